import json

import intake
import numpy as np
import pytest
import yaml

import zododask as zd
from tests.io.dirbe.cio_files import PLACEHOLDERS, write_day
from zododask.data.simulate.mission import Simulation
from zododask.errors import ZododaskError
from zododask.io.catalog import catalog_path
from zododask.io.catalog.entries import entry, open_catalog

TABLE = {"time": [60000.0, 60000.5], "ra": [10.0, 20.0], "dec": [0.0, 5.0], "25um": [30.0, 31.0]}


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("ZODODASK_DATA_ROOT", str(tmp_path / "root"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "root"


def test_a_store_opens_by_path_by_name_and_through_intake_alone(root):
    tod = zd.ingest(TABLE, root / "survey.zarr")
    assert zd.open_tod(tod) is tod
    through_intake = intake.open_catalog(str(catalog_path()))["store"].read(name="survey")
    for opened in (zd.open_tod(root / "survey.zarr"), zd.open_tod("survey"), through_intake):
        assert opened["signal"].values.ravel().tolist() == [30, 31]


def test_a_store_in_the_working_folder_wins_over_a_name(root):
    zd.ingest(TABLE, "sim-small")
    assert zd.open_tod("sim-small").sizes["time"] == 2


@pytest.mark.filterwarnings(PLACEHOLDERS)
def test_the_dirbe_entry_says_how_to_make_it_and_opens_once_made(root, tmp_path):
    with pytest.raises(
        ZododaskError, match=f"zododask ingest dirbe-cio --beams dirbe-beams --out {root}/dirbe.zarr"
    ):
        zd.open_tod("dirbe")
    zd.ingest(write_day(tmp_path, 0), root / "dirbe.zarr")
    assert zd.open_tod("dirbe").sizes["time"] == zd.open_tod("dirbe-cio").sizes["time"] == 400


def test_a_teams_catalog_adds_stores_and_simulations(root, tmp_path, monkeypatch, client, cli):
    zd.ingest(TABLE, tmp_path / "elsewhere.zarr")
    readers, settings = (
        "zododask.io.catalog.readers",
        {"days": 2, "rate": 0.001, "bands": ["dirbe-25"], "seed": 4},
    )
    entries = {
        "ours": {"reader": f"{readers}:Store", "kwargs": {"url": str(tmp_path / "elsewhere.zarr")}},
        "tiny": {"reader": f"{readers}:Simulation", "kwargs": {"name": "tiny", "settings": settings}},
    }
    (tmp_path / "team.yaml").write_text(yaml.safe_dump({"version": 2, "entries": entries}))
    monkeypatch.setenv("ZODODASK_CATALOG", str(tmp_path / "team.yaml"))
    assert zd.open_tod("ours").sizes["time"] == 2
    assert np.array_equal(
        zd.open_tod("tiny")["signal"], zd.simulate(tmp_path / "same.zarr", **settings)["signal"]
    )
    attrs = root / "tiny.zarr" / ".zattrs"
    attrs.write_text(json.dumps(json.loads(attrs.read_text()) | {"complete": False}))
    with pytest.raises(ZododaskError, match=r"stopped half way.*zododask fetch tiny"):
        zd.open_tod("tiny")
    assert cli("fetch", "tiny", "--cluster", client.scheduler.address)[0] == 0
    assert zd.open_tod("tiny").attrs["complete"]


def test_every_entry_is_described_and_public_data_are_credited(root, cli):
    listing = cli("fetch")[1]
    for name in open_catalog().aliases:
        reader = entry(name)
        assert reader.metadata["description"] in listing
        if "url" in reader.kwargs:
            makers = "Planck Collaboration" if "planck" in reader.kwargs["folder"] else "COBE/DIRBE team"
            assert makers in reader.metadata["credit"] and reader.metadata["source"]
        if "settings" in reader.kwargs:
            assert Simulation.of(**reader.kwargs["settings"]).table.days.size == 285


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sim-smal", "Did you mean sim-small"),
        ("sim-full", "zododask fetch sim-full"),
        ("dirbe-beams", "not a TOD store"),
        ("absent.zarr", "no such store"),
        (7, "not int"),
    ],
)
def test_what_cannot_be_opened_is_explained(root, name, message):
    with pytest.raises(ZododaskError, match=message):
        zd.open_tod(name)
