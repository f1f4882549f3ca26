"""Electrodes in words that a lay person can follow."""

import re
from collections.abc import Mapping
from typing import TypedDict

from edge_runtime.features.montage import electrodes
from edge_runtime.features.positions import POSITIONS
from edge_runtime.wearing.condition import Flaw

_SIDES = {
    r"(FP|AF)\d": "On the forehead, above the {} eye",
    r"F[78]|FT\d+": "At the {} temple",
    r"FC?\d": "Near the front of the head, on the {}",
    r"T[78]": "Just above the {} ear",
    r"C\d": "Between the top of the head and the {} ear",
    r"P[78]|TP\d+": "Behind the {} ear, a little above it",
    r"C?P\d": "High on the back of the head, on the {}",
    r"P?O\d": "Low on the back of the head, on the {}",
    r"A[12]": "On the {} earlobe",
    r"M[12]": "On the bone behind the {} ear",
}
_MIDLINE = {
    "FPZ": "In the middle of the forehead",
    "FZ": "Near the front of the head, in the middle",
    "CZ": "At the very top of the head",
    "PZ": "High on the back of the head, in the middle",
    "OZ": "Low on the back of the head, in the middle",
}
_FLAWS = {"flat": "no signal", "railed": "has lost contact", "noisy": "noisy signal"}


class LooseElectrode(TypedDict):
    name: str
    place: str
    flaw: str
    position: tuple[float, float] | None


def to_press(flaws: Mapping[str, Flaw]) -> list[LooseElectrode]:
    """A channel between two electrodes names both, since either may be the loose one."""
    named: dict[str, Flaw] = {}
    for label, flaw in flaws.items():
        for name in [name for name in electrodes(label) if place(name)] or [label]:
            named.setdefault(name, flaw)
    return [
        {
            "name": name,
            "place": place(name) or "The lead with this label",
            "flaw": _FLAWS[flaw],
            "position": POSITIONS.get(name),
        }
        for name, flaw in named.items()
    ]


def place(name: str) -> str | None:
    for form, words in _SIDES.items():
        if re.fullmatch(form, name):
            return words.format("left" if int(name[-1]) % 2 else "right")
    return _MIDLINE.get(name)
