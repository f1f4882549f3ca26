"""Recorders' own text files: the rate that they state, and the names of those without a header."""

import re
from collections.abc import Sequence

from ictalink_train.data.cells import is_number, parse_number
from ictalink_train.data.signals.csv.columns import is_clock

_RATE = re.compile(
    r"(?i)\b(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|sampling|srate|fs)\W{0,3}(?:hz\W{0,2})?[:=]\s*"
    r"(?:eeg_)?(\d{2,5}(?:\.\d+)?)(?![\d.]|,\d|\s*k)"
)
# By the number of columns: OpenBCI's Ganglion, Cyton, and Cyton with a Daisy.
_BRAINFLOW_INPUTS = {15: 4, 24: 8, 32: 16}


def stated_rate_hz(preamble: Sequence[str]) -> float | None:
    return next((float(rate[1]) for rate in map(_RATE.search, preamble) if rate), None)


def is_from_a_cyton(preamble: Sequence[str], row: Sequence[str]) -> bool:
    """With the usual wiring its sign is the reverse of the clinical one, as on a worn device."""
    text = "\n".join(preamble)
    if "OpenBCI Raw" in text:
        return not re.search(r"Ganglion|Synthetic|channels = 4\b", text) and len(row) > 10
    return not text.strip() and len(row) in (24, 32) and _is_unix_time(row[-2])


def is_numbered_brainflow(preamble: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Saved through pandas, BrainFlow's columns have their numbers for names."""
    if not rows or len(rows[0]) not in _BRAINFLOW_INPUTS or not _is_unix_time(rows[0][-2]):
        return False
    return re.findall(r"\w+", "".join(preamble)) == list(map(str, range(len(rows[0]))))


def recorder_names(
    preamble: Sequence[str], row: Sequence[str], inputs: int | None
) -> list[str] | None:
    """A name for each cell of `row`, if the recorder is known. `inputs` is what a map lists."""
    text = "\n".join(preamble)
    if labels := re.search(r"\blabels:([^,;\n]+)", text):  # Emotiv's TestBench and early EmotivPRO.
        return labels[1].split()
    if "OpenBCI Raw" in text and all(line.lstrip('\ufeff"')[:1] in "%\n" for line in preamble):
        stated = re.search(r"(?i)number of channels = (\d{1,3})", text)
        fitting = [count for count in (4, 8, 16) if count + 4 <= len(row) or count + 1 == len(row)]
        count = int(stated[1]) if stated else max(fitting, default=0)
        is_timed = is_clock(row[-1]) or _is_unix_time(row[-1], per_second=1000)
        return _names(len(row), count, len(row) - 1 if is_timed else None)
    # BrainFlow writes a counter, the inputs, other sensors, the time and a marker.
    if not text.strip() and len(row) > 3 and _is_unix_time(row[-2]) and inputs != len(row):
        count = _BRAINFLOW_INPUTS.get(len(row), inputs or 0)
        return _names(len(row), count, len(row) - 2)
    return None


def _names(width: int, inputs: int, time_at: int | None) -> list[str] | None:
    """As OpenBCI's present program calls the columns."""
    if not 0 < inputs < (time_at or width):
        return None
    names = ["Sample Index", *(f"EXG Channel {n}" for n in range(inputs))]
    return names + ["Timestamp" if at == time_at else "" for at in range(len(names), width)]


def _is_unix_time(cell: str, per_second: int = 1) -> bool:
    return is_number(cell) and 1e9 < parse_number(cell, ".") / per_second < 5e9
