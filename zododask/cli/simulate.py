"""`zododask simulate`: write a simulated TOD store."""

import argparse
from functools import partial
from typing import Any

from zododask.cli.cluster import FEW_FOR_ONE_PASS, SLOWER, cluster_for, cost_of
from zododask.cli.options.band_values import band_values
from zododask.cli.options.common import add_cluster, add_model, add_overwrite, name_list
from zododask.errors import ZododaskError

_SKY_OPTIONS = ("beta", "temperature", "fwhm_deg")
_SETTINGS = ("start", "instrument", "observer", "accuracy", "extrapolate")
_TERMS = ("monopoles", "gains", "noise", "static")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("out", metavar="OUT.zarr", help="a folder or an s3:// URL")
    add_model(parser, "dr2")
    add("--days", type=float, default=285, help="length of the mission (default: 285)")
    add("--rate", type=float, default=1.0, metavar="HZ", help="samples a second; may be below 1 (default: 1)")
    add("--bands", "--band", type=name_list, metavar="NAMES", help="names or wavelengths (default: all)")
    add("--seed", type=int, default=0, help="of the noise and the faults (default: 0)")
    add("--start", default="1989-12-11", metavar="DATE", help="ISO or MJD (default: 1989-12-11)")
    add("--instrument", help="a name, such as wise, or a file: its bands and observer (default: dirbe)")
    add("--observer", help="earth, l2, spitzer, a body or a trajectory file (default: the bands' own)")
    add("--accuracy", choices=("fast", "high"), default="fast", help="of the line-of-sight integral")
    add("--extrapolate", action="store_true", help="allow bands outside the model's wavelengths")

    add = parser.add_argument_group("terms (VALUES is one number, or BAND=NUMBER,BAND=NUMBER)").add_argument
    add_values = partial(add, type=band_values, metavar="VALUES")
    add_values("--monopoles", help="MJy/sr (default: small values for DIRBE's bands)")
    add_values("--gains", help="default: 1")
    add_values("--noise", help="white noise per sample, MJy/sr (default: DIRBE's)")
    add("--correlated-noise", type=name_list, metavar="BANDS", help="add 1/f noise to these bands")
    add("--f-knee", type=float, metavar="HZ", help="its knee frequency (default: a twentieth of the rate)")
    add("--alpha", type=float, help="its slope (default: -1.5)")
    add_nside = partial(add, type=int, nargs="?", metavar="NSIDE")
    add_nside("--sky", const=32, help="add Galactic dust and stars (Nside 32)")
    add("--dust-beta", type=float, dest="beta", help="default: 1.6")
    add("--dust-temperature", type=float, dest="temperature", metavar="K", help="default: 19")
    add("--beam", type=float, dest="fwhm_deg", metavar="DEG", help="smooth the sky with this Gaussian FWHM")
    add("--star-template", metavar="OUT.fits", help="also write the sky's star template")
    add_nside("--static", const=8, help="add a solar-centric signal (Nside 8)")

    add = parser.add_argument_group("faults that real data have and the model lacks").add_argument
    add("--rough", action="store_true", help="add them all, and use the converged integral")
    add(
        "--without",
        type=name_list,
        action="extend",
        metavar="NAMES",
        help="leave out some of galaxy, stars, gaps, radiation, bodies, glitches, drift, correlated, comet",
    )
    add("--outside", metavar="FOLDER", help="also write other surveys' maps and star catalog of that sky")
    add("--outside-nside", type=int, default=256, metavar="NSIDE", help="of those maps (default: 256)")
    add_cluster(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    from zododask.data.simulate import Simulation, write_simulation
    from zododask.data.store import check_target
    from zododask.files.outputs import check_output
    from zododask.files.storage import public_name
    from zododask.io.healpix import write_map
    from zododask.sky.skymap import SkyMap

    check_target(args.out, args.overwrite)
    if args.star_template:
        check_output(args.star_template, args.overwrite)
    options: dict[str, Any] = {name: getattr(args, name) for name in (*_SETTINGS, *_TERMS)}
    options |= {"sky": _sky(args), "correlated_noise": _knees(args), "rough": _rough(args)}
    simulation = Simulation.of(args.model, args.days, args.rate, args.bands, args.seed, **options)
    if args.outside:
        simulation.write_outside(args.outside, args.outside_nside, args.overwrite)
        print(f"Wrote {args.outside}: simulated outside maps, a star catalog and a template of faint stars.")
    cost = cost_of(simulation.truth.model) * (SLOWER if simulation.accuracy == "high" else 1)
    small = simulation.n_samples * len(simulation.truth.bands) * cost <= FEW_FOR_ONE_PASS
    with cluster_for(args, small) as client:
        tod = write_simulation(args.out, simulation, args.overwrite, client)
    bands = ", ".join(tod["band"].values)
    print(f"Wrote {public_name(args.out)}: {tod.sizes['time']:,} simulated samples in each of {bands}.")
    if args.star_template and simulation.truth.sky:
        stars = SkyMap(simulation.truth.sky.stars)
        write_map(args.star_template, stars, header={"SIMULATE": True}, overwrite=args.overwrite)
        print(f"Wrote {args.star_template}: the star template, before the beam.")


def _rough(args: argparse.Namespace) -> bool | dict[str, bool]:
    if args.without and not args.rough:
        raise ZododaskError("--without needs --rough.")
    return dict.fromkeys(args.without, False) if args.without else args.rough


def _sky(args: argparse.Namespace) -> Any:
    from zododask.data.simulate import Sky

    options = {name: getattr(args, name) for name in _SKY_OPTIONS if getattr(args, name) is not None}
    if args.sky is None and (options or args.star_template):
        raise ZododaskError("--dust-beta, --dust-temperature, --beam and --star-template need --sky.")
    return None if args.sky is None else Sky.random(args.sky, **options)


def _knees(args: argparse.Namespace) -> dict[str, tuple[float, float]]:
    from zododask.data.simulate.terms import DEFAULT_ALPHA, DEFAULT_KNEE_PER_RATE

    if not args.correlated_noise and (args.f_knee, args.alpha) != (None, None):
        raise ZododaskError("--f-knee and --alpha need --correlated-noise, with the bands.")
    f_knee = DEFAULT_KNEE_PER_RATE * args.rate if args.f_knee is None else args.f_knee
    return dict.fromkeys(
        args.correlated_noise or (), (f_knee, DEFAULT_ALPHA if args.alpha is None else args.alpha)
    )
