"""The rate of a table of samples, and where rows are missing, by its time column and its counter.

A recorder's own clock steps evenly, and any longer step is a loss. A computer that stamps samples
as they arrive is late by a varying time, and then catches up. There, only a lasting delay is one.
"""

import math
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features import MAX_RATE_HZ, MIN_RATE_HZ
from ictalink_train.data.signals.csv.columns import CLOCK, GUESSED
from ictalink_train.data.signals.gaps import Loss

Values = NDArray[np.float64]

_WINDOW_ROWS = 2**17
_UNITS_S = {"ms": 1e-3, "mi": 1e-3, "mic": 1e-6, "u": 1e-6, "µ": 1e-6, "\u03bc": 1e-6, "n": 1e-9}
_USUAL_HZ = (
    *(50, 64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024),
    *(1600, 2000, 2048, 4000, 4096, 5000, 8000, 16000),
)
_CRYSTAL_ERROR = 0.003
_LEAST_LATE_LOSS_S = 0.1
_CATCH_UP_S = 1.5


class Stamps:
    """Each row's time and counter, kept on disk so that memory does not grow with the file."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(2**21)  # noqa: SIM115

    def append(self, times: Values, counts: Values) -> None:
        self._file.write(np.column_stack([times, counts]).tobytes())

    def windows(self) -> Iterator[tuple[int, Values, Values]]:
        """Each with its first row, which is the last of the window before."""
        rows = self._file.seek(0, 2) // 16
        edges = np.linspace(0, rows - 1, math.ceil(rows / _WINDOW_ROWS) + 1).astype(int).tolist()
        for first, last in pairwise(edges) if rows > 1 else ():
            self._file.seek(16 * first)
            pairs = np.frombuffer(self._file.read(16 * (last + 1 - first))).reshape(-1, 2)
            yield first, pairs[:, 0], pairs[:, 1]

    def close(self) -> None:
        self._file.close()


@dataclass
class Timeline:
    """`rate_hz` is by the time column, within the fraction `error`, or None if it gives none."""

    rate_hz: float | None = None
    error: float = 0
    is_even: bool = True
    runs_backwards: bool = False
    counted: Counter[int] = field(default_factory=Counter)
    """By row: the samples that the counter skips before it."""
    timed_s: dict[int, float] = field(default_factory=dict)
    """By row: the time that passed before it, beyond that of its counter's step."""

    def agrees_with(self, rate_hz: float) -> bool:
        return bool(self.rate_hz and abs(self.rate_hz / rate_hz - 1) <= 0.01 + self.error)

    def nominal_hz(self) -> float | None:
        """The rate that the recorder was set to, if the times leave no doubt."""
        if self.rate_hz is None or not MIN_RATE_HZ <= round(self.rate_hz) <= MAX_RATE_HZ:
            return None
        slack = self.error if self.is_even else max(self.error, _CRYSTAL_ERROR)
        usual = [round(self.rate_hz)] if self.is_even else _USUAL_HZ
        near = [rate_hz for rate_hz in usual if abs(rate_hz / self.rate_hz - 1) < slack]
        if len(near) == 1:
            return float(near[0])
        return self.rate_hz if self.is_even or self.error < _CRYSTAL_ERROR else None

    def losses(self, rate_hz: float) -> list[Loss]:
        timed = Counter({row: round(s * rate_hz) for row, s in self.timed_s.items()})
        return sorted((self.counted + (timed if self.agrees_with(rate_hz) else Counter())).items())


def follow(stamps: Stamps, unit: str | None, expected_hz: float | None) -> Timeline:
    """`unit` is that of the time column, which may be unknown (''), or None without one."""
    timeline, unit_s, samples, seconds, late_s = Timeline(), None, 0.0, 0.0, 0.0
    for first, times, counts in stamps.windows():
        advances = _advances(counts)
        skips = np.flatnonzero(advances > 1).tolist()
        timeline.counted.update({first + 1 + row: int(advances[row]) - 1 for row in skips})
        if unit is None:
            continue
        steps, backwards = _steps(times, unit)
        timeline.runs_backwards |= backwards
        if (unit_s := unit_s or _unit_s(unit, _rough(steps, advances), expected_hz)) is None:
            continue
        steps_s = steps * unit_s
        fit = _fit_even(steps_s, advances) or _fit_late(steps_s, advances)
        timeline.is_even &= fit.is_even
        timeline.timed_s |= {first + 1 + row: lost_s for row, lost_s in fit.lost_s.items()}
        samples, seconds = samples + advances.sum(), seconds + fit.step_s * advances.sum()
        late_s = max(late_s, fit.uncertainty_s)
    if seconds > 0:
        timeline.rate_hz, timeline.error = float(samples / seconds), float(late_s / seconds)
    return timeline


@dataclass(frozen=True)
class _Fit:
    """`lost_s` is by step. `uncertainty_s` is that of the window's whole length."""

    step_s: float
    lost_s: dict[int, float]
    uncertainty_s: float
    is_even: bool


def _advances(counts: Values) -> Values:
    """How many samples on each row is from the last. An erratic counter tells nothing."""
    steps, span = np.diff(counts), np.ptp(counts) + 1
    if span == 1:
        return np.ones(len(steps))
    power = 2 ** math.ceil(math.log2(span))
    wrapped = steps % (power if span > 0.9 * power else span)
    usual = np.median(wrapped)
    if usual < 1 or np.mean(wrapped == usual) < 0.8:
        return np.ones(len(steps))
    # A counter that starts again from 0 must not pass for one that has run through a long gap.
    is_restart = (steps < 0) & (wrapped > 256)
    return np.where(is_restart, 1, np.maximum(np.rint(wrapped / usual), 1))


