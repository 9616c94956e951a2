import pytest
from hypothesis import given
from hypothesis import strategies as st

import zododask as zd
from zododask.files import storage


@pytest.mark.parametrize(
    ("location", "shown"),
    [
        ("s3://bucket/tod.zarr", "s3://bucket/tod.zarr"),
        ("s3://key:se/cr+et@bucket/tod.zarr", "s3://bucket/tod.zarr"),
        ("https://token@example.org/tod.zarr?signature=secret", "https://example.org/tod.zarr"),
        ("s3://bucket/run@2/tod.zarr", "s3://bucket/run@2/tod.zarr"),
        ("https://example.org:8443/run@2/tod.zarr", "https://example.org:8443/run@2/tod.zarr"),
        ("data/what?@.zarr", "data/what?@.zarr"),
    ],
)
def test_a_public_name_has_no_credentials(location, shown):
    assert storage.public_name(location) == shown


@given(st.text("abXY09/+=:@%", min_size=1))
def test_no_password_survives_in_a_public_name(password):
    assert storage.public_name(f"s3://key:{password}@bucket/a") == "s3://bucket/a"


def test_a_local_path_is_made_absolute_for_the_workers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for location in ("tod.zarr", f"file://{tmp_path}/tod.zarr"):
        assert storage.zarr_store(location).root == tmp_path / "tod.zarr"


def test_an_unknown_protocol_is_refused_without_its_password():
    with pytest.raises(zd.ZododaskError, match="nosuch://host/tod: cannot be opened") as refusal:
        storage.filesystem("nosuch://user:hunter2@host/tod")
    assert "hunter2" not in str(refusal.value)
