"""From CIO files to fitted parameters."""

import numpy as np
import pytest

import zododask as zd
from tests.io.dirbe.cio_files import PLACEHOLDERS, cio_columns, write_beam_table, write_cio
from tests.io.dirbe.test_cio import planet_direction
from zododask.data.store.schema import FLAGS
from zododask.geometry.observers import earth_position
from zododask.geometry.scan import cobe_scan_with_attack

pytestmark = pytest.mark.filterwarnings(PLACEHOLDERS)

BANDS = {"05": ("dirbe-12", 0.109), "06": ("dirbe-25", 0.209), "07": ("dirbe-60", 0.369)}
OFFSETS_ARCMIN = {"05": (6.0, -4.0), "06": (-5.0, 8.0), "07": (0.0, 0.0)}
FREE = ["cloud.n0", "cloud.alpha", "cloud.i", "cloud.Omega", "cloud.z0"]


def write_mission(folder, model, days, rows, seed=0):
    """Days with gaps, sentinels, radiation zones and a passage over Mars, seen through offset beams."""
    rng = np.random.default_rng(seed)
    for day in days:
        mjd = day + np.sort(rng.uniform(size=rows))
        mjd = mjd[(mjd % 1 < 0.3) | (mjd % 1 > 0.4)]
        direction, attack = cobe_scan_with_attack(mjd)
        earth, mars = earth_position(mjd), planet_direction("mars", mjd[50:51])[0]
        along = np.cross(mars, [0, 0, 1]) / np.hypot(*mars[:2])
        track = np.radians(np.linspace(-3, 3, 21))[:, None]
        direction[40:61], attack[40:61] = np.cos(track) * mars + np.sin(track) * along, along
        columns = cio_columns(mjd, direction, attack)
        columns["RadZone"][200:260] = 3
        for label, (band, sigma) in BANDS.items():
            in_scan, cross_scan = np.radians(OFFSETS_ARCMIN[label]) / 60
            beam = direction + in_scan * attack + cross_scan * np.cross(direction, attack)
            beam /= np.linalg.norm(beam, axis=1, keepdims=True)
            values = model.emission(beam, earth, earth, [band])[0] + sigma * rng.standard_normal(mjd.size)
            values[40:61] += 5000 * (abs(track[:, 0]) < np.radians(1))
            values[200:260] += 300
            values[rng.uniform(size=mjd.size) < 0.02] = -16375
            columns[f"Phot{label}"] = values.astype(np.float32)
        write_cio(folder / f"{day}.fits", columns)
    rows = {label[1]: [("89345-90260", *offsets)] for label, offsets in OFFSETS_ARCMIN.items()}
    return write_beam_table(folder / "beams.asc", rows)


def test_the_truth_is_recovered_from_a_mission_written_as_cio_files(tmp_path):
    truth = zd.Model.preset("dr2")
    beams = write_mission(tmp_path, truth, range(47875, 48155, 35), 4000)
    tod = zd.ingest(tmp_path, tmp_path / "tod.zarr", beams=beams, client=False)
    assert (tod["flag"].sel(band="dirbe-25", detector="A") & FLAGS["mars"] > 0).sum() >= 8 * 13
    start = truth.replace({name: zd.Model.preset("k98")[name] for name in FREE})
    result = zd.fit(tod, start, free=FREE, bands=[band for band, _ in BANDS.values()], client=False)
    for name in FREE:
        assert abs(result.model[name] - truth[name]) < 4 * result.errors[name], name
        assert abs(start[name] - truth[name]) > 5 * result.errors[name], name
    assert abs(result.chi2 / result.n_samples - 1) < 4 * np.sqrt(2 / result.n_samples)
