OWN_CLUSTER = True
KUBERNETES = ("needs a registry and a Kubernetes that runs pods", "deploy/sandbox/kubernetes.py")
NOT_RUN = {
    "pip install": ("installs the environment", ".ci/run, with the same pins"),
    "python deploy/hub/start.py": ("serves until it is stopped", "tests/deploy/test_hub.py"),
    "sudo ": ("needs root and system accounts", "tests/deploy/test_account_backend.py, in part"),
    "printf ": (
        "needs the package index, and rewrites the pins",
        "tests/deploy/test_manifests.py checks them",
    ),
    "apt-get ": ("needs root", "whoever runs the sandbox"),
    "python -m deploy.sandbox": ("needs root, and takes over 20 minutes", "whoever changes deploy/"),
    **dict.fromkeys(["docker ", "kubectl ", "helm ", "env $(cat storage.env)"], KUBERNETES),
}


def prepare(folder, request):
    request.getfixturevalue("monkeypatch").setenv("ZODODASK_DATA_ROOT", str(folder))
    # The sandbox runs the page's own size, which is meant to keep its workers busy.
    request.getfixturevalue("stand_ins")["rate=0.1,"] = "rate=0.001,"


def check(folder, names):
    assert names["result"].converged
