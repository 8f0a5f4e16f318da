# Scheduler, workers and the volume that they share. Put the image in your registry, name it here, and then:
#   sh ../make-certificate.sh tls && kubectl create secret generic ruindask-tls --from-file=tls
#   kubectl apply --filename cluster.yaml
#   kubectl port-forward deployment/ruindask-scheduler 8787
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: ruindask-work
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: ruindask-scheduler
spec:
  selector: {app: ruindask, role: scheduler}
  ports:
    - {name: dask, port: 8786}
---
# The dashboard has no login, so it stays on the pod's loopback, which port-forward reaches.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ruindask-scheduler
spec:
  replicas: 1
  selector:
    matchLabels: {app: ruindask, role: scheduler}
  template:
    metadata:
      labels: {app: ruindask, role: scheduler}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: scheduler
          image: ruindask:0.1.0
          command:
            - dask
            - scheduler
            - --protocol
            - tls
            - --dashboard-address
            - "127.0.0.1:8787"
            - --tls-ca-file
            - /tls/cert.pem
            - --tls-cert
            - /tls/cert.pem
            - --tls-key
            - /tls/key.pem
          # As in the clusters that ruindask starts. A task may be on several workers in turn as they are evicted.
          env:
            - {name: DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES, value: "10"}
            - {name: DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH, value: "50"}
            - {name: DASK_DISTRIBUTED__DIAGNOSTICS__COMPUTATIONS__MAX_HISTORY, value: "1"}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: ruindask-tls}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ruindask-worker
spec:
  replicas: 8
  selector:
    matchLabels: {app: ruindask, role: worker}
  template:
    metadata:
      labels: {app: ruindask, role: worker}
    spec:
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: worker
          image: ruindask:0.1.0
          command:
            - dask
            - worker
            - tls://ruindask-scheduler:8786
            - --nthreads
            - "1"
            # Dask would otherwise take the pod's limit for the node's, and give the worker one core's share of it.
            - --memory-limit
            - 2GiB
            - --no-dashboard
            - --dashboard-address
            - "127.0.0.1:0"
            - --tls-ca-file
            - /tls/cert.pem
            - --tls-cert
            - /tls/cert.pem
            - --tls-key
            - /tls/key.pem
          env:
            - {name: DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED, value: "False"}
            - {name: DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH, value: "50"}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
            - {name: work, mountPath: /work}
      volumes:
        - name: tls
          secret: {secretName: ruindask-tls}
        - name: work
          persistentVolumeClaim: {claimName: ruindask-work}
