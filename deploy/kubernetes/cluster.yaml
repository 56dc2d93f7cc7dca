# For the Dask operator. It needs the secret soilens-tls and the claim soilens-data; see ../README.md.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: soilens
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      securityContext: &user
        runAsNonRoot: true
        runAsUser: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      volumes: &volumes
        - { name: tls, secret: { secretName: soilens-tls, defaultMode: 288 } } # 0440
        - { name: data, persistentVolumeClaim: { claimName: soilens-data } }
        - { name: tmp, emptyDir: {} }
      containers:
        - name: scheduler
          image: &image soilens:local # replace with where you pushed it
          # The dashboard stays on the pod's loopback, where only `kubectl port-forward` reaches it.
          args: [soilens, serve, --workers, "0", --host, 0.0.0.0, --tls, /tls]
          env:
            - { name: SOILENS_TLS, value: /tls }
          ports:
            - { name: tcp-comm, containerPort: 8786, protocol: TCP }
          resources:
            requests: { cpu: "1", memory: 2Gi }
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts: &mounts
            - { name: tls, mountPath: /tls, readOnly: true }
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: soilens
        dask.org/component: scheduler
      ports:
        - { name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP }
  worker:
    replicas: 8
    spec:
      automountServiceAccountToken: false
      securityContext: *user
      volumes: *volumes
      containers:
        - name: worker
          image: *image
          args:
            - dask
            - worker
            - tls://soilens-scheduler:8786
            - --name=$(DASK_WORKER_NAME)
            - --nthreads=1
            # As under limits. Without it, Dask divides the pod's memory by the node's cores.
            - --memory-limit=2GiB
            - --dashboard-address=127.0.0.1:0
            - --tls-ca-file=/tls/ca.pem
            - --tls-cert=/tls/cert.pem
            - --tls-key=/tls/key.pem
          env:
            # A kind of processor that the image has no kernels for compiles them once, for all its pods.
            - { name: XDG_CACHE_HOME, value: /data/.cache }
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { memory: 2Gi }
          securityContext: *confined
          volumeMounts: *mounts
