# Values for the dask-gateway chart, version 2026.3.0.
# Install it as the release "dask-gateway", in the hub's namespace: jupyterhub.yaml relies on both.
gateway:
  prefix: /services/dask-gateway
  auth:
    # Users log in with their hub token. The gateway's own token is read from the Secret that the hub's chart makes.
    type: jupyterhub
    jupyterhub:
      apiUrl: http://hub:8081/hub/api
      jupyterhubServiceName: dask-gateway

  backend:
    image:
      name: registry.example.org/zododask
      tag: "0.1.0"
    # Only a private registry needs this secret to exist.
    imagePullSecrets: [{name: zododask-registry}]
    scheduler:
      cores: {request: 1, limit: 1}
      memory: {request: 2G, limit: 2G}
      extraPodConfig:
        securityContext: &pod-security
          runAsNonRoot: true
          fsGroup: 1000
          seccompProfile: {type: RuntimeDefault}
      extraContainerConfig:
        securityContext: &container-security
          allowPrivilegeEscalation: false
          capabilities: {drop: [ALL]}
    worker:
      extraPodConfig:
        securityContext: *pod-security
        volumes:
          # Blocks that do not fit in memory stream from here.
          - name: spill
            emptyDir: {sizeLimit: 50Gi}
      extraContainerConfig:
        securityContext: *container-security
        env:
          - {name: DASK_TEMPORARY_DIRECTORY, value: /spill}
        envFrom:
          - secretRef: {name: zododask-storage}
        volumeMounts:
          - {name: spill, mountPath: /spill}

  # The one-machine hub runs these same lines.
  extraConfig:
    clusters: |
      from dask_gateway_server.options import Options, Select

      # Name: (cores, memory).
      WORKER_SIZES = {"small": (1, "2G"), "medium": (2, "8G"), "large": (4, "16G")}

      def worker_settings(options):
          cores, memory = WORKER_SIZES[options.worker_size]
          return {"worker_cores": cores, "worker_threads": cores, "worker_memory": memory}

      c.Backend.cluster_options = Options(
          Select("worker_size", list(WORKER_SIZES), default="small", label="Worker size"),
          handler=worker_settings,
      )
      # The gateway's defaults, dask-scheduler and dask-worker, are no longer installed by distributed.
      c.ClusterConfig.scheduler_cmd = ["dask", "scheduler"]
      # A worker compiles the kernels before it joins.
      c.ClusterConfig.worker_cmd = ["dask", "worker", "--preload", "zododask.parallel.preload"]
      c.ClusterConfig.idle_timeout = 1800
    limits: |
      import asyncio

      from traitlets import import_item

      # A user may hold this many clusters, each within the three limits below.
      CLUSTERS_PER_USER = 2
      c.ClusterConfig.cluster_max_workers = 64
      c.ClusterConfig.cluster_max_cores = 65
      c.ClusterConfig.cluster_max_memory = "258G"

      class LimitedBackend(import_item(c.DaskGateway.backend_class)):
          one_at_a_time = asyncio.Lock()

          async def start_cluster(self, user, cluster_options):
              from dask_gateway_server.backends.base import PublicException

              async with self.one_at_a_time:
                  if len(await self.list_clusters(username=user.name)) >= CLUSTERS_PER_USER:
                      raise PublicException(
                          f"You have {CLUSTERS_PER_USER} clusters already, which is the limit. "
                          "Stop one: close its notebook's kernel, or use dask_gateway.Gateway().stop_cluster."
                      )
                  name = await super().start_cluster(user, cluster_options)
                  # On Kubernetes the list is a cache, which must show this cluster to the next request.
                  for _ in range(200):
                      if await self.get_cluster(name):
                          break
                      await asyncio.sleep(0.05)
                  return name

      c.DaskGateway.backend_class = LimitedBackend

traefik:
  service:
    # Only the hub is reachable from outside the cluster.
    type: ClusterIP
