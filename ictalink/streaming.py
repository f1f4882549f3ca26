"""The board's detector, for a program that acquires EEG in a loop of its own."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from firmware_bridge.errors import InputError
from ictalink.declaration import StrPath, unusable_file

if TYPE_CHECKING:  # `import ictalink` is to stay quick, so numpy waits for the first Detector.
    from numpy.typing import ArrayLike, NDArray

    from ictalink.offline.stream import Stream

_RAW_SAMPLES = 2**16  # Read at a time, so that a Raw need not fit in memory.


@dataclass(frozen=True)
class Decision:
    """The answer for one second, counted from 0, which is given when that second ends."""

    second: int
    probability: float
    alarm: bool


@runtime_checkable
class Raw(Protocol):
    """What is used of `mne.io.Raw`, so that MNE need not be installed."""

    @property
    def info(self) -> Any: ...
    @property
    def n_times(self) -> Any: ...
    def get_data(self, picks: Any, start: int, stop: int) -> Any: ...


class Detector:
    """Decide on a stream of EEG, once a second, exactly as a board with this bundle would.

    `channels` name the rows of the blocks that are to come. Leave them and `rate_hz` out to take
    both from the first MNE Raw. One detector follows one stream, and is for one thread.
    """

    def __init__(
        self,
        bundle: StrPath,
        channels: Sequence[str] | None = None,
        rate_hz: float | None = None,
        *,
        engine: str = "auto",
    ) -> None:
        from edge_runtime.bundle.file import BundleFile
        from edge_runtime.detection.detector import LoadedModel
        from edge_runtime.detection.engines import choose_engine
        from ictalink.offline.stream import Stream

        try:
            self._model = LoadedModel(BundleFile.read(Path(bundle)), choose_engine(engine))
        except OSError as error:
            raise unusable_file(error) from error
        self._stream: Stream | None = None
        if channels is not None and rate_hz is not None:
            self._stream = Stream(self._model, channels, rate_hz)
        elif channels is not None or rate_hz is not None:
            raise InputError(
                "a Detector needs channels and rate_hz together.\n"
                "Give both, or neither if you will push an MNE Raw."
            )

    def push(self, block: ArrayLike | Raw) -> list[Decision]:
        """Take the next samples, and decide on each second that they complete.

        An array is channels × samples, in microvolts. NaN marks a lost sample. A short gap is
        bridged, and a second with a longer one gets no decision.
        """
        blocks = self._read(block) if isinstance(block, Raw) else [block]
        return [
            Decision(decision.window, decision.probability, decision.alarm)
            for part in blocks
            for decision in self._started().push(part)
        ]

    def skip(self, samples: int) -> None:
        """Say that so many samples were lost, so that the later seconds keep their numbers."""
        self._started().skip(samples)

    def _started(self) -> Stream:
        if self._stream is None:
            raise InputError(
                "this Detector does not know the channels and the rate of its stream.\n"
                "Make it with channels=[...] and rate_hz=..., or push an MNE Raw."
            )
        return self._stream

    def _read(self, raw: Raw) -> Iterator[NDArray[Any]]:
        from ictalink.offline.stream import Stream

        names, rate_hz = list(raw.info["ch_names"]), float(raw.info["sfreq"])
        stream = self._stream = self._stream or Stream(self._model, names, rate_hz)
        if abs(rate_hz / stream.rate_hz - 1) > 1e-4 or not set(stream.channels) <= set(names):
            raise InputError(
                f"the Raw has {', '.join(names)} at {rate_hz:g} Hz, and this Detector's stream "
                f"{', '.join(stream.channels)} at {stream.rate_hz:g} Hz.\n"
                "Make a Detector for it, without channels and rate_hz."
            )
        rows = [names.index(name) for name in stream.channels]
        for start in range(0, raw.n_times, _RAW_SAMPLES):
            yield raw.get_data(rows, start, min(start + _RAW_SAMPLES, raw.n_times)) * 1e6  # Volts.
