"""What each column of a table of samples holds: a voltage, the time, a counter or other."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_runtime.features import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ
from edge_runtime.features.montage import is_eeg
from edge_runtime.system.text import printable
from edge_runtime.wearing.acquisition.input_map import UNUSED, InputMap
from ictalink_train.data.cells import is_number
from ictalink_train.data.signals.units import microvolts_per

CLOCK = "clock"
"""The unit of a column that holds times of day, with or without dates."""
GUESSED = "guessed"
"""That of a column whose name tells nothing, and whose numbers rise as a time in any unit may."""

_DATE = r"\S{6,12}|\d+ days?,?|([a-z]{3},? )?([a-z]{3,9} \d\d?|\d\d? [a-z]{3,9}),? \d{4},?"
_CLOCK = re.compile(
    rf"(?i)\[?(({_DATE})[ t_])?\d\d?:\d\d:\d\d([.,:]\d{{1,9}})? ?([a-z]{{1,4}}|[+-]\d\d:?\d\d)?\]?"
)
_TIME_UNIT = r"[mnuµ\u03bc]?s|[mu]?secs?|(?:milli|micro|nano)?seconds|millis|micros"
_TIME = re.compile(
    rf"(?:(?:(?:unix|lsl|original|device|system|host) ?)?(?:ts|t|times?|time ?stamps?)|"
    rf"elapsed(?: time)?|zeit|temps|tiempo|tempo|tijd|tid|czas|время)"
    rf"(?: ?({_TIME_UNIT}))?|({_TIME_UNIT}|second)"
)
# These are the time only if their numbers rise, since they may as well count or hold a duration.
_LIKE_TIME = re.compile(rf".*(time|stamp|zeit|clock|epoch|unix).*|.* (t|ts|{_TIME_UNIT})")
_ROW_NUMBER = r"|#|n|i|id|idx|index|row|unnamed: 0|samples?"
_COUNTER = re.compile(
    r"(sample |packet )?counter|(sample|packet|package) ?(index|id|num|number|count|no|nr)|seq"
)
_NO_SIGNAL = re.compile(
    rf"{_ROW_NUMBER}|epoch|labels?|class|outcome|target|y|seizures?|"
    r"events?|trigger|status|annotations?|stim|sti ?\d+"
)
_OTHER_SENSOR = re.compile(
    r"(^|[^a-z])(acc(el\w*)?[xyz]?|gyro?\w*|mag(net\w*)?|batt\w*|markers?|interpolated|\w*cq|eq|hsi|"
    r"quality|imped\w*|analog|digital|not used|other|aux|ppg|temp\w*|rssi|pow|mot|counter|"
    r"delta|theta|alpha|beta|gamma|time ?stamp|validation|btn|button|trig\w*|status|sqi|packet|"
    r"[agm][xyz]|spo2|hr|heart|gsr|eda|light|lux|vbat\w*|vcc|supply)($|[^a-z])"
)
_SITE = r"([a-z]{1,3}(\d{1,2}h?|z)|ref|avg|le)"
_NUMBERED = r"(ch|chan|channel|electrode|eeg|exg|exg channel) ?\d+"
_VOLTAGE = re.compile(
    rf"{_SITE}([ -]{_SITE})?|{_NUMBERED}|"
    r"(.*[ -])?(eeg|exg|e[ck]g|eog|[hv]eog|emg|[lr]oc|vns|bte|cross).*"
)


@dataclass(frozen=True)
class Column:
    at: int
    name: str
    unit: str = ""


@dataclass(frozen=True)
class Columns:
    """`scale` is what an amplifier map multiplies the channels by."""

    channels: tuple[Column, ...]
    time: Column | None = None
    counter: Column | None = None
    left_out: tuple[tuple[str, str], ...] = ()
    scale: float = 1
    unread_time: str | None = None
    """A column that is called a time, and holds none that can be read."""

    @property
    def needed(self) -> list[Column]:
        """The channels, and then any time and any counter."""
        return [*self.channels, *filter(None, (self.time, self.counter))]

    @property
    def name_electrodes(self) -> bool:
        return any(names_an_electrode(column.name) for column in self.channels)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def names_an_electrode(label: str) -> bool:
    """As against `EEG 1`, which says only that it is EEG."""
    return is_eeg(re.sub(r"(?i)eeg[ ._:-]*", "", label))


def classify(names: Sequence[str], units: Sequence[str], rows: Sequence[Sequence[str]]) -> Columns:
    """By the header, and by the first rows of samples. Raises ValueError with the cause."""
    channels, times, counters, left_out = list[Column](), [], [], []
    unnamed, numberings, unread = list[Column](), list[Column](), list[str]()
    for at, text in enumerate(names):
        column = _column(at, printable(text), "".join(units[at : at + 1]))
        cells = [cell for row in rows for cell in row[at : at + 1] if cell]
        numbers = 2 * sum(map(is_number, cells)) > len(cells)
        word = _word(column.name)
        if 2 * sum(map(is_clock, cells)) > len(cells):
            times.append(replace(column, unit=CLOCK))
        elif time := _TIME.fullmatch(word):
            unit = column.unit or time[1] or time[2] or ""
            times += [replace(column, unit=unit.lower())] if numbers else []
            unread += [column.name] if cells and not numbers else []
        elif (rise := _rise(column, word, cells)) == "count":
            numberings.append(replace(column, name=column.name or f"{at + 1}"))
            left_out += [(column.name, "is not a signal")] if word else []
        elif rise is not None:
            unnamed.append(replace(column, name=column.name or f"{at + 1}", unit=rise))
        elif reason := _why_not(column, word, bool(cells), numbers):
            counters += [column] if numbers and _COUNTER.fullmatch(word) else []
            left_out += [(column.name, reason)] if word else []
        else:
            channels.append(column)
    # Beside electrodes, a column that is not known to be a voltage is most likely none.
    numbered = (re.fullmatch(_NUMBERED, _word(c.name)) or "EXG" in c.name for c in channels)
    if any(numbered) or any(names_an_electrode(column.name) for column in channels):
        others = [column for column in channels if not _is_voltage(column)]
        left_out += [(c.name, "is not known as a voltage; add (uV) to its name") for c in others]
        channels = [column for column in channels if column not in others]
    if not channels:
        raise ValueError("none of its columns is a voltage")
    beyond = f"is beyond the limit of {MAX_CHANNELS} channels"
    left_out += [(column.name, beyond) for column in channels[MAX_CHANNELS:]]
    times += sorted(unnamed, key=lambda column: column.unit == GUESSED)
    left_out += [(column.name, "is not a signal") for column in times[1:]]
    counters += [] if times else numberings
    time_column, counter = (next(iter(found), None) for found in (times, counters))
    columns = Columns(tuple(channels[:MAX_CHANNELS]), time_column, counter, tuple(left_out))
    return replace(columns, unread_time=unread[0]) if unread and not time_column else columns


def named_by(inputs: InputMap, columns: Columns, width: int, *, invert: bool = False) -> Columns:
    """A map lists either all the columns, or the voltages alone. Raises ValueError.

    `invert` is the recorder's habit, which the map may overrule.
    """
    layout = inputs.layout
    if len(inputs.inputs) == width:
        places = {at: Column(at, f"column {at + 1}") for at in range(width)}
        places |= {column.at: column for column in columns.channels}
        if layout.time_column is not None:
            unit = inputs.inputs[layout.time_column].lower().removeprefix("time_")
            columns = replace(columns, time=Column(layout.time_column, "time", unit))
        if layout.counter_column is not None:
            columns = replace(columns, counter=Column(layout.counter_column, "counter"))
    else:
        listed = [n for n, name in enumerate(inputs.inputs) if n in inputs.used or name in UNUSED]
        if len(listed) > len(columns.channels):
            raise ValueError(f"it has {len(columns.channels)} inputs, and the map {len(listed)}")
        places = dict(zip(listed, columns.channels, strict=False))
    channels = tuple(replace(places[n], name=inputs.inputs[n]) for n in inputs.used)
    named = {column.at for column in channels}
    unused = [(c.name, "has no name in the map") for c in columns.channels if c.at not in named]
    return replace(
        columns,
        channels=channels,
        left_out=(*columns.left_out, *unused),
        scale=layout.gain(invert=invert),
    )


def _word(name: str) -> str:
    """Emotiv puts EEG. before its counter and its battery too."""
    return re.sub(r"^eeg\.", "", name.lower()).replace("_", " ")


def _why_not(column: Column, word: str, is_filled: bool, numbers: bool) -> str | None:
    is_volts = bool(column.unit and microvolts_per(column.unit))
    is_other = _OTHER_SENSOR.search(word) and (not is_volts or re.search("bat|vcc|supply", word))
    if _NO_SIGNAL.fullmatch(word) or _COUNTER.fullmatch(word) or is_other:
        return "is not a signal"
    if not (numbers or is_eeg(column.name)):
        return "is not a signal"
    if not is_filled:
        return "is empty"
    return f"is in {column.unit}, not a voltage" if column.unit and not is_volts else None


def _rise(column: Column, word: str, cells: Sequence[str]) -> str | None:
    """For numbers that rise as times do, their unit. It is `count` for those of the rows."""
    is_like_time = bool(_LIKE_TIME.fullmatch(word) or re.fullmatch(_TIME_UNIT, column.unit))
    if (word and _is_voltage(column) and not is_like_time) or _COUNTER.fullmatch(word):
        return None
    try:
        steps = np.diff(np.clip([float(cell.replace(",", ".")) for cell in cells], -1e30, 1e30))
    except ValueError:
        return None
    if len(steps) < 8 or not steps.min() >= 0:
        return None
    usual = np.median(steps)
    if is_like_time and np.mean(steps > 0) > 0.05 and not set(steps) <= {0, 1}:
        return column.unit if re.fullmatch(_TIME_UNIT, column.unit) else ""
    if steps.min() == 0 or np.mean(abs(steps - usual) < 0.3 * usual) <= 0.8:
        return None
    if 1 / MAX_RATE_HZ <= usual <= 1 / MIN_RATE_HZ:
        return "s"
    return "count" if usual == 1 or (word and re.fullmatch(_ROW_NUMBER, word)) else GUESSED


def _is_voltage(column: Column) -> bool:
    name = column.name
    return bool(column.unit or names_an_electrode(name) or _VOLTAGE.fullmatch(_word(name)))


def _column(at: int, text: str, unit: str) -> Column:
    """A unit may follow the name, as in Cz (uV), Cz [mV] or Cz_uV."""
    if bracketed := re.fullmatch(r"(.+?) ?[(\[](?:in )?([^()\[\]]{1,12})[)\]]", text[:200]):
        if microvolts_per(bracketed[2]) or not is_eeg(bracketed[1]):
            return Column(at, bracketed[1], bracketed[2])
    elif (joined := re.fullmatch(r"(.+)[ _/](\w{1,10})", text[:200])) and microvolts_per(joined[2]):
        return Column(at, joined[1], joined[2])
    return Column(at, text[:200], printable(unit).strip("()[]"))
