"""Where the electrodes of some channels are on the head."""

import math
import re
from collections.abc import Sequence
from itertools import combinations

from edge_runtime.features.montage import electrodes
from edge_runtime.features.positions import POSITIONS

# The temporal central parasagittal montage, in the TUH corpus's order.
_TCP = (
    *("FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP2-F8", "F8-T8", "T8-P8", "P8-O2"),
    *("A1-T7", "T7-C3", "C3-CZ", "CZ-C4", "C4-T8", "T8-A2"),
    *("FP1-F3", "F3-C3", "C3-P3", "P3-O1", "FP2-F4", "F4-C4", "C4-P4", "P4-O2"),
)
EAR_CHANNELS = ("A1-T7", "T8-A2")
PRESETS = {
    "temporal": ("F7-T7", "T7-P7", "F8-T8", "T8-P8"),
    "tcp": _TCP,
    "tcp20": tuple(channel for channel in _TCP if channel not in EAR_CHANNELS),
}
_COMPUTED_REFERENCES = ("AVG", "AV", "AR", "CAR")


def electrodes_of(channels: Sequence[str]) -> list[str]:
    """What the wearer has to put on, apart from the ground. A shared electrode counts once."""
    names = (name for channel in channels for name in electrodes(channel))
    return [name for name in dict.fromkeys(names) if name and name not in _COMPUTED_REFERENCES]


def mirror_pairs(channels: Sequence[str]) -> list[tuple[int, int]]:
    """The indices of channels that lie opposite each other, such as F7-T7 and F8-T8."""

    def opposite(name: str) -> str:
        # Odd numbers are on the left, and each is one less than its twin on the right.
        return re.sub(r"\d+$", lambda n: str(int(n[0]) + (1 if int(n[0]) % 2 else -1)), name)

    ends = [set(electrodes(channel)) for channel in channels]
    pairs = combinations(range(len(channels)), 2)
    return [(a, b) for a, b in pairs if set(map(opposite, ends[a])) == ends[b]]


def describe(channels: Sequence[str]) -> str:
    needed = electrodes_of(channels)
    return f"{', '.join(channels)}: {len(needed)} electrode(s), {' '.join(needed)}"


def head_diagram(channels: Sequence[str]) -> str:
    """The head in text, with the needed electrodes named. Empty if none has a known place."""
    needed = set(electrodes_of(channels)) & set(POSITIONS)
    if not needed:
        return ""
    lines = [[" "] * 60 for _ in range(11)]
    for name, (x, y) in POSITIONS.items():
        text = f"[{name}]" if name in needed else "."
        column = round(29 + 20 * x) - len(text) // 2
        lines[5 - int(math.copysign(round(abs(y) * 4.6), y))][column : column + len(text)] = text
    lines[0][27:31], lines[5][:4], lines[5][54:59] = "nose", "left", "right"
    return "\n".join("".join(line).rstrip() for line in lines).rstrip()
