# A cluster on one Docker host. From this folder, with the job as work/job.toml:
#   sh make-certificate.sh tls
#   export RUN_AS="$(id -u):$(id -g)"
#   docker compose up --build --detach --scale worker=4
#   docker compose run --rm driver
# The dashboard is then at http://127.0.0.1:8787/ruindask.
x-ruindask: &ruindask
  image: ruindask
  user: ${RUN_AS:-1000:1000}
  init: true
  # As in the clusters that ruindask starts. A task may be on several workers in turn as they are killed.
  environment:
    DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES: "10"
    DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED: "False"
    DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH: "50"
    DASK_DISTRIBUTED__DIAGNOSTICS__COMPUTATIONS__MAX_HISTORY: "1"
  volumes:
    - ./tls:/tls:ro
    - ./work:/work

services:
  scheduler:
    <<: *ruindask
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: >-
      dask scheduler --protocol tls --dashboard-address :8787
      --tls-ca-file /tls/cert.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem
    ports:
      - 127.0.0.1:8787:8787

  worker:
    <<: *ruindask
    pull_policy: never
    command: >-
      dask worker tls://scheduler:8786 --nthreads 1 --memory-limit 2GiB --no-dashboard
      --tls-ca-file /tls/cert.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem
    depends_on: [scheduler]
    mem_limit: 2g
    restart: unless-stopped

  driver:
    <<: *ruindask
    pull_policy: never
    profiles: [driver]
    command: >-
      ruindask run /work/job.toml --out /work/job.zarr --scheduler tls://scheduler:8786
      --tls-ca-file /tls/cert.pem --tls-cert /tls/cert.pem --tls-key /tls/key.pem
    depends_on: [scheduler, worker]
