import re
import shlex
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import dask
import jsonschema
import kubernetes_validate
import pytest
import yaml
from dask_gateway_server.backends.kubernetes.backend import KubeBackend, KubeClusterConfig
from dask_gateway_server.backends.kubernetes.controller import KubeController
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from traitlets.config import Config

from zododask import __version__
from zododask.cli.main import build_parser
from zododask.parallel.local import WORKER_SETTINGS

DEPLOY = Path(__file__).resolve().parents[2] / "deploy"
KUBERNETES = "1.34"
MANIFESTS = {
    document["kind"]: document
    for file in sorted(DEPLOY.glob("kubernetes/*.yaml"))
    for document in yaml.safe_load_all(file.read_text())
}


def read(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def closed(schema):
    """The schema with unknown fields refused, as `kubectl apply` refuses them."""
    if not isinstance(schema, dict):
        return schema
    result = {key: closed(value) for key, value in schema.items() if key != "properties"}
    if "properties" in schema:
        result["properties"] = {key: closed(value) for key, value in schema["properties"].items()}
        result.setdefault("additionalProperties", False)
    return result


def validate(manifest):
    if not manifest["apiVersion"].startswith("kubernetes.dask.org"):
        kubernetes_validate.validate(manifest, KUBERNETES, strict=True)
        return
    wanted = f"crds/{manifest['kind'].lower()}.yaml"
    file = next(file for file in distribution("dask-kubernetes").files if file.match(wanted))
    (version,) = yaml.load(file.read_text(), yaml.CSafeLoader)["spec"]["versions"]
    assert manifest["apiVersion"] == f"kubernetes.dask.org/{version['name']}"
    jsonschema.validate(manifest["spec"], closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"]))


@pytest.mark.parametrize("kind", ["DaskCluster", "DaskAutoscaler", "NetworkPolicy", "Job"])
def test_a_manifest_meets_its_schema_and_a_misspelt_one_does_not(kind):
    manifest = MANIFESTS[kind]
    validate(manifest)
    with pytest.raises((jsonschema.ValidationError, kubernetes_validate.ValidationError)):
        validate(manifest | {"spec": manifest["spec"] | {"replicaz": 1}})


@pytest.mark.parametrize("is_worker", [False, True])
def test_the_pods_that_the_gateway_makes_of_the_helm_values_are_valid(is_worker):
    values = read("helm/dask-gateway.yaml")["gateway"]
    config = Config()
    config.DaskGateway.backend_class = f"{KubeBackend.__module__}.KubeBackend"
    namespace = {"c": config}
    for _, source in sorted(values["extraConfig"].items()):
        exec(source, namespace)
    assert issubclass(config.DaskGateway.backend_class, KubeBackend)
    extras = {
        f"{role}_extra_{part.lower()}_config": values["backend"][role][f"extra{part}Config"]
        for role in ("scheduler", "worker")
        for part in ("Pod", "Container")
    }
    size = config.Backend.cluster_options.get_configuration({"worker_size": "large"}, None)
    cluster = KubeClusterConfig(config=config, namespace="zododask", **size, **extras)
    controller = KubeController(api_url="http://api/api", gateway_instance="dask-gateway")

    pod = controller.make_pod("zododask", "one", cluster, is_worker)

    kubernetes_validate.validate(pod, KUBERNETES, strict=True)
    (container,) = pod["spec"]["containers"]
    assert container["args"][:2] == ["dask", "worker" if is_worker else "scheduler"]
    mounted = {mount["name"] for mount in container["volumeMounts"]}
    assert mounted == {volume["name"] for volume in pod["spec"]["volumes"]}
    assert mounted == ({"dask-credentials", "spill"} if is_worker else {"dask-credentials"})
    if is_worker:
        assert container["resources"]["limits"] == {"cpu": "4.000", "memory": str(16 * 2**30)}


def test_the_job_runs_a_valid_command_on_the_standing_cluster():
    pod = MANIFESTS["Job"]["spec"]["template"]
    program, *words = pod["spec"]["containers"][0]["args"]
    args = build_parser(words[0]).parse_args(words)
    assert (program, args.command) == ("zododask", "sample")
    assert args.cluster == f"tcp://{MANIFESTS['DaskCluster']['metadata']['name']}-scheduler:8786"
    let_in = MANIFESTS["NetworkPolicy"]["spec"]["ingress"][0]["from"]
    assert {"podSelector": {"matchLabels": pod["metadata"]["labels"]}} in let_in


def test_every_image_tag_is_this_version():
    text = "".join(file.read_text() for file in [*DEPLOY.rglob("*.yaml"), DEPLOY / "Dockerfile"])
    assert set(re.findall(r'(?:tag: "|/zododask:)([\d.]+)', text)) == {__version__}


def test_the_image_copies_files_that_exist_and_that_the_build_can_see():
    visible = {
        line[1:] for line in (DEPLOY / "Dockerfile.dockerignore").read_text().split() if line[0] == "!"
    }
    lines = (DEPLOY / "Dockerfile").read_text().splitlines()
    copied = {name for line in lines if line.startswith("COPY") for name in shlex.split(line)[1:-1]}
    assert copied == visible
    assert all((DEPLOY.parent / name).exists() for name in copied)


def test_the_pins_cover_every_requirement():
    lines = (DEPLOY / "requirements.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    for requirement in map(Requirement, project["dependencies"] + extras):
        if requirement.name != "zododask":
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement


def test_deployed_and_local_workers_have_the_same_settings():
    deployed = read("dask.yaml")
    assert {key: dask.config.get(key, config=deployed) for key in WORKER_SETTINGS} == WORKER_SETTINGS
