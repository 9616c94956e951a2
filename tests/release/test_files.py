"""Files that a release wrote are read whole, and the same formats are still written."""

import json
import re

import numpy as np
import pytest
import xarray as xr
import yaml
import zarr
from astropy.io import fits

import zododask as zd
from tests.release import records
from tests.release.records import V1, V2, V3, V4


def as_text(record, keys):
    """JSON text is exact, and makes NaN equal to NaN."""
    return {key: json.dumps(record.get(key, "missing")) for key in keys}


def layout(store):
    """Each array's shape, type and dims, and the names of all attributes."""
    found = {}
    for path, fields in json.loads((store / ".zmetadata").read_text("utf-8"))["metadata"].items():
        if path.endswith(".zarray"):
            found[path] = fields["shape"], fields["dtype"]
        elif path.endswith(".zattrs"):
            found[path] = sorted(fields), fields.get("_ARRAY_DIMENSIONS"), fields.get("format_version")
    return found


@pytest.mark.parametrize("name", records.READINGS)
def test_a_released_file_reads_to_every_value_that_the_release_read(name):
    expected = records.recorded(name)
    assert as_text(records.READINGS[name](), expected) == as_text(expected, expected)


def test_a_released_robust_chain_reads_whole_and_writes_the_released_list_of_what_it_left_out(tmp_path):
    expected = records.recorded("chain", V2)
    assert as_text(records.read_robust_chain(), expected) == as_text(expected, expected)
    zd.open_chain(V2 / "chain.zarr").left_out.save(tmp_path / "left-out.fits")
    difference = fits.FITSDiff(tmp_path / "left-out.fits", V2 / "left-out.fits")
    assert difference.identical, difference.report()


@pytest.mark.parametrize("version", [V3, V4], ids=["v3", "v4"])
def test_a_released_chain_with_a_fine_sky_reads_whole(version):
    expected = records.recorded("chain", version)
    assert as_text(records.read_fine_chain(version), expected) == as_text(expected, expected)


def test_the_released_selection_file_removes_the_same_samples_by_each_cut(cli, client):
    options = ["--selection", V1 / "selection.yaml", "--json", "--cluster", client.scheduler.address]
    code, out, error = cli("info", V1 / "tod.zarr", *options)
    assert code == 0, error
    expected = {key: n for key, n in records.recorded("selection").items() if key.startswith("counts/")}
    assert expected.items() <= records.flat(json.loads(out)).items()


def test_the_released_fit_file_is_saved_again_with_every_key(tmp_path):
    zd.Model.load(V1 / "fit.yaml").save(tmp_path / "fit.yaml")
    again, released = (yaml.safe_load((folder / "fit.yaml").read_text("utf-8")) for folder in (tmp_path, V1))
    assert again == released


def test_a_new_fit_file_has_every_key_of_the_released_one(tmp_path):
    records.fit().save(tmp_path / "fit.yaml")
    new, released = (yaml.safe_load((folder / "fit.yaml").read_text("utf-8")) for folder in (tmp_path, V1))
    assert records.flat(new).keys() == records.flat(released).keys()


def test_a_new_map_has_the_header_and_the_values_of_the_released_one(tmp_path):
    zd.make_maps(V1 / "tod.zarr", V1 / "fit.yaml", 2, "zsma", bands="dirbe-100", out=tmp_path, client=False)
    name = "zsma_dirbe-100.fits"
    (new, new_header), (old, old_header) = (fits.getdata(at / name, header=True) for at in (tmp_path, V1))
    keys = set(old_header) - {"DATE", "CREATOR", "TODSTORE", "MODEL"}  # these say when and where it was made
    assert set(old_header) <= set(new_header)
    assert {key: new_header[key] for key in keys} == {key: old_header[key] for key in keys}
    np.testing.assert_allclose(new["SIGNAL"], old["SIGNAL"], atol=1e-4)


def test_a_new_store_has_the_layout_of_the_released_one(tmp_path, client):
    zd.simulate(tmp_path / "tod.zarr", **records.MISSION)
    assert layout(tmp_path / "tod.zarr") == layout(V1 / "tod.zarr")


@pytest.mark.parametrize(("run", "store"), [("run.yaml", "chain.zarr"), ("hybrid.yaml", "hybrid-chain.zarr")])
def test_a_new_chain_has_the_layout_and_the_settings_of_the_released_one(run, store, tmp_path):
    chain = records.run_chain(tmp_path, run, None, afresh=True)
    new, released = layout(tmp_path / "v1" / "new.zarr"), layout(V1 / store)
    assert new.keys() == released.keys()
    # How many points an optimiser tries depends on rounding.
    fixed = [path for path in released if not re.fullmatch(r"evaluations/.*\.zarray|\.zattrs", path)]
    assert {path: new[path] for path in fixed} == {path: released[path] for path in fixed}
    names, _, version = new[".zattrs"]
    assert (set(names), version) == ({*released[".zattrs"][0], "misfit", "doubts"}, 2)
    assert chain.config == zd.open_chain(V1 / store).config


def test_going_on_with_the_released_chain_keeps_its_draws_to_the_last_bit(tmp_path):
    longer, released = records.run_chain(tmp_path, "run.yaml", 3, False), zd.open_chain(V1 / "chain.zarr")
    assert longer.posterior.sizes["draw"] == 3
    xr.testing.assert_identical(longer.posterior.isel(draw=slice(2)), released.posterior)
    xr.testing.assert_identical(longer.stats.isel(draw=slice(2)), released.stats)
    xr.testing.assert_identical(longer.warmup, released.warmup)
    assert longer.stated_chi2.keys() == longer.n_samples.keys() and not released.stated_chi2


@pytest.mark.parametrize("version", [V1, V2, V3, V4], ids=["v1", "v2", "v3", "v4"])
def test_no_released_file_names_a_folder_of_the_machine_that_made_it(version):
    contents = {path: path.read_bytes() for path in version.rglob("*") if path.is_file()}
    for store in version.glob("*.zarr"):  # the chunks are compressed
        for name, member in zarr.open_group(store, mode="r").members(max_depth=None):
            if isinstance(member, zarr.Array):
                contents[store / name] = str(member[...].tolist()).encode()
    absolute = re.compile(rb"/(tmp|home|root|work|var|Users)\b|file://")
    assert [path for path, content in contents.items() if absolute.search(content)] == []