def _steps(times: Values, unit: str) -> tuple[Values, bool]:
    """Across midnight, and the overflow of a microcontroller's 32 bits. Has it been set back?"""
    steps, period = np.diff(times), 86400 if unit == CLOCK else 2**32
    steps[(steps < -0.9 * period) & (steps > -period)] += period
    # A first row may come before the recorder has read the clock.
    if times[0] == 0 and steps[0] > max(1e9, 1e6 * np.median(steps)):
        steps[0] = np.median(steps)
    backwards = steps < -300 * steps.clip(0).mean()
    steps[backwards] = np.median(steps)
    return steps, bool(backwards.any())


def _rough(steps: Values, advances: Values) -> float:
    """The time of one sample, without the steps that are hundreds of times as long."""
    step = steps.sum() / advances.sum()
    for _ in range(4 if step > 0 else 0):
        usual = steps < 600 * step * advances
        if (shorter := steps[usual].sum() / advances[usual].sum()) > 0:
            step = shorter
    return float(step)


def _unit_s(unit: str, step: float, expected_hz: float | None) -> float | None:
    """Without a unit: the one that fits the expected rate, or else the largest that fits EEG."""
    if not step > 0:
        return None
    if unit == GUESSED and not expected_hz:
        return None
    if unit not in ("", GUESSED):
        prefixes = (prefix for prefix in sorted(_UNITS_S, reverse=True) if unit.startswith(prefix))
        is_seconds = unit == CLOCK or unit.startswith("s")
        is_part = unit.endswith(("s", "sec")) and not unit.startswith("min")
        return 1 if is_seconds else _UNITS_S.get(next(prefixes, "")) if is_part else None
    if abs(step - 1) < 0.2 and not (expected_hz and abs(expected_hz * step / 1000 - 1) < 0.01):
        return None  # It may be the row's number.
    units_s = (86400, 1, 1e-3, 1e-6, 1e-9)
    if expected_hz:
        return min(units_s, key=lambda unit_s: abs(math.log(step * expected_hz) + math.log(unit_s)))
    return next((unit_s for unit_s in units_s if step * unit_s <= 1.01 / MIN_RATE_HZ), None)


def _fit_even(steps_s: Values, advances: Values) -> _Fit | None:
    each_s = steps_s / advances
    usual_s = np.median(each_s)
    is_long = steps_s > (advances + 0.55) * usual_s + (advances - 1) * 0.4 * usual_s
    long = np.flatnonzero(is_long)
    runs_s = np.diff([-1, *long, len(steps_s)]) * usual_s
    if each_s.min() <= 0.45 * usual_s or (len(long) and np.median(runs_s) < _LEAST_LATE_LOSS_S):
        return None
    step_s = float(steps_s[~is_long].sum() / advances[~is_long].sum())
    lost_s = {int(at): float(steps_s[at] - advances[at] * step_s) for at in long}
    return _Fit(step_s, lost_s, 0.5 * step_s * math.sqrt(len(runs_s)), is_even=True)


def _fit_late(steps_s: Values, advances: Values) -> _Fit:
    times_s, places = np.append(0, steps_s.cumsum()), np.append(0, advances.cumsum())
    step_s, lost_s, spread_s = _rough(steps_s, advances), dict[int, float](), 0.0
    for _ in range(3):
        if not step_s > 0:
            return _Fit(0, {}, 0, is_even=False)
        lost_s = _lasting_delays(times_s - places * step_s, step_s)
        cuts = [at + 1 for at in lost_s]
        x, y = (
            np.concatenate([part - part.mean() for part in np.split(values, cuts)])
            for values in (places, times_s)
        )
        step_s = float(x @ y / max(x @ x, 1))
        spread_s = float(np.ptp(np.quantile(y - x * step_s, [0.01, 0.99])))
    # The fit averages over as many independent delays as their spread goes into the length.
    independent = max(places[-1] * step_s / max(spread_s, 1e-9), 9)
    uncertainty_s = 3 * spread_s * math.sqrt((len(lost_s) + 1) / independent)
    return _Fit(max(step_s, 0), lost_s, uncertainty_s, is_even=False)


def _lasting_delays(delays_s: Values, step_s: float) -> dict[int, float]:
    """Where the least delay of the following rows is well above that of the rows before."""
    rises_s = np.diff(delays_s)
    rises = np.flatnonzero(rises_s > _LEAST_LATE_LOSS_S)
    least_s, rows = _LEAST_LATE_LOSS_S, max(round(min(_CATCH_UP_S / step_s, len(delays_s))), 1)
    if len(rises) >= max(2, len(delays_s) * step_s / 2):  # The samples come in bursts.
        least_s += float(np.median(rises_s[rises]))
    lasting, since = {}, 0
    for at in rises[rises_s[rises] > least_s].tolist():
        backlog = round(min(rises_s[at] / step_s, len(delays_s)))
        before_s = delays_s[max(at + 1 - rows, since) : at + 1].min()
        if (delay_s := delays_s[at + 1 : at + 1 + rows + backlog].min() - before_s) > least_s:
            lasting[at], since = float(delay_s), at + 1
    return lasting
