"""What the bits of Commander's flags mean."""

from zododask.data.store.schema import FLAGS

# The team's table puts the radiation zones in bits 0 to 2, but their writer sets bit number RadZone, 1 to 3.
# So bit 0 is unused, and the South Atlantic Anomaly shares its bit with excess noise.
_CUT = {"commander_0": 1, "north_belt": 2, "south_belt": 4, "saa": 8}
_CUT |= {name: mask for name, mask in FLAGS.items() if FLAGS["excess_noise"] <= mask <= FLAGS["neptune"]}
# Higher bits differ between versions of the files, and none marks bad data.
MASKS = _CUT | {f"commander_{bit}": 1 << bit for bit in range(13, 32)}

FLAG_ATTRS = {
    "flag_masks": list(MASKS.values()),
    "flag_meanings": " ".join(MASKS),
    "default_cut": " ".join(_CUT),
}
