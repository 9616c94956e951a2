"""A chain store of made-up draws, for testing what reads one."""

import numpy as np

from zododask.files.folder import Folder
from zododask.model.model import Model
from zododask.sampling.chain.chain import open_chain
from zododask.sampling.chain.files import ChainFiles
from zododask.sampling.chain.writer import ChainWriter, Draw, Layout
from zododask.sampling.posterior.state import Record, State

BANDS = ("dirbe-12", "dirbe-25")
N_SAMPLES = 10_000
NSIDE = 4
DIMS = {
    "sky": ("sky_map", "sky_pixel"),
    "static": ("static_map", "solar_pixel"),
    "noise": ("stream", "day", "noise_parameter"),
}


def synthetic_writer(path, chains=2, warmup=5, hybrid=False, free=("cloud",), stores=()):
    """A started writer, and a function that gives the draws of any iteration."""
    model = Model.preset("dr2")
    truth = {name: model[name] for name in model.expand(free)} | {f"monopole.{band}": 0.3 for band in BANDS}
    centre = np.array(list(truth.values()))
    attrs = {
        "config": {"model": model.to_dict(), "zodi": {"sampler": "hybrid" if hybrid else "exact"}},
        "stores": [str(store) for store in stores],
        "counts": {band: {"total": N_SAMPLES, "used": N_SAMPLES} for band in BANDS},
        "simulated": True,
        "truth": truth,
        "priors": {
            name: [limit if np.isfinite(limit) else None for limit in model.priors.get(name, [np.inf] * 2)]
            for name in truth
        },
    }
    streams, days = [(band, "A") for band in BANDS], np.arange(47871, 47874)
    layout = Layout(
        chains, warmup, dict.fromkeys(BANDS, N_SAMPLES), {"shape": list(truth)}, streams, days, DIMS
    )

    def draw(chain, iteration):
        rng = np.random.default_rng([chain, iteration])
        point = centre * (1 + 0.003 * (rng.standard_normal(centre.size) + rng.standard_normal()))
        values = dict(zip(truth, point.tolist(), strict=True))
        sky, static = rng.normal(5, 0.1, (1, 12 * NSIDE**2)), rng.normal(0, 0.1, (1, 48))
        noise = rng.normal([0.2, 1e-3, -1.5], [0.01, 0, 0], (2, 3, 3))
        state = State(values, {"sky": sky, "static": static, "noise": noise})
        fading = np.exp(-np.arange(30) / 4)[:, None]
        tried = np.hstack([1 + fading**2, point * (1 + 0.01 * fading * rng.standard_normal((30, 1)))])
        chi2 = {band: rng.chisquare(N_SAMPLES) for band in BANDS}
        record = Record(chi2, {"shape": rng.random() < 0.8}, {"shape": tried} if hybrid else {})
        unit = {"units": "MJy/sr"}
        output = {
            **{f"posterior/{name}": value for name, value in values.items()},
            "sample_stats/sigma": ("band", np.median(noise[..., 0], axis=1)),
            **{f"sample_stats/{name}": ("band", [np.nan] * 2) for name in ("f_knee", "alpha")},
            "noise/noise": (DIMS["noise"], noise),
            "maps/sky.dust": ("sky_pixel", sky[0], unit),
            "maps/static.dirbe-25": ("solar_pixel", np.where(np.arange(48) < 8, np.nan, static[0]), unit),
        }
        return Draw(state, record, output)

    writer = ChainWriter(ChainFiles.new(Folder(path), attrs), layout)
    writer.start(draw(0, 0).state, draw(0, 0).output)
    return writer, lambda iteration: [draw(chain, iteration) for chain in range(chains)]


def write_synthetic_chain(path, draws=40, **options):
    """Write a chain around `dr2`, and open it. `options` are those of `synthetic_writer`."""
    writer, draws_at = synthetic_writer(path, **options)
    for iteration in range(writer.layout.warmup + draws):
        writer.append(draws_at(iteration))
    writer.files.write_loose_metadata()
    return open_chain(path)
