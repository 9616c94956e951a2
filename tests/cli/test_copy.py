import shutil
from pathlib import Path

import pytest

import zododask as zd
from tests.object_stores import ObjectStore
from zododask.files.folder import Folder

RELEASED = Path(__file__).parents[1] / "release" / "v1"
OPEN = {"tod.zarr": zd.open_tod, "chain.zarr": zd.open_chain}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("ZODODASK_DATA_ROOT", str(tmp_path / "root"))
    return tmp_path / "root"


def test_stores_and_chains_go_to_a_bucket_and_back_unchanged(cli, tmp_path, monkeypatch):
    with ObjectStore("minio", tmp_path / "server") as server:
        for name, value in (server.environment | {"ZODODASK_DATA_ROOT": "s3://team/zodi"}).items():
            monkeypatch.setenv(name, value)
        for name, options in [("chain.zarr", []), ("tod.zarr", []), ("tod.zarr", ["--overwrite"])]:
            assert cli("copy", RELEASED / name, *options)[:2] == (0, f"s3://team/zodi/{name}\n")
        assert "--overwrite" in cli("copy", RELEASED / "tod.zarr")[2]
        assert (
            "not a chain" in cli("copy", RELEASED / "chain.zarr", "s3://team/zodi/tod.zarr", "--overwrite")[2]
        )
        for name in OPEN:
            assert cli("copy", f"s3://team/zodi/{name}", tmp_path)[:2] == (0, f"{tmp_path / name}\n")
            assert contents(tmp_path / name) == contents(RELEASED / name)


@pytest.mark.parametrize("name", OPEN)
@pytest.mark.parametrize("replaces", [False, True])
def test_an_interrupted_copy_is_never_taken_for_whole_and_spares_the_old(
    cli, root, monkeypatch, name, replaces
):
    if replaces:
        (shutil.copytree(RELEASED / name, root / name) / "old").touch()
    before, write = contents(root / name), Folder.write

    def full_disk(folder, files):
        if any(key.endswith("/.zarray") for key in files):
            raise OSError("No space left on device")
        write(folder, files)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "write", full_disk)
        assert cli("copy", RELEASED / name, "--overwrite")[0] == 1
    if replaces:
        assert contents(root / name) == before
    else:
        with pytest.raises(zd.ZododaskError, match=r"is incomplete|no draws yet"):
            OPEN[name](root / name)
        assert cli("copy", root / name, root / "again.zarr")[0] == 1
    assert cli("copy", RELEASED / name, *["--overwrite"] * replaces)[0] == 0
    assert contents(root / name) == contents(RELEASED / name)
    assert list(root.iterdir()) == [root / name]


def test_a_chain_that_goes_on_during_the_copy_is_refused(cli, root, tmp_path, monkeypatch):
    index, write = shutil.copytree(RELEASED / "chain.zarr", tmp_path / "c.zarr") / ".zmetadata", Folder.write
    later = index.read_bytes() + b" "
    monkeypatch.setattr(Folder, "write", lambda *given: index.write_bytes(later) and write(*given))
    assert "changed while it was copied" in cli("copy", index.parent)[2]
    with pytest.raises(zd.ZododaskError, match="no draws yet"):
        zd.open_chain(root / "c.zarr")


def test_links_are_followed(cli, root, tmp_path):
    store = shutil.copytree(
        RELEASED / "tod.zarr", tmp_path / "linked", ignore=shutil.ignore_patterns("signal")
    )
    (store / "signal").symlink_to(RELEASED / "tod.zarr" / "signal")
    assert cli("copy", store)[:2] == (0, f"{root}/linked.zarr\n")
    assert contents(root / "linked.zarr") == contents(RELEASED / "tod.zarr")


@pytest.mark.parametrize(
    ("store", "destination", "message"),
    [
        ("tod.zarr", ".", "is, holds or lies in"),
        ("tod.zarr", "tod.zarr/inside", "is, holds or lies in"),
        ("tod.zarr", "notes.zarr", "holds files that are not a TOD store"),
        ("tod.zarr", "file.zarr", "is a file"),
        ("notes.zarr", "new", "is not a TOD store"),
        ("absent.zarr", "new", "no such store"),
        ("tod.zarr", "s3://key:hidden@team/zodi", "not in the URL"),
        ("tod.zarr", "https://127.0.0.1:1/a.zarr?signature=hidden", "a web server cannot"),
    ],
)
def test_a_bad_place_is_refused_with_nothing_changed(cli, tmp_path, monkeypatch, store, destination, message):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASED / "tod.zarr", "tod.zarr")
    Path("notes.zarr").mkdir()
    for name in ("notes.zarr/notes.txt", "file.zarr"):
        Path(name).write_text("mine")
    before = contents(tmp_path)
    code, _, err = cli("copy", store, destination, "--overwrite")
    assert code == 1 and message in err and "hidden" not in err
    assert contents(tmp_path) == before
