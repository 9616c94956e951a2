"""A data root on S3 servers on loopback: MinIO, SeaweedFS, and the mock moto."""

import numpy as np
import pytest

import zododask as zd
from tests.io.dirbe.cio_files import PLACEHOLDERS
from tests.object_stores import MockStore, ObjectStore, using
from zododask.data import store
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.io.catalog import data_root

pytestmark = pytest.mark.filterwarnings(PLACEHOLDERS)
ROOT = "s3://team/tod"


@pytest.fixture
def files(request, tmp_path, monkeypatch):
    monkeypatch.setenv("ZODODASK_DATA_ROOT", ROOT)
    server = MockStore() if request.param == "moto" else ObjectStore(request.param, tmp_path)
    with server, using(server):
        yield storage.filesystem(ROOT)[0]


def day(number):
    return {"time": [60000.0 + number], "ra": [10.0], "dec": [0.0], "25um": [30.0 + number]}


def stored_names(files):
    return {key.split("/")[2] for key in files.find("team/tod")}


@pytest.mark.parametrize("files", ["minio"], indirect=True)
def test_a_store_on_s3_opens_by_name_and_survives_an_interrupted_addition(files):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    zd.ingest(day(0), f"{ROOT}/survey.zarr")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(files, "copy", interrupt)
        zd.ingest(day(1), f"{ROOT}/survey.zarr")
    with pytest.raises(ZododaskError, match="incomplete"):
        zd.open_tod("survey")
    zd.ingest(day(1), f"{ROOT}/survey.zarr")
    assert np.ravel(zd.open_tod("survey")["signal"]).tolist() == [30, 31]
    assert files.ls("team/tod") == ["team/tod/survey.zarr"]
    assert data_root.store_names() == ["survey"]


@pytest.mark.parametrize("files", ["seaweedfs"], indirect=True)
def test_a_store_grows_by_three_ingests_on_a_server_that_lists_empty_folders(files):
    for number in range(3):
        zd.ingest(day(number), f"{ROOT}/survey.zarr")
    assert np.ravel(zd.open_tod("survey")["signal"]).tolist() == [30, 31, 32]
    assert stored_names(files) == {"survey.zarr"}
    assert data_root.store_names() == ["survey"]


@pytest.mark.parametrize("files", ["moto"], indirect=True)
def test_a_store_on_s3_is_locked_against_a_second_ingest(files, monkeypatch):
    out, write = f"{ROOT}/locked.zarr", store.write_samples

    def write_after_a_second_ingest(*arguments):
        with pytest.raises(ZododaskError, match="another ingest"):
            zd.ingest(day(1), out, overwrite=True)
        write(*arguments)

    monkeypatch.setattr(store, "write_samples", write_after_a_second_ingest)
    assert np.ravel(zd.ingest(day(0), out)["signal"]).tolist() == [30]
    assert stored_names(files) == {"locked.zarr"}
