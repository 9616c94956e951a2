"""S3 servers, each started once for all the tests of this folder."""

import pytest

from tests.object_stores import MockStore, ObjectStore, using


@pytest.fixture(scope="package")
def minio(tmp_path_factory):
    with ObjectStore("minio", tmp_path_factory.mktemp("minio")) as server:
        yield server


@pytest.fixture(scope="package")
def seaweedfs(tmp_path_factory):
    with ObjectStore("seaweedfs", tmp_path_factory.mktemp("seaweedfs")) as server:
        yield server


@pytest.fixture
def moto():
    with MockStore() as server:
        yield server


@pytest.fixture(params=["minio", "seaweedfs"])
def real_server(request):
    with using(request.getfixturevalue(request.param)) as server:
        yield server
