"""The options that choose samples, shared by every command that reads TOD."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from zododask.cli.options.common import name_list

if TYPE_CHECKING:
    from zododask.data.selection import Selection


def add_selection(parser: argparse.ArgumentParser) -> None:
    """Adds `--bands` too, which a command passes on as `args.bands`: a list of names, or None for all."""
    group = parser.add_argument_group(
        "choice of samples (options override the selection file; masks add to it)"
    )
    add = group.add_argument
    add("--bands", "--band", type=name_list, metavar="NAMES", help="comma-separated (default: all)")
    add("--selection", metavar="FILE", help="a selection file, or 'paper' for the paper's cuts")
    add("--thin", type=int, metavar="N", help="keep every N-th sample")
    add("--mask", action="append", default=[], metavar="FITS", help="a HEALPix sky mask, 1 where kept")
    add("--mask-frame", metavar="FRAME", help="galactic, ecliptic or equatorial, if a mask does not say")
    add("--solar-mask", action="append", default=[], metavar="FITS", help="a solar-centric mask")
    add("--min-galactic-latitude", type=float, metavar="DEG", help="leave out |b| below this")
    add("--elongation", type=_limits, metavar="LOW,HIGH", help="solar elongations to keep, in degrees")
    add("--start", metavar="DATE", help="the first date to keep (ISO or MJD)")
    add("--end", metavar="DATE", help="the last date to keep")
    add("--half", type=int, choices=(1, 2), help="the first or second half of the mission")
    add("--detectors", type=name_list, metavar="NAMES", help="comma-separated (default: A)")
    add("--flags", type=name_list, metavar="NAMES", help="the flags that remove a sample, or 'none'")


def selection_from(args: argparse.Namespace) -> Selection:
    from zododask.data.selection import Selection

    names = ("thin", "min_galactic_latitude", "elongation", "start", "end", "half", "detectors", "flags")
    changes = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if changes.get("flags") == ["none"]:
        changes["flags"] = ()
    if not (args.selection or args.mask or args.solar_mask):
        return Selection().replace(**changes)
    from zododask.io.selection_file import MaskSpec, read_selection

    base = read_selection(args.selection) if args.selection else Selection()
    masks = [MaskSpec(path=path, frame=args.mask_frame).read(frame_key="--mask-frame") for path in args.mask]
    solar_masks = [MaskSpec(path=path).read(solar=True) for path in args.solar_mask]
    return base.replace(masks=(*base.masks, *masks), solar_masks=(*base.solar_masks, *solar_masks), **changes)


def _limits(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not two numbers, such as 64,124") from None
    return low, high
