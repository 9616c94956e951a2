import shutil
import socket

import pytest

import zododask as zd

BANDS = "dirbe-12,dirbe-25,dirbe-60"
RUN = """version: 3
data: tod.zarr
model: dr2
chains: 2
warmup: 2
iterations: 8
sky: {nside: 8}
zodi:
  sampler: exact
  groups:
    shape: {bands: [dirbe-12, dirbe-25, dirbe-60], free: [cloud.n0, cloud.i, cloud.Omega]}
"""


class Inputs:
    """Small files that many pages take for granted. Each is made once, when it is first asked for."""

    def __init__(self, folder):
        self.folder = folder

    def path(self, name):
        """The shared file itself, which must not be changed."""
        path = self.folder / name
        if not path.exists():
            getattr(self, f"_{path.stem}")(path)
        return path

    def copy(self, folder, *names):
        for name in names:
            source = self.path(name)
            (shutil.copytree if source.is_dir() else shutil.copy)(source, folder / name)

    def _tod(self, path):
        zd.simulate(path, "dr2", days=285, rate=0.001, bands=BANDS, seed=1)

    def _rough(self, path):
        zd.simulate(path, "dr2", days=285, rate=0.001, bands=BANDS, seed=1, rough=True)

    def _fit(self, path):
        zd.fit(self.path("tod.zarr"), "dr2", free=["cloud"]).save(path)

    def _run(self, path):
        self.path("tod.zarr")
        path.write_text(RUN)

    def _chain(self, path):
        zd.sample(self.path("run.yaml"), path)


@pytest.fixture(scope="module")
def inputs(client, tmp_path_factory):
    return Inputs(tmp_path_factory.mktemp("inputs"))


@pytest.fixture
def stand_ins():
    """A setup adds to this what stands for a page's placeholders, such as the address of a server."""
    return {}


@pytest.fixture
def offline(monkeypatch):
    """This process looks up no other host, and the programs that it starts get a proxy that refuses all."""
    look_up = socket.getaddrinfo
    here = ("localhost", "127.0.0.1", "::1")

    def only_here(host, *arguments, **options):
        if host and host not in (*here, socket.gethostname()):
            pytest.fail(f"An example tried to reach {host}.")
        return look_up(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_here)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        proxy = f"http://127.0.0.1:{closed.getsockname()[1]}"
        for name, value in {"http_proxy": proxy, "https_proxy": proxy, "no_proxy": ",".join(here)}.items():
            monkeypatch.setenv(name, value)
            monkeypatch.setenv(name.upper(), value)
        yield
