"""The transforms from a window of microvolts to a frame (channels × columns × planes)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

RATE_HZ = 256
"""The rate at which transforms work. With one-second frames, bin k is k Hz."""

_TO_MICROVOLTS = np.float32(2 / RATE_HZ)


@dataclass(frozen=True)
class Fft:
    """Log amplitude of the newest second from 1 Hz to `max_hz`, without a taper."""

    kind: ClassVar[str] = "fft"
    window_samples: ClassVar[int] = RATE_HZ
    planes: ClassVar[int] = 1

    max_hz: int
    floor_uv: float

    @property
    def columns(self) -> int:
        return self.max_hz

    def __call__(self, window: NDArray[np.float32]) -> NDArray[np.float32]:
        amplitude = np.abs(_bins(window, self.max_hz))
        amplitude *= _TO_MICROVOLTS
        return _log_above(self.floor_uv, amplitude)[..., None]


@dataclass(frozen=True)
class BandStft:
    """Log STFT amplitude from 1 Hz to `max_hz`, in one plane per band.

    Hann frames of one second overlap by half; the two that end in the newest second are averaged.
    The Butterworth filters act on the spectrum, as their magnitude responses, and keep no state.
    """

    kind: ClassVar[str] = "band_stft"
    window_samples: ClassVar[int] = RATE_HZ * 3 // 2

    max_hz: int
    floor_uv: float
    bands_hz: tuple[tuple[float, float], ...]
    notches_hz: tuple[tuple[float, float], ...]
    order: int

    @property
    def columns(self) -> int:
        return self.max_hz

    @property
    def planes(self) -> int:
        return len(self.bands_hz)

    def __call__(self, window: NDArray[np.float32]) -> NDArray[np.float32]:
        frames = np.empty((2, len(window), RATE_HZ), np.float32)
        frames[0], frames[1] = window[:, :RATE_HZ], window[:, -RATE_HZ:]
        # The taper would leak an electrode's offset into the first bin.
        frames -= frames.sum(axis=-1, keepdims=True) / RATE_HZ
        frames *= self._taper
        older, newer = np.abs(_bins(frames, self.max_hz))
        amplitude = (older + newer) / 2
        planes = np.empty((*amplitude.shape, self.planes), np.float32)
        for plane, response in enumerate(self._responses):
            np.multiply(amplitude, response, out=planes[..., plane])
        return _log_above(self.floor_uv, planes)

    @cached_property
    def _taper(self) -> NDArray[np.float32]:
        hann = np.hanning(RATE_HZ + 1)[:-1]
        return np.asarray(2 * hann / hann.sum(), np.float32)

    @cached_property
    def _responses(self) -> NDArray[np.float32]:
        hz = np.arange(1, self.max_hz + 1)
        power = np.stack([_bandpass_power(hz, band, self.order) for band in self.bands_hz])
        for notch in self.notches_hz:
            power *= 1 - _bandpass_power(hz, notch, self.order)
        return np.asarray(np.sqrt(power), np.float32)


@dataclass(frozen=True)
class Bands:
    """Log amplitude of the newest second in adjoining bands, one plane each, without a taper.

    A band runs from its edge up to the next, which it leaves out.
    """

    kind: ClassVar[str] = "bands"
    window_samples: ClassVar[int] = RATE_HZ
    columns: ClassVar[int] = 1

    edges_hz: tuple[int, ...]
    floor_uv: float

    @property
    def max_hz(self) -> int:
        return self.edges_hz[-1] - 1

    @property
    def planes(self) -> int:
        return len(self.edges_hz) - 1

    def __call__(self, window: NDArray[np.float32]) -> NDArray[np.float32]:
        squares = _bins(window, self.edges_hz[-1] - 1).view(np.float32)
        squares *= squares
        parts = squares.ravel()
        power = (parts[::2] + parts[1::2]).reshape(len(window), -1)
        amplitude = np.sqrt(np.add.reduceat(power, self._starts, axis=1))
        amplitude *= _TO_MICROVOLTS
        return _log_above(self.floor_uv, amplitude)[:, None]

    @cached_property
    def _starts(self) -> NDArray[np.intp]:
        return np.array([edge - 1 for edge in self.edges_hz[:-1]], np.intp)


def _bins(frames: NDArray[np.float32], max_hz: int) -> NDArray[np.complex64]:
    """From 1 Hz. In float64, so that machines that round differently still give the same bins."""
    return np.fft.rfft(frames.astype(np.float64))[..., 1 : max_hz + 1].astype(np.complex64, "C")


def _log_above(floor_uv: float, amplitude: NDArray[np.float32]) -> NDArray[np.float32]:
    """In place."""
    amplitude += floor_uv
    return np.log(amplitude, amplitude)


def _bandpass_power(hz: NDArray[Any], band_hz: tuple[float, float], order: int) -> NDArray[Any]:
    """Squared magnitude of a Butterworth band-pass made by the bilinear transform."""
    warped = np.tan(np.pi * hz / RATE_HZ)
    low, high = np.tan(np.pi * np.array(band_hz) / RATE_HZ)
    return np.asarray(1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** (2 * order)))
