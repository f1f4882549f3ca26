"""Detection on one stream, with a model that may change between two windows."""

from collections import deque
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from edge_runtime.detection.detector import Detector, LoadedModel
from edge_runtime.features.windows import second_start
from firmware_bridge.protocol.messages import Decision, SignalFormat

_HISTORY_S = 30  # Longer than the context, smoothing and persistence that training may choose.
_HISTORY_VALUES = 2**21


class Monitor:
    """A new model first runs over the last seconds, so that it starts with context and votes."""

    def __init__(self, model: LoadedModel, source: SignalFormat) -> None:
        self.next_window = 0
        self._source = source
        self._detector = Detector(model, source)
        self._history: deque[tuple[int, NDArray[Any]]] = deque()
        fitting_s = int(_HISTORY_VALUES / (source.rate_hz * len(source.channels)))
        self._history_s = min(fitting_s, _HISTORY_S)
        self._kept_samples = round((self._history_s + 2) * source.rate_hz)

    def push(self, block: NDArray[Any], first_sample: int) -> Iterator[Decision]:
        if len(block):
            self._history.append((first_sample, block))
        for decision in self._detector.push(block, first_sample):
            self.next_window = decision.window + 1
            yield decision
        # Gaps may leave no second whole, so age is counted from the newest sample.
        oldest = first_sample - self._kept_samples
        while self._history and self._history[0][0] + len(self._history[0][1]) < oldest:
            self._history.popleft()

    def switch(self, model: LoadedModel) -> Iterator[Decision]:
        """Go on with `model`. It decides any whole second that the old one left undecided.

        Raises ValueError at once if the source lacks one of its channels.
        """
        return self._hand_over(Detector(model, self._source))

    def _hand_over(self, detector: Detector) -> Iterator[Decision]:
        seconds = max(self.next_window - self._history_s, 0), self.next_window
        begin, now = (second_start(second, self._source.rate_hz) for second in seconds)
        for _ in self._run_history(detector, begin, now):
            pass
        detector.alarm.take_over(self._detector.alarm, self.next_window - 1)
        self._detector = detector
        for decision in self._run_history(detector, now, 2**64):
            self.next_window = decision.window + 1
            yield decision

    def _run_history(self, detector: Detector, begin: int, end: int) -> Iterator[Decision]:
        for first, block in self._history:
            if len(part := block[max(begin - first, 0) : max(min(end - first, len(block)), 0)]):
                yield from detector.push(part, max(first, begin))


class Feed:
    """A stream that outlasts its models, and may have none. Its decisions wait to be taken."""

    def __init__(self, source: SignalFormat) -> None:
        self.model: LoadedModel | None = None
        self._source = source
        self._monitor: Monitor | None = None
        self._decisions: list[Decision] = []

    def push(self, block: NDArray[Any], first_sample: int) -> None:
        if self._monitor is not None:
            self._decisions.extend(self._monitor.push(block, first_sample))

    def switch(self, model: LoadedModel) -> None:
        """Raises ValueError, and stops, if the source lacks one of the model's channels."""
        try:
            self._monitor = self._monitor or Monitor(model, self._source)
            decisions = self._monitor.switch(model)
        except ValueError:
            self.stop()
            raise
        self.model = model
        self._decisions.extend(decisions)

    def stop(self) -> None:
        self.model = self._monitor = None

    def take(self) -> list[Decision]:
        decisions, self._decisions = self._decisions, []
        return decisions
