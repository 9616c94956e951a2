# Runs a chain unattended on the cluster of dask-cluster.yaml. `sample` resumes from the last stored draw,
# so a pod that replaces an evicted one runs the very same command.
apiVersion: batch/v1
kind: Job
metadata:
  name: zododask-chain
spec:
  backoffLimit: 6
  # A chain must have one writer only, so the next pod starts only when the last has ended.
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      # An eviction does not count against backoffLimit.
      - action: Ignore
        onPodConditions:
          - {type: DisruptionTarget, status: "True"}
  template:
    metadata:
      labels:
        zododask/client: "true"
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      imagePullSecrets: [{name: zododask-registry}]
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: chain
          image: registry.example.org/zododask:0.1.0
          args: [zododask, sample, /etc/zododask/run.yaml, --iterations, "100",
                 --out, "$(ZODODASK_DATA_ROOT)/chain.zarr", --cluster, "tcp://zododask-scheduler:8786"]
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          envFrom:
            - secretRef: {name: zododask-storage}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 4Gi}
          volumeMounts:
            - {name: run, mountPath: /etc/zododask, readOnly: true}
      volumes:
        - name: run
          configMap: {name: zododask-run}
