"""Feed a caller's arrays of microvolts to the board's detector."""

import logging
from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from edge_runtime.detection.detector import Detector, LoadedModel
from edge_runtime.features.montage import find_channels
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.messages import Decision, SignalFormat

_FLAT_UV = 0.1
_FLAT_S = 5

log = logging.getLogger("ictalink")


class Stream:
    def __init__(self, model: LoadedModel, channels: Sequence[str], rate_hz: float) -> None:
        self.channels = tuple(channels.split(",") if isinstance(channels, str) else channels)
        try:
            self.rate_hz = float(rate_hz)
            recipes = find_channels(model.bundle.spec.front_end.channels, self.channels)
            self._rows = sorted({row for recipe in recipes for row, _ in recipe})
            names = tuple(self.channels[row] for row in self._rows)
            source = SignalFormat(names, self.rate_hz, (1.0,) * len(names), (0.0,) * len(names))
            self._detector = Detector(model, source)
        except (ValueError, TypeError) as error:
            raise InputError(
                f"the stream cannot be used: {str(error).replace('has no', 'it has no', 1)}.\n"
                "Check channels and rate_hz, or use a bundle that was trained on these channels."
            ) from error
        self._position = 0
        self._extremes = np.empty((0, len(names)), np.float32)
        self._flat_samples = 0

    def push(self, block: ArrayLike) -> list[Decision]:
        samples = self._used_samples(block)
        first, self._position = self._position, self._position + len(samples)
        present = np.asarray(np.isfinite(samples).all(axis=1))
        edges = np.flatnonzero(np.diff(present, prepend=False, append=False)).tolist()
        decisions = list[Decision]()
        for start, stop in zip(edges[::2], edges[1::2], strict=True):
            decisions += self._detector.push(samples[start:stop], first + start)
        self._warn_if_flat(samples, present)
        return decisions

    def skip(self, samples: int) -> None:
        if not isinstance(samples, Integral) or samples < 0:
            raise InputError(f"{samples} samples cannot be skipped.\nGive a whole number from 0.")
        self._position += int(samples)

    def _used_samples(self, block: ArrayLike) -> NDArray[np.float32]:
        """Instants × columns. It is a copy, since the caller may fill the same buffer again."""
        advice = f"Give {len(self.channels)} channels × samples, in microvolts."
        try:
            array = np.asarray(block, np.float32)
        except (ValueError, TypeError) as error:
            raise InputError(f"a block must be an array of numbers.\n{advice}") from error
        if array.ndim != 2 or len(array) != len(self.channels):
            raise InputError(f"a block cannot have the shape {array.shape}.\n{advice}")
        return np.ascontiguousarray(array[self._rows].T)

    def _warn_if_flat(self, samples: NDArray[np.float32], present: NDArray[np.bool_]) -> None:
        """A dead input gives no alarm, and nor does EEG in volts. Neither must pass for calm."""
        seen = np.concatenate([self._extremes, samples[present]])
        if len(seen) and np.ptp(seen, axis=0).max() > _FLAT_UV:
            self._extremes, self._flat_samples = seen[-1:], 0
            return
        self._extremes = np.stack([seen.min(axis=0), seen.max(axis=0)]) if len(seen) else seen
        before, self._flat_samples = self._flat_samples, self._flat_samples + len(samples)
        if before < _FLAT_S * self.rate_hz <= self._flat_samples:
            log.warning(
                "the stream has been flat or lost on every channel for %d s, so no seizure can be "
                "seen. Check the electrodes, and that the samples are in microvolts.",
                _FLAT_S,
            )
