"""JupyterHub's side of the one-machine hub. start.py puts its settings in ZODODASK_HUB."""

import json
import os
import secrets
import sys
from pathlib import Path

import yaml
from jupyterhub.auth import Authenticator

c = get_config()  # noqa: F821

here = Path(__file__).parent
settings = json.loads(os.environ["ZODODASK_HUB"])
values = yaml.safe_load((here.parent / "helm" / "jupyterhub.yaml").read_text())
address = {name: f"http://127.0.0.1:{port}" for name, port in settings["ports"].items()}
handed_on = {name: os.environ[name] for name in settings["handed_on"]}


class GeneratedPasswords(Authenticator):
    """Each user has the password that start.py generated."""

    async def authenticate(self, handler, data):
        password = json.loads(Path(settings["passwords"]).read_text()).get(data["username"])
        if password and secrets.compare_digest(password.encode(), data["password"].encode()):
            return data["username"]
        return None


c.JupyterHub.bind_url = address["public"]
c.JupyterHub.hub_bind_url = address["hub"]
c.ConfigurableHTTPProxy.api_url = address["proxy_api"]
# By default the proxy drops a request after 20 s, and a user whose server starts later would wait for ever.
c.ConfigurableHTTPProxy.command = [sys.executable, str(here / "proxy.py"), "--proxy-timeout", "300000"]

c.Authenticator.allowed_users = set(settings["users"])
# A user who is not on the command line cannot log in, even if the hub's database still has them.
c.Authenticator.allow_existing_users = False
if settings["shared_account"]:
    c.JupyterHub.authenticator_class = GeneratedPasswords
    c.JupyterHub.spawner_class = "simple"
    c.SimpleLocalProcessSpawner.home_dir_template = settings["state"] + "/home/{username}"
    c.Spawner.args = ["--allow-root"] if os.geteuid() == 0 else []

c.Spawner.ip = "127.0.0.1"
c.Spawner.default_url = values["singleuser"]["defaultUrl"]
c.Spawner.http_timeout = 120
c.Spawner.env_keep = ["PATH", "LANG", "LC_ALL", *handed_on]
c.Spawner.environment = values["singleuser"]["extraEnv"] | {
    "DASK_GATEWAY__ADDRESS": address["gateway"] + "/services/dask-gateway",
}

c.JupyterHub.services = [
    {
        "name": "dask-gateway",
        "url": address["gateway"],
        "display": False,
        "command": ["dask-gateway-server", "--config", str(here / "gateway_config.py")],
        "environment": {name: os.environ[name] for name in ["PATH", "ZODODASK_HUB", *handed_on]},
    },
    {
        "name": "idle-culler",
        "command": [
            sys.executable,
            *("-m", "jupyterhub_idle_culler"),
            f"--timeout={values['cull']['timeout']}",
            f"--cull-every={values['cull']['every']}",
        ],
    },
]
c.JupyterHub.load_roles = [
    *({"name": name, **role} for name, role in values["hub"]["loadRoles"].items()),
    {
        "name": "idle-culler",
        "scopes": ["list:users", "read:users:activity", "read:servers", "delete:servers"],
        "services": ["idle-culler"],
    },
]
