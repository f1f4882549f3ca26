"""Give an amplifier's samples their numbers in the run, and bridge the short gaps among them."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.bridging import GapBridge, longest_bridge
from edge_runtime.features.windows import second_start, whole_seconds
from edge_runtime.wearing.acquisition.block import Block
from firmware_bridge.amplifiers.interface import Segment

_JITTER_S = 0.7  # A dongle may hold half a second, and we look three times a second.
_CATCH_UP_S = 0.6
_LONGEST_BACKLOG_S = 30
_START_S = 1.5
_PACE_OVER_S = 10
_PATCHY_GAPS, _PATCHY_S = 3, 20
_COUNTED_GAP_S = 1.5  # Towards `broken_s`, which one long outage must not raise for good.


class SampleNumbering:
    """Times are those of a monotonic clock.

    Samples that follow a silence are held for a moment. If enough of them come to fill it, they
    were only late. If not, the clock says how many were lost.
    """

    def __init__(self, rate_hz: float, began_at: float) -> None:
        self.samples_lost = self.samples_bridged = 0
        self.counter_span = 1
        self.pace: float | None = None
        """Seconds of samples per second of the clock, once there are enough to tell."""
        self._rate_hz, self._bridge = rate_hz, GapBridge(rate_hz)
        self._end, self._end_at = 0, began_at
        self._now_s = 0.0
        self._held: list[Segment] = []
        self._held_samples, self._held_at, self._missing_s = 0, 0.0, 0.0
        self._unbroken_from = self._whole_until = 0
        self._gaps: deque[int] = deque(maxlen=_PATCHY_GAPS)
        self._marks: deque[tuple[float, int]] = deque()

    @property
    def broken_s(self) -> float:
        """For how long samples have come without making up one whole second."""
        return (self._end - self._whole_until) / self._rate_hz

    @property
    def is_patchy(self) -> bool:
        """Whether gaps come so often that an alarm rule can hardly gather votes between them."""
        recent = self._end - _PATCHY_S * self._rate_hz
        return len(self._gaps) == _PATCHY_GAPS and self._gaps[0] > recent

    @property
    def rest_of_second(self) -> int:
        """How many samples the next decision still needs."""
        end = second_start(whole_seconds(self._end, self._rate_hz) + 1, self._rate_hz)
        return end - self._end

    def now_s(self, at: float) -> float:
        self._now_s = max(self._now_s, self._end / self._rate_hz + at - self._end_at)
        return self._now_s

    def push(self, segments: Sequence[Segment], at: float) -> list[Block]:
        """Take what arrived at `at`."""
        if not segments:
            return []
        if not self._held:
            self._held_at, self._missing_s = at, math.inf
        self._held += segments
        self._held_samples += sum((s.lost or 0) + len(s.microvolts) for s in segments)
        silence_s = at - self._end_at
        self._missing_s = min(self._missing_s, silence_s - self._held_samples / self._rate_hz)
        sure = self._held[0].lost is None or silence_s > _LONGEST_BACKLOG_S
        return self._place(at) if sure or self._missing_s <= _JITTER_S else []

    def release(self, at: float) -> list[Block]:
        """Give the held samples, if no more can be expected to catch up."""
        if not self._held or at - self._held_at < _CATCH_UP_S:
            return []
        held_s = self._held_samples / self._rate_hz
        return self._place(self._end_at + self._missing_s + held_s)

    def _place(self, at: float) -> list[Block]:
        unseen = self._unseen()
        if unseen:
            self._marks.clear()
            self.pace = None
        blocks = []
        for segment in self._held:
            if segment.lost is None and self._end:  # A gap of unknown length must not be bridged.
                lost = max(unseen, longest_bridge(self._rate_hz) + 1)
            else:
                lost = unseen + (segment.lost or 0)
            self.samples_lost += lost if self._end else 0
            blocks += self._number(segment.microvolts, self._end + lost)
            unseen = 0
        self._held, self._held_samples, self._end_at = [], 0, at
        self._measure_pace(at)
        return blocks

    def _unseen(self) -> int:
        """The samples that only the clock knows to be missing."""
        if self._end == 0:
            # From a whole second, so that the recording's seconds are those that were decided.
            late_s = round(self._missing_s) if self._missing_s > _START_S else 0
            return second_start(late_s, self._rate_hz)
        missing = max(round(self._missing_s * self._rate_hz), 0)
        if self._held[0].lost is None:
            return missing
        if self._missing_s <= _JITTER_S:
            return 0
        return max(round(missing / self.counter_span), 1) * self.counter_span

    def _number(self, microvolts: NDArray[np.float32], first: int) -> list[Block]:
        expected, self._end = self._bridge.position, first + len(microvolts)
        blocks = [Block(*piece) for piece in self._bridge.push(microvolts, first)]
        if not blocks:
            return []
        if blocks[0].bridged:
            self.samples_bridged += first - expected
        elif first > expected:
            self._unbroken_from = first
            self._gaps.extend([first] if expected else [])
            self._whole_until += max(first - expected - round(_COUNTED_GAP_S * self._rate_hz), 0)
        seconds = whole_seconds(self._end, self._rate_hz)
        if second_start(seconds - 1, self._rate_hz) >= self._unbroken_from:
            self._whole_until = second_start(seconds, self._rate_hz)
        return blocks

    def _measure_pace(self, at: float) -> None:
        if self._marks and at - self._marks[-1][0] < 1:
            return
        self._marks.append((at, self._end))
        while at - self._marks[0][0] >= _PACE_OVER_S:
            then, end = self._marks.popleft()
            self.pace = (self._end - end) / self._rate_hz / (at - then)
