# One run. Copy job.toml and its claims files to the volume first, with `kubectl cp` through a worker's pod.
# A driver that is tried again resumes the store. If all tries fail: kubectl logs --selector role=driver
apiVersion: batch/v1
kind: Job
metadata:
  name: ruindask-driver
spec:
  backoffLimit: 5
  template:
    metadata:
      labels: {app: ruindask, role: driver}
    spec:
      # Each try gets a pod of its own, which keeps its log. Under OnFailure, the last failure deletes the pod.
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: driver
          image: ruindask:0.1.0
          command:
            - ruindask
            - run
            - /work/job.toml
            - --out
            - /work/job.zarr
            - --scheduler
            - tls://ruindask-scheduler:8786
            - --tls-ca-file
            - /tls/cert.pem
            - --tls-cert
            - /tls/cert.pem
            - --tls-key
            - /tls/key.pem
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
