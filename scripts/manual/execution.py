"""Running the notebooks. A run's outputs are kept until the notebook or the package changes."""

import hashlib
import os
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

from manual import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
CACHE = ROOT / ".notebooks_cache"
# Files that are not ours to ship, which a notebook looks for in ZODODASK_TEST_DATA.
NEEDS = {"6-real-map": "dirbe_25um_mission_average.fits"}


def data_folder() -> Path:
    return Path(os.environ.get("ZODODASK_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()


def missing_file(path: Path) -> str | None:
    name = NEEDS.get(path.stem)
    return name if name and not (data_folder() / name).is_file() else None


def execute(path: Path, check: str = "") -> NotebookNode:
    """Run a notebook in an empty folder, and then the code `check` in its kernel."""
    notebook, key = nbformat.read(path, 4), _key(path)
    notebook.cells.append(nbformat.v4.new_code_cell(check))
    environment = os.environ | {"ZODODASK_TEST_DATA": str(data_folder())}
    environment.pop("MPLBACKEND", None)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}})
        # Over TCP, the kernel warns that it is not encrypted.
        kernel = client.create_kernel_manager()
        kernel.transport, kernel.ip = "ipc", f"{folder}/.kernel"
        client.execute(env=environment)
    notebook.cells.pop()
    notebook.metadata["made_from"] = key
    CACHE.mkdir(exist_ok=True)
    partial = CACHE / f"{path.name}.{os.getpid()}"
    nbformat.write(notebook, partial)
    partial.replace(CACHE / path.name)
    return notebook


def kept(path: Path) -> NotebookNode | None:
    """The last run of a notebook, if nothing has changed since."""
    if not (CACHE / path.name).is_file():
        return None
    notebook = nbformat.read(CACHE / path.name, 4)
    return notebook if notebook.metadata.get("made_from") == _key(path) else None


def _key(path: Path) -> str:
    package = [one for one in (ROOT / "zododask").rglob("*") if "__pycache__" not in one.parts]
    digest = hashlib.sha256(path.read_bytes())
    for source in sorted(filter(Path.is_file, package)):
        digest.update(source.read_bytes())
    return digest.hexdigest()
