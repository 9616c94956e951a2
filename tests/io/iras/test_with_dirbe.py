"""From IRAS's and DIRBE's files to one fit."""

import numpy as np
import pytest

import zododask as zd
from tests.io.dirbe.test_cio_recovery import BANDS as DIRBE
from tests.io.dirbe.test_cio_recovery import FREE, write_mission
from tests.io.iras.zohf_files import BANDS, NOISE, write_zohf, zohf_columns

OFFSETS = {"iras-12": 0.5, "iras-25": 1.3, "iras-60": -0.1, "iras-100": 1.2}  # MJy/sr


def write_stores(folder, truth, days, sops, rows):
    """A DIRBE store and an IRAS store, whose zero levels are off."""
    for name in ("cio", "zohf"):
        (folder / name).mkdir()
    beams = write_mission(folder / "cio", truth, days, rows)
    for sop in sops:
        columns, _, _ = zohf_columns(sop, rows // 4, 160_000 // rows, truth)
        columns |= {band: columns[band] + 1e6 * offset for band, offset in OFFSETS.items()}
        write_zohf(folder / "zohf" / f"sop{sop:03}", columns)
    noise = dict(zip(BANDS, NOISE.tolist(), strict=True))
    return [
        zd.ingest(folder / "cio", folder / "dirbe.zarr", beams=beams, client=False),
        zd.ingest(folder / "zohf", folder / "iras.zarr", noise=noise, client=False),
    ]


@pytest.mark.filterwarnings("ignore:.*fits failed a check")  # the CIO files have three bands and no Moon
def test_iras_and_dirbe_together_recover_the_truth_better_than_dirbe_alone(tmp_path):
    truth, dirbe_bands = zd.Model.preset("dr2"), [band for band, _ in DIRBE.values()]
    stores = write_stores(tmp_path, truth, range(47875, 48155, 95), range(40, 600, 140), 2000)
    start = truth.replace({name: zd.Model.preset("k98")[name] for name in FREE})
    alone = zd.fit(stores[0], start, FREE, bands=dirbe_bands, client=False)
    joint = zd.fit(stores, start, FREE, bands=[*dirbe_bands, *BANDS], client=False)
    assert abs(joint.reduced_chi2 - 1) < 4 * np.sqrt(2 / joint.n_samples)
    for name in FREE:
        assert abs(joint.model[name] - truth[name]) < 4 * joint.errors[name], name
        assert abs(start[name] - truth[name]) > 5 * joint.errors[name], name
        assert joint.errors[name] < 0.8 * alone.errors[name], name
    for band, offset in OFFSETS.items():
        assert abs(joint.monopoles[band] - offset) < 4 * joint.errors[f"monopole.{band}"], band
