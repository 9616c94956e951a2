"""A data root on S3, played by moto on loopback."""

import numpy as np
import pytest
from moto.server import ThreadedMotoServer

import zododask as zd
from tests.io.dirbe.cio_files import PLACEHOLDERS
from zododask.data import store
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.io.catalog import data_root

pytestmark = pytest.mark.filterwarnings(PLACEHOLDERS)


@pytest.fixture
def bucket(monkeypatch):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
        "ZODODASK_DATA_ROOT": "s3://ingest-test/tod",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    kind = type(storage.filesystem("s3://ingest-test")[0])
    kind.clear_instance_cache()
    storage.filesystem("s3://ingest-test")[0].mkdir("ingest-test")
    yield "s3://ingest-test/tod"
    storage.filesystem("s3://ingest-test")[0].rm("ingest-test", recursive=True)
    kind.clear_instance_cache()
    server.stop()


def day(number):
    return {"time": [60000.0 + number], "ra": [10.0], "dec": [0.0], "25um": [30.0 + number]}


def test_a_store_on_s3_opens_by_name_and_survives_an_interrupted_addition(bucket):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    zd.ingest(day(0), f"{bucket}/survey.zarr")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(storage.filesystem(bucket)[0], "copy", interrupt)
        zd.ingest(day(1), f"{bucket}/survey.zarr")
    with pytest.raises(ZododaskError, match="incomplete"):
        zd.open_tod("survey")
    zd.ingest(day(1), f"{bucket}/survey.zarr")
    assert np.ravel(zd.open_tod("survey")["signal"]).tolist() == [30, 31]
    assert storage.filesystem(bucket)[0].ls("ingest-test/tod") == ["ingest-test/tod/survey.zarr"]
    assert data_root.store_names() == ["survey"]


def test_a_store_on_s3_is_locked_against_a_second_ingest(bucket, monkeypatch):
    out, write = f"{bucket}/locked.zarr", store.write_samples

    def write_after_a_second_ingest(*arguments):
        with pytest.raises(ZododaskError, match="another ingest"):
            zd.ingest(day(1), out, overwrite=True)
        write(*arguments)

    monkeypatch.setattr(store, "write_samples", write_after_a_second_ingest)
    assert np.ravel(zd.ingest(day(0), out)["signal"]).tolist() == [30]
    assert not storage.filesystem(bucket)[0].exists(f"{out}.ingesting")
