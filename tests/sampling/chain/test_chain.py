import json
import warnings

import numpy as np
import pytest
import xarray as xr

from tests.sampling.chain.synthetic_chain import synthetic_writer, write_synthetic_chain
from zododask.errors import ZododaskError
from zododask.files.folder import Folder
from zododask.sampling.chain.chain import open_chain
from zododask.sampling.chain.files import ChainFiles
from zododask.sampling.chain.writer import ChainWriter


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    path = tmp_path_factory.mktemp("chain") / "<b>.zarr"
    return write_synthetic_chain(path, draws=260, hybrid=True, free=["cloud.i"])


def test_the_store_holds_the_draws_with_the_warm_up_apart_and_the_maps_moments(chain, tmp_path):
    _, draws_at = synthetic_writer(tmp_path, hybrid=True, free=["cloud.i"])
    draws = [draws_at(iteration) for iteration in range(265)]
    trace = np.array([[draw.output["posterior/cloud.i"] for draw in row] for row in draws]).T
    np.testing.assert_array_equal(chain.warmup["cloud.i"], trace[:, :5])
    np.testing.assert_array_equal(chain.posterior["cloud.i"], trace[:, 5:])
    assert chain.model()["cloud.i"] == pytest.approx(trace[:, 5:].mean())
    assert chain.model(chain=1, draw=-1)["cloud.i"] == trace[1, -1]
    for name in ("sky.dust", "static.dirbe-25"):
        maps = np.array([draw.output[f"maps/{name}"][1] for row in draws[5:] for draw in row])
        np.testing.assert_allclose(chain.maps[name], [maps.mean(axis=0), maps.std(axis=0)])
    tried = np.concatenate([draw.record.evaluations["shape"] for row in draws for draw in row])
    np.testing.assert_array_equal(chain.evaluations["shape"]["cloud.i"], tried[:, 1])
    assert chain.evaluations["shape"].iteration[-1] == 264


def test_xarray_and_arviz_open_the_store(chain):
    tree = xr.open_datatree(chain.path, engine="zarr")
    xr.testing.assert_identical(tree["maps"].to_dataset(), chain.maps)
    for options in ({}, {"consolidated": False}):
        xr.testing.assert_identical(xr.open_zarr(chain.path, group="posterior", **options), chain.posterior)
    xr.testing.assert_identical(xr.open_zarr(f"{chain.path}/sample_stats"), chain.stats)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        table = arviz.summary(arviz.from_datatree(tree), round_to="none").loc[chain.summary().index]
    np.testing.assert_allclose(table[["mean", "sd", "r_hat", "ess_bulk"]], chain.summary().iloc[:, :4])


def test_the_summary_is_strict_json_and_names_stay_text(chain, tmp_path):
    short = write_synthetic_chain(tmp_path, draws=1, chains=1)
    assert json.loads(json.dumps(short.to_dict(), allow_nan=False))["r_hat"]["cloud.i"] is None
    assert "at least 4 draws" in repr(short)
    stuck = open_chain(chain.path)
    stuck.stats["accepted"][:] = False
    assert "Hardly any move" in repr(stuck) and "Hardly any move" not in repr(chain)
    assert "&lt;b&gt;" in chain._repr_html_() and "not a Markov chain" in chain._repr_html_()


@pytest.mark.parametrize("stop_at", [0, 2, 3])
def test_a_stop_after_any_file_leaves_the_iteration_before(tmp_path, monkeypatch, stop_at):
    options = {"warmup": 2, "hybrid": True, "free": ["cloud.i"]}
    unbroken = write_synthetic_chain(tmp_path / "unbroken", draws=3, **options)
    writer, draws_at = synthetic_writer(tmp_path / "broken", **options)
    for iteration in range(stop_at):
        writer.append(draws_at(iteration))
    before, write = open_chain(tmp_path / "broken"), Folder.write

    def reopened():
        return ChainWriter(ChainFiles.open(Folder(tmp_path / "broken")), writer.layout)

    def stopping_write(folder, files):
        nonlocal left
        for key, content in files.items():
            if not left:
                raise KeyboardInterrupt
            write(folder, {key: content})
            left -= 1

    for files_written in range(100):
        left = files_written
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Folder, "write", stopping_write)
            reopened().append(draws_at(stop_at))
        if reopened().iterations > stop_at:
            break
        xr.testing.assert_identical(open_chain(tmp_path / "broken").posterior, before.posterior)
        if stop_at:
            last = draws_at(stop_at - 1)[1].state
            np.testing.assert_array_equal(reopened().states(last)[1]["sky"], last["sky"])
    assert files_written > 10
    for iteration in range(stop_at + 1, 5):
        reopened().append(draws_at(iteration))
    for part in ("posterior", "warmup", "stats", "maps", "noise"):
        xr.testing.assert_identical(getattr(open_chain(tmp_path / "broken"), part), getattr(unbroken, part))


def test_what_is_not_a_whole_chain_is_refused(tmp_path):
    with pytest.raises(ZododaskError, match="no such chain"):
        open_chain(tmp_path / "absent")
    (tmp_path / "notes.txt").write_text("mine")
    for path in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(ZododaskError, match="is not a chain"):
            open_chain(path)
    path = tmp_path / "chain"
    with pytest.raises(ZododaskError, match="no draw 2"):
        write_synthetic_chain(path, draws=2).model(draw=2)
    (path / "posterior/cloud.i/0.0").write_bytes(b"cut")
    with pytest.raises(ZododaskError, match=r"damaged: posterior/cloud\.i/0\.0"):
        open_chain(path)
    index = path / ".zmetadata"
    index.write_text(index.read_text().replace('"format_version": 2', '"format_version": 5'))
    with pytest.raises(ZododaskError, match="Upgrade"):
        open_chain(path)
