# One image for scheduler, workers and driver. From the root of the clone:
#   docker build --file deploy/Dockerfile --tag ruindask .
FROM python:3.12-slim

COPY pyproject.toml README.md /source/
COPY ruindask /source/ruindask
RUN pip install --no-cache-dir "/source[cluster,s3]" && rm -r /source

# Any user id can then keep compiled kernels.
ENV XDG_CACHE_HOME=/tmp/cache
USER 1000:1000
WORKDIR /work
CMD ["ruindask", "--help"]
