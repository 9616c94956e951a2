"""Dask Gateway's side of the one-machine hub. JupyterHub starts it, and gives it a token."""

import json
import os
import sys
from pathlib import Path

import yaml
from dask.system import CPU_COUNT

c = get_config()  # noqa: F821

settings = json.loads(os.environ["ZODODASK_HUB"])
values = yaml.safe_load((Path(__file__).parents[1] / "helm" / "dask-gateway.yaml").read_text())["gateway"]
sys.path.insert(0, str(Path(__file__).parent))

c.DaskGateway.address = "127.0.0.1:0"
c.DaskGateway.authenticator_class = "dask_gateway_server.auth.JupyterHubAuthenticator"
c.DaskGateway.backend_class = (
    "dask_gateway_server.backends.local.UnsafeLocalBackend"
    if settings["shared_account"]
    else "account_backend.AccountBackend"
)
c.Proxy.address = f"127.0.0.1:{settings['ports']['gateway']}"
c.Proxy.prefix = values["prefix"]
c.LocalBackend.clusters_directory = settings["state"] + "/clusters"
# The hub gives the gateway ten seconds to stop, and no cluster may be left behind.
c.LocalBackend.sigint_timeout = c.LocalBackend.sigterm_timeout = 1
# The first workers compile the kernels before they join, which may take over the default of a minute.
c.LocalBackend.worker_start_timeout = 600
c.ClusterConfig.environment = {name: os.environ[name] for name in settings["handed_on"]} | {
    "DASK_CONFIG": settings["state"] + "/dask.yaml",
    # A worker starts in its cluster's folder, which is deleted with the cluster. Blocks spill there.
    "DASK_TEMPORARY_DIRECTORY": ".",
}

# Worker sizes, limits and idle shutdown, in the order in which the chart runs them.
for _, source in sorted(values["extraConfig"].items()):
    exec(source)

c.ClusterConfig.worker_cmd = [*c.ClusterConfig.worker_cmd, "--host", "127.0.0.1"]
c.ClusterConfig.cluster_max_workers = min(c.ClusterConfig.cluster_max_workers, max(CPU_COUNT, 2))
