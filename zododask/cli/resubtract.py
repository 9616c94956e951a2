"""`zododask resubtract`."""

import argparse

from zododask.cli.options.common import add_overwrite

_PASSED_ON = (
    *("band", "average", "reference", "reference_model", "reference_band"),
    *("frame", "out", "extrapolate", "overwrite"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("zsma", metavar="ZSMA", help="a zodi-subtracted mission average: HEALPix FITS, or NASA's DIRBE file")
    add("--band", required=True, help="the map's band, such as dirbe-25")
    add("--model", required=True, help="what to subtract instead: a preset, a model or fit file, or a chain")
    add("--out", required=True, metavar="FILE", help="the HEALPix FITS file to write")
    add("--frame", help="galactic, ecliptic or equatorial, if the header does not say")
    add("--extrapolate", action="store_true", help="allow a band outside the models' ranges")
    add_overwrite(parser)

    add = parser.add_argument_group("what was subtracted", "Give --average or --reference.").add_argument
    add("--average", metavar="FILE", help="the same map with nothing subtracted")
    add("--reference", metavar="FILE", help="the subtracted model, averaged over the real scan")
    add("--reference-model", default="k98", metavar="MODEL", help="the subtracted model (default: k98)")
    add("--reference-band", metavar="BAND", help="the band of --reference (default: --band)")


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from zododask.products.maps.resubtract import resubtract

    skymap = resubtract(args.zsma, args.model, **{name: getattr(args, name) for name in _PASSED_ON})
    print(
        f"Wrote {args.out}: {args.model} subtracted in place of {args.reference_model}; {skymap.frame}, "
        f"Nside {skymap.nside}, median {np.nanmedian(skymap.values):.3g} MJy/sr."
    )
