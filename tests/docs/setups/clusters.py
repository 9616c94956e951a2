OWN_CLUSTER = True
NOT_RUN = {
    "from dask_jobqueue": ("needs Slurm, which runs as root", "deploy/sandbox/slurm.py"),
    "from dask_kubernetes": ("needs a Kubernetes that runs pods", "deploy/sandbox/kubernetes.py"),
}


def prepare(folder, request):
    request.getfixturevalue("monkeypatch").setenv("ZODODASK_DATA_ROOT", str(folder / "root"))


def check(folder, names):
    assert (folder / "root/tod.zarr").is_dir()
    assert not names["result"].warnings
