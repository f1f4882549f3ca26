"""Find lost samples from the counter or the time that an amplifier gives each one."""

import math

_LONGEST_S = 2  # A longer jump may be a restart or a garbled number, so the clock measures it.


class CounterLosses:
    """It learns where the counter wraps, what its step is, and how many samples share a value."""

    def __init__(self, rate_hz: float) -> None:
        self._most = _LONGEST_S * rate_hz
        self._last: float | None = None
        self._step = self._lowest = math.inf
        self._highest = -math.inf
        self._sharing = 1

    def lost_before(self, count: float) -> int | None:
        """None if the counter cannot say."""
        last, self._last = self._last, count
        if last is None:
            return None
        if count == last:
            self._sharing += 1
            return 0
        sharing, self._sharing = self._sharing, 1
        if count < last:
            skipped = max(self._highest - last, 0) + max(count - self._lowest, 0)
        else:
            self._step = min(self._step, count - last)
            if not (skipped := count - last - self._step):
                self._lowest, self._highest = min(self._lowest, last), max(self._highest, count)
        lost = skipped / self._step * sharing
        return round(lost) if lost <= self._most else None


class TimeLosses:
    """Time stamps jitter, above all those given on arrival. But only jitter is made up for later.

    So a late stamp counts as a loss if it is later by far than what has recently been made up for.
    """

    _CATCH_UP_SAMPLES, _MEMORY_S, _WARY_S, _FIRST_JITTER_S = 100, 30, 1, 0.05

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last_s: float | None = None
        self._samples = 0
        self._made_up = self._jitter = 0.0

    def lost_before(self, time_s: float) -> int | None:
        """None if the times cannot say."""
        last_s, self._last_s = self._last_s, time_s
        if last_s is None or not time_s - last_s <= _LONGEST_S:
            return None
        late = (max(time_s - last_s, -_LONGEST_S)) * self._rate_hz - 1  # In samples.
        self._samples += 1
        self._made_up = max(self._made_up * (1 - 1 / self._CATCH_UP_SAMPLES) - late, 0)
        self._jitter = max(self._jitter * (1 - 1 / (self._MEMORY_S * self._rate_hz)), self._made_up)
        wary = self._samples < self._WARY_S * self._rate_hz
        allowed = max(2 * self._jitter, self._FIRST_JITTER_S * self._rate_hz * wary, 0.5)
        return round(late) if late > allowed else 0
