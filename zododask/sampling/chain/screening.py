"""A robust chain's screening in its store, so that the chain goes on with the very same samples."""

import numpy as np

from zododask.fitting.robust.fit import described_priors
from zododask.likelihood.robust.drift import TERMS, DriftModel, Knots, Wander
from zododask.likelihood.robust.left_out import LeftOut
from zododask.sampling.chain.files import ChainFiles
from zododask.sampling.posterior.screening import Screening


def write_screening(files: ChainFiles, screening: Screening) -> None:
    """Add it to the next commit."""
    left_out, model = screening.left_out, screening.drift_model
    bands, glitches = list(model.priors), [left_out.glitches[stream] for stream in model.streams]
    files.attrs["screening"] = {
        "streams": [list(stream) for stream in model.streams],
        "glitches": [len(times) for times in glitches],
        "knots": vars(model.knots),
        "drift_priors": described_priors(model.priors),
        "values": dict(screening.values),
        "converged": screening.converged,
    }
    files.put("screening/band", ["band"], np.array(bands, str))
    files.put("screening/mask", ["band", "mask_pixel"], np.array([left_out.masks[b] for b in bands], "f4"))
    files.put("screening/sky", ["band", "sky_pixel"], [screening.skies[b] for b in bands], units="MJy/sr")
    files.put("screening/variance", ["band", "sky_pixel"], [screening.variances[b] for b in bands])
    files.put("screening/glitch_mjd", ["glitch"], np.concatenate(glitches))
    files.put("screening/whitened", ["stream", "drift_term", "knot"], screening.whitened)
    files.put("drift/mjd", ["mjd"], model.knots.mjd)


def read_screening(files: ChainFiles) -> Screening | None:
    """None for a chain that is not robust."""
    if not (stored := files.attrs.get("screening")):
        return None
    streams = [(band, detector) for band, detector in stored["streams"]]
    priors = {
        band: (Wander(**prior[TERMS[0]]), Wander(**prior[TERMS[1]]))
        for band, prior in stored["drift_priors"].items()
    }
    masks, skies, variances = (
        dict(zip(priors, files.read(f"screening/{name}"), strict=True))
        for name in ("mask", "sky", "variance")
    )
    times = np.split(files.read("screening/glitch_mjd"), np.cumsum(stored["glitches"])[:-1])
    left_out = LeftOut(masks, dict(zip(streams, times, strict=True)))
    model = DriftModel(Knots(**stored["knots"]), streams, priors)
    return Screening(
        left_out,
        model,
        stored["values"],
        skies,
        variances,
        files.read("screening/whitened"),
        stored["converged"],
    )
