"""Give an amplifier's samples their numbers in the run."""

import math
from collections import deque
from collections.abc import Sequence

from edge_runtime.features.windows import second_start, whole_seconds
from edge_runtime.wearing.acquisition.block import Block
from firmware_bridge.amplifiers.interface import Segment

_JITTER_S = 0.7  # A dongle may hold half a second, and we look ten times a second.
_CATCH_UP_S = 0.6
_LONGEST_BACKLOG_S = 30
_START_S = 1.5
_PACE_OVER_S = 10
_COUNTED_GAP_S = 1.5  # Towards `broken_s`, which one long outage must not raise for good.


class SampleNumbering:
    """Times are those of a monotonic clock.

    Samples that follow a silence are held for a moment. If enough of them come to fill it, they
    were only late. If not, the clock says how many were lost.
    """

    def __init__(self, rate_hz: float, counter_span: int, began_at: float) -> None:
        self.samples_lost = 0
        self.pace: float | None = None
        """Seconds of samples per second of the clock, once there are enough to tell."""
        self._rate_hz, self._counter_span = rate_hz, counter_span
        self._end, self._end_at = 0, began_at
        self._now_s = 0.0
        self._held: list[Segment] = []
        self._held_samples, self._held_at, self._missing_s = 0, 0.0, 0.0
        self._unbroken_from = self._whole_until = 0
        self._marks: deque[tuple[float, int]] = deque()

    @property
    def broken_s(self) -> float:
        """For how long samples have come without making up one whole second."""
        return (self._end - self._whole_until) / self._rate_hz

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
            counted = segment.lost if segment.lost is not None else min(self._end, 1)
            if lost := counted + unseen:
                self.samples_lost += lost if self._end else 0
                self._unbroken_from = self._end = self._end + lost
                self._whole_until += max(lost - round(_COUNTED_GAP_S * self._rate_hz), 0)
            blocks.append(Block(self._end, segment.microvolts))
            self._advance(len(segment.microvolts))
            unseen = 0
        self._held, self._held_samples, self._end_at = [], 0, at
        self._measure_pace(at)
        return blocks

    def _unseen(self) -> int:
        """The samples that only the clock knows to be missing."""
        missing = max(round(self._missing_s * self._rate_hz), 0)
        if self._end == 0:
            return missing if self._missing_s > _START_S else 0
        if self._held[0].lost is None:
            return missing
        if self._missing_s <= _JITTER_S:
            return 0
        return max(round(missing / self._counter_span), 1) * self._counter_span

    def _advance(self, samples: int) -> None:
        self._end += samples
        seconds = whole_seconds(self._end, self._rate_hz)
        if second_start(seconds - 1, self._rate_hz) >= self._unbroken_from:
            self._whole_until = second_start(seconds, self._rate_hz)

    def _measure_pace(self, at: float) -> None:
        if self._marks and at - self._marks[-1][0] < 1:
            return
        self._marks.append((at, self._end))
        while at - self._marks[0][0] >= _PACE_OVER_S:
            then, end = self._marks.popleft()
            self.pace = (self._end - end) / self._rate_hz / (at - then)
