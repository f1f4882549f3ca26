"""The one front end. Training, the host's reference run and the board all call this code."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import starmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.bridging import GapBridge
from edge_runtime.features.filters import Filters
from edge_runtime.features.montage import Montage
from edge_runtime.features.resampling import Resampler
from edge_runtime.features.spectra import RATE_HZ
from edge_runtime.features.transforms import Transform, frame_shape
from edge_runtime.features.windows import Windower
from edge_runtime.system.formats import optional, stored
from firmware_bridge.protocol.messages import SignalFormat

_MAX_CONTEXT_S = 600
_MOST_MEANS = 8  # Each takes a table of the context squared.


@dataclass(frozen=True)
class FrontEndSpec:
    """Features are the frames of the last `context_s` seconds side by side, the oldest first.

    With `means_s` they are summed up in a column for each: the mean of that many newest frames,
    less the next column's mean. So a change stands apart from the level that it starts from. Early
    in a stream a mean is of the frames that there are. Copies of the first one would show in the
    features for the whole context, and a network learns from them where in a record it is.
    """

    channels: tuple[str, ...]
    rate_hz: int = field(default=RATE_HZ, kw_only=True)
    transform: Transform = field(metadata=stored(exact=True))
    context_s: int = 1
    filters: Filters | None = field(default=None, metadata={**stored(exact=True), "optional": True})
    """None in formats 1 and 2, whose models get the `DriftFilter` instead when they are worn."""
    means_s: tuple[int, ...] = optional(())

    def __post_init__(self) -> None:
        if self.rate_hz != RATE_HZ:
            raise ValueError(f"this release has no front end at {self.rate_hz} Hz")
        if not 1 <= self.context_s <= _MAX_CONTEXT_S:
            raise ValueError(f"its context of {self.context_s} s is out of range")
        fits = list(self.means_s) == [s for s in range(1, self.context_s + 1) if s in self.means_s]
        if len(self.means_s) > _MOST_MEANS:
            raise ValueError(f"it has over {_MOST_MEANS} means")
        if self.means_s and not (fits and self.transform.columns == 1):
            raise ValueError(f"its means over {self.means_s!r:.40} s do not fit its context")

    @property
    def shape(self) -> tuple[int, int, int]:
        rows, columns, planes = frame_shape(self.transform, len(self.channels))
        return rows, len(self.means_s) or columns * self.context_s, planes

    def frame(self, window: NDArray[np.float32]) -> NDArray[np.float32]:
        """Of the transform's window of microvolts (channels × instants)."""
        return self.transform(self.filters(window, self.rate_hz) if self.filters else window)

    def first_features(self, frame: NDArray[np.float32]) -> NDArray[np.float32]:
        """The features of a second without a past, whose own frame stands in for the others."""
        return self.features(np.tile(frame, (1, self.context_s, 1)), 1)

    def features(self, frames: NDArray[Any], known_s: int | NDArray[np.intp]) -> NDArray[Any]:
        """Of the context's frames side by side, as (..., rows, columns, planes).

        The newest `known_s` of them are the stream's own, and the others stand in.
        """
        if not self.means_s:
            return frames
        return np.asarray(self._weights[known_s - 1] @ frames, frames.dtype)

    @cached_property
    def _weights(self) -> NDArray[np.float64]:
        """(seconds known, 1, columns, frames)"""
        ages_s = np.arange(self.context_s, 0, -1)
        spans_s = np.minimum.outer(ages_s[::-1], self.means_s)[:, None, :, None]
        return np.asarray(-np.diff((ages_s <= spans_s) / spans_s, axis=2, append=0))


@dataclass(frozen=True)
class Scaling:
    """Standardise features with a mean and a spread of the features' shape, fixed in training."""

    mean: NDArray[np.float32]
    spread: NDArray[np.float32]

    def __call__(self, features: NDArray[Any]) -> NDArray[np.float32]:
        scaled = features - self.mean
        scaled /= self.spread
        return np.asarray(scaled, np.float32)


class FrontEnd:
    """Samples in, one feature array per second out.

    Each second's frame is computed by itself, from past samples only, so that the sizes of the
    blocks cannot change a result. A short gap is bridged. Frames side by side never reach across
    another. Means do, unless it outlasts them: to forget what came before a seizure hides it.
    """

    def __init__(self, spec: FrontEndSpec, source: SignalFormat) -> None:
        self._spec = spec
        self._newest: tuple[int, NDArray[np.float32]] | None = None
        self._known_s = 0
        self._reach_s = spec.context_s if spec.means_s else 1
        self._resampler = None
        history = spec.transform.window_samples - RATE_HZ
        if source.rate_hz != RATE_HZ:
            self._resampler = Resampler(source.rate_hz, RATE_HZ, spec.transform.window_samples)
            history = self._resampler.history
        self._bridge = GapBridge(source.rate_hz)
        self._windower = Windower(source.rate_hz, history)
        self._montage = Montage(spec.channels, source, round(source.rate_hz) + history)

    def push(
        self, block: NDArray[Any], first_sample: int | None = None
    ) -> Iterator[tuple[int, NDArray[np.float32]]]:
        """Take a block (instants × columns); give (second, features) for each second it completes.

        A `first_sample` beyond the last block's end marks a gap.
        """
        first = self._windower.position if first_sample is None else first_sample
        pieces = self._bridge.push(block, first)
        windows = [w for piece in pieces for w in self._windower.push(piece.samples, piece.first)]
        return starmap(self._features, windows)

    def _features(self, second: int, samples: NDArray[Any]) -> tuple[int, NDArray[np.float32]]:
        signal = self._montage(samples)
        if self._resampler is not None:
            signal = self._resampler(second, np.ascontiguousarray(signal))
        frame = self._spec.frame(signal)
        if self._spec.context_s == 1:
            return second, frame
        if self._newest is not None and second - self._newest[0] <= self._reach_s:
            frames = np.concatenate([self._newest[1][:, frame.shape[1] :], frame], axis=1)
            self._known_s = min(self._known_s + 1, self._spec.context_s)
        else:
            frames, self._known_s = np.tile(frame, (1, self._spec.context_s, 1)), 1
        self._newest = second, frames
        return second, self._spec.features(frames, self._known_s)
