import sys
import zipfile
from pathlib import Path

import fsspec
import pytest
import xarray as xr
from fsspec.implementations.local import LocalFileSystem
from hypothesis import given, settings
from hypothesis import strategies as st

import zododask as zd
from zododask.files import storage
from zododask.files.folder import Folder
from zododask.files.lock import DriverLock


@pytest.mark.parametrize(
    ("location", "shown"),
    [
        ("s3://bucket/tod.zarr", "s3://bucket/tod.zarr"),
        ("s3://key:se/cr+et@bucket/tod.zarr", "s3://bucket/tod.zarr"),
        ("https://token@example.org/tod.zarr?signature=secret", "https://example.org/tod.zarr"),
        ("s3://bucket/run@2/tod.zarr", "s3://bucket/run@2/tod.zarr"),
        ("https://example.org:8443/run@2/tod.zarr", "https://example.org:8443/run@2/tod.zarr"),
        ("https://[::1]:8443/run@2/tod.zarr", "https://[::1]:8443/run@2/tod.zarr"),
        ("abfs://team@account.dfs.core.windows.net/a?sig=x", "abfs://team@account.dfs.core.windows.net/a"),
        ("simplecache::https://me:secret@example.org/a?sig=x", "simplecache::https://example.org/a"),
        ("data/what?@.zarr", "data/what?@.zarr"),
    ],
)
def test_a_public_name_has_no_credentials(location, shown):
    assert storage.public_name(location) == shown


# The capital Z stands for what is secret, among all the marks that part a URL.
SECRETS = st.lists(st.sampled_from([*"Z/+=:@%?#&.[", "://", "::", "9"]), max_size=6).map(
    lambda s: f"Z{''.join(s)}Z"
)
SCHEMES = st.sampled_from(
    ["s3", "s3a", "gs", "az", "https", "HTTP", "sftp", "zip://a::https", "simplecache::s3"]
)
PLACES = st.sampled_from(["host", "host/a", "host:8443", "host:8443/a/", "host/run@2/a"])


@settings(max_examples=300)
@given(SCHEMES, st.sampled_from(["Z", "Z@Z.Z", ""]), st.none() | SECRETS, PLACES, st.none() | SECRETS)
def test_no_user_password_or_query_survives_in_a_name_or_a_message(scheme, user, password, place, query):
    url = f"{scheme}://{f'{user}:{password}@' if password else ''}{place}{f'?s={query}' if query else ''}"
    assert "Z" not in storage.public_name(url)
    for quoted in (url, repr(url), Path(url)):
        assert "Z" not in str(zd.ZododaskError(f"{quoted}: cannot be read."))


@given(st.text("abXY09/+=:@%", min_size=1), st.text("abXY09/+=:%&?", min_size=1))
def test_the_rest_of_a_url_survives_in_a_public_name(password, query):
    assert storage.public_name(f"s3://key:{password}@bucket/a") == "s3://bucket/a"
    assert storage.public_name(f"https://me:x{password}@host:80/a?{query}") == "https://host:80/a"


def test_a_message_keeps_the_marks_that_follow_a_url():
    message = "https://host/a?sig=x: no. Did you mean s3://team/a? Or 'https://me:x@host/b?sig=x'."
    assert (
        str(zd.ZododaskError(message)) == "https://host/a: no. Did you mean s3://team/a? Or 'https://host/b'."
    )


def test_a_local_path_is_made_absolute_for_the_workers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for location in ("tod.zarr", f"file://{tmp_path}/tod.zarr"):
        assert storage.zarr_store(location).root == tmp_path / "tod.zarr"


def test_an_unknown_protocol_is_refused_without_its_password():
    with pytest.raises(zd.ZododaskError, match="nosuch://host/tod: cannot be opened") as refusal:
        storage.filesystem("nosuch://user:hunter2@host/tod")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("scheme", ["gs", "gcs", "az", "abfs", "abfss", "adl", "https", "memory"])
def test_writing_to_any_scheme_but_s3_is_refused_by_name(scheme):
    for check in (storage.require_writable, storage.zarr_store):
        with pytest.raises(
            zd.ZododaskError, match=f"^{scheme}://team/a: .* not write to {scheme}:// .* s3://"
        ):
            check(f"{scheme}://team/a?sig=x")


def test_commands_refuse_such_a_url_before_they_read_it(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "gcsfs", None)
    monkeypatch.chdir(tmp_path)
    released, out = Path(__file__).parents[1] / "release/v1", "gs://team/out?sig=hunter2"
    for words, cause in (
        (["simulate", out, "--days", 1, "--rate", 0.001], "does not write to gs://"),
        (["sample", released / "run.yaml", "--out", out], "does not write to gs://"),
        (["copy", released / "tod.zarr", out], "does not write to gs://"),
        (["init", released / "tod.zarr", "--out", out], "not to a URL"),
        (["bands", "--absent", out], "unrecognized arguments"),
    ):
        code, _, error = cli(*words)
        assert code and cause in error and "hunter2" not in error
    assert not list(tmp_path.iterdir())


def test_no_writer_leaves_anything_at_such_a_url():
    tod = zd.simulate(None, days=1, rate=0.001, bands="dirbe-25", client=False)
    out = "memory://refused/out.zarr"
    for write in (
        lambda: zd.simulate(out, days=1, rate=0.001, bands="dirbe-25", client=False),
        lambda: zd.ingest({"time": [60000.0], "ra": [10.0], "dec": [0.0], "25um": [30.0]}, out),
        lambda: zd.sample(
            {"data": tod, "zodi": {"groups": {"a": {"bands": "all", "free": "cloud.n0"}}}},
            out,
            1,
            client=False,
        ),
        lambda: DriverLock(Folder(out)),
        lambda: Folder(out).write({"key": b""}),
    ):
        with pytest.raises(zd.ZododaskError, match="does not write to memory://"):
            write()
    assert not fsspec.filesystem("memory").exists("refused")


@pytest.mark.parametrize(("scheme", "package"), [("gs", "gcsfs"), ("az", "adlfs")])
def test_a_missing_package_is_named(scheme, package, monkeypatch, cli):
    monkeypatch.setitem(sys.modules, package, None)
    code, _, error = cli("info", f"{scheme}://team/tod.zarr")
    assert code == 1
    assert f"{scheme}://team/tod.zarr: reading {scheme}://" in error and f"pip install {package}" in error


def test_a_clouds_listings_are_not_cached_and_its_errors_hold_no_secret(monkeypatch):
    class Cloud(LocalFileSystem):
        def cat_file(self, path, **_):
            raise RuntimeError("Refused hunter2 at https://cloud/a?sig=from-the-environment\nSigned: x")

    monkeypatch.setitem(sys.modules["fsspec.registry"]._registry, "gs", Cloud)
    files, root = storage.filesystem("gs://me:hunter2@team/a")
    assert not files.opened[0].dircache.use_listings_cache
    with pytest.raises(OSError) as failure:
        files.cat_file(f"{root}/key")
    assert str(failure.value) == "gs://team/a/key: Refused ... at https://cloud/a"
    assert failure.value.__context__ is None


def test_a_store_is_read_from_an_archive(tmp_path):
    store = Path(__file__).parents[1] / "release/v1/tod.zarr"
    with zipfile.ZipFile(tmp_path / "tod.zip", "w") as archive:
        for path in store.rglob("*"):
            archive.write(path, path.relative_to(store.parent))
    xr.testing.assert_equal(
        zd.open_tod(f"zip://tod.zarr::{tmp_path}/tod.zip").signal, zd.open_tod(store).signal
    )
