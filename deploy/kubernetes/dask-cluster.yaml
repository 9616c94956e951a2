# A standing cluster for the dask-kubernetes operator, at tcp://zododask-scheduler:8786.
apiVersion: kubernetes.dask.org/v1
kind: DaskCluster
metadata:
  name: zododask
spec:
  scheduler:
    spec:
      automountServiceAccountToken: false
      # Only a private registry needs this secret to exist.
      imagePullSecrets: &pull-secrets [{name: zododask-registry}]
      securityContext: &pod-security
        runAsNonRoot: true
        fsGroup: 1000
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: &image registry.example.org/zododask:0.1.0
          args: [dask, scheduler, --port, "8786", --dashboard-address, ":8787",
                 --preload, zododask.parallel.preload]
          securityContext: &container-security
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          ports:
            - {name: tcp-comm, containerPort: 8786, protocol: TCP}
            - {name: http-dashboard, containerPort: 8787, protocol: TCP}
          readinessProbe:
            httpGet: {port: http-dashboard, path: /health}
            periodSeconds: 5
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
    service:
      type: ClusterIP
      selector:
        dask.org/cluster-name: zododask
        dask.org/component: scheduler
      ports:
        - {name: tcp-comm, port: 8786, targetPort: tcp-comm, protocol: TCP}
        - {name: http-dashboard, port: 8787, targetPort: http-dashboard, protocol: TCP}
  worker:
    replicas: 1
    spec:
      automountServiceAccountToken: false
      imagePullSecrets: *pull-secrets
      securityContext: *pod-security
      containers:
        - name: worker
          image: *image
          # The operator sets DASK_WORKER_NAME and DASK_SCHEDULER_ADDRESS.
          args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "2", --memory-limit, 8GiB,
                 --local-directory, /spill, --preload, zododask.parallel.preload]
          securityContext: *container-security
          envFrom:
            - secretRef: {name: zododask-storage}
          resources:
            requests: {cpu: "2", memory: 8Gi}
            limits: {memory: 8Gi}
          volumeMounts:
            - {name: spill, mountPath: /spill}
      volumes:
        - name: spill
          emptyDir: {sizeLimit: 50Gi}
---
apiVersion: kubernetes.dask.org/v1
kind: DaskAutoscaler
metadata:
  name: zododask
spec:
  cluster: zododask
  minimum: 1
  maximum: 32
---
# This scheduler has no login, and runs whatever it is sent. Only these pods may reach it and its workers.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: zododask-cluster
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: zododask}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: zododask}
        - podSelector:
            matchLabels: {zododask/client: "true"}
        - podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
