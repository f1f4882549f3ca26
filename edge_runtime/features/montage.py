"""Find a model's channels among a source's, or derive them."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.protocol.messages import SignalFormat

# The longitudinal bipolar montage, in CHB-MIT's order.
DOUBLE_BANANA = (
    *("FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP1-F3", "F3-C3", "C3-P3", "P3-O1"),
    *("FP2-F4", "F4-C4", "C4-P4", "P4-O2", "FP2-F8", "F8-T8", "T8-P8", "P8-O2"),
    *("FZ-CZ", "CZ-PZ"),
)

# The 10-20 system's old names, and CHB-MIT's spelling of O1 with a zero.
_ALIASES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "01": "O1"}
_SCALP = r"(?:FP|AF|FT|FC|TP|CP|PO|[FTCPO])(?:Z|10|[1-9])"
# References that stand for no electrode of their own: the recorder's, linked ears, the average.
_REFERENCES = {"": "", "REF": "", "LE": "LE", "AVG": "AVG"}
_REFERENCES |= dict.fromkeys(("AV", "AR", "CAR", "AVERAGE"), "AVG")
_PREFIX = re.compile(rf"^(?:EEG\s+|(?:EEG|POL|RAW)[\s_:.-]*(?={_SCALP}))")
_END = "|".join([_SCALP, "[AM][12]", *filter(None, _REFERENCES)])
# Any joint will do between known names. MNE adds -0 and -1 to a pair that occurs twice.
_PAIR = re.compile(rf"({_END})[\s._:/\u2010-\u2015\u2212-]+({_END})\.*(?:-\d+)?")

Recipe = tuple[tuple[int, int], ...]
"""The (source column, sign) terms that add up to one channel."""


@functools.lru_cache(maxsize=1024)
def electrodes(label: str) -> tuple[str, str]:
    """A label as (electrode, reference), in one spelling. A bare electrode's reference is ''."""
    name = _PREFIX.sub("", label.strip().upper())
    if pair := _PAIR.fullmatch(name):
        name = "-".join(pair.groups())
    first, _, second = (part.strip(" .") for part in name.partition("-"))
    return _ALIASES.get(first, first), _ALIASES.get(second, second)


def is_eeg(label: str) -> bool:
    """Whether a label says EEG, or names an electrode of the 10-10 system."""
    return "EEG" in label.upper() or any(re.fullmatch(_SCALP, end) for end in electrodes(label))


def find_channel(wanted: str, labels: Sequence[str]) -> Recipe | None:
    """How to get `wanted`: as it is, or else from the fewest channels that lead from end to end.

    A name that states no reference takes the electrode against any common one.
    """
    first, second = _ends(wanted)
    pairs = [_ends(label) for label in labels]
    if (first, second) in pairs:
        return ((pairs.index((first, second)), 1),)
    steps = [(a, b, (column, 1)) for column, (a, b) in enumerate(pairs)]
    steps += [(b, a, (column, -1)) for column, (a, b) in enumerate(pairs)]
    reached: dict[str, Recipe] = {first: ()}
    for here in (queue := [first]):
        for start, end, term in steps:
            if start == here and end not in reached:
                reached[end] = (*reached[here], term)
                queue.append(end)
        if reached.get(second):
            return reached[second]
    column = None if second else other_reference(wanted, labels)
    return None if column is None else ((column, 1),)


def other_reference(wanted: str, labels: Sequence[str]) -> int | None:
    """For a referential channel, the column of its electrode against any common reference."""
    first, second = _ends(wanted)
    for column, (electrode, reference) in enumerate(map(_ends, labels)):
        if electrode == first and second in _REFERENCES and reference in _REFERENCES:
            return column
    return None


def _ends(label: str) -> tuple[str, str]:
    first, second = electrodes(label)
    return first, _REFERENCES.get(second, second)


def find_channels(wanted: Sequence[str], labels: Sequence[str]) -> list[Recipe]:
    """Raises ValueError, with words that follow the source's name, if one cannot be had."""
    recipes = [find_channel(name, labels) for name in wanted]
    missing = [name for name, recipe in zip(wanted, recipes, strict=True) if recipe is None]
    if missing:
        raise ValueError(
            f"has no channel {', '.join(missing)}, and none to derive it from "
            f"(it has {', '.join(labels)})"
        )
    return [recipe for recipe in recipes if recipe is not None]


class Montage:
    """Turn a source's integers (instants × columns) into microvolts (channels × instants).

    The result is a transposed view. Blocks of exactly `instants` rows are the fastest.
    """

    def __init__(self, wanted: Sequence[str], source: SignalFormat, instants: int = 1) -> None:
        recipes = find_channels(wanted, source.channels)
        # Every recipe gets as many terms as the longest; those added have no weight.
        width = max(map(len, recipes))
        terms = np.array([recipe + ((0, 0),) * (width - len(recipe)) for recipe in recipes])
        columns, signs = terms[..., 0].T, terms[..., 1].T
        gains = (np.take(source.gain_uv, columns) * signs).astype(np.float32)
        offset = (np.take(source.offset_uv, columns) * signs).sum(axis=0).astype(np.float32)
        in_order = list(range(len(source.channels)))
        # numpy multiplies arrays of one shape several times faster than it repeats a short row.
        self._terms = [
            (None if picked.tolist() == in_order else picked, np.tile(gain, (instants, 1)))
            for picked, gain in zip(columns, gains, strict=True)
        ]
        self._offset = np.tile(offset, (instants, 1))

    def __call__(self, block: NDArray[Any]) -> NDArray[np.float32]:
        fits = len(block) == len(self._offset)
        total = None
        for columns, gains in self._terms:
            term = (block if columns is None else block[:, columns]).astype(np.float32)
            term *= gains if fits else gains[0]
            total = term if total is None else total + term
        assert total is not None
        total += self._offset if fits else self._offset[0]
        return total.T
