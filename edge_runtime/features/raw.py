"""The transform for networks that read the signal itself."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.spectra import RATE_HZ

_DELAY_SAMPLES = 16  # Of the slower rate, as in the resampler.
_FLAT_TO = 0.8  # Of half the slower rate.
_MOST_SETTLING_S, _MOST_WINDOW_S = 8, 60


@dataclass(frozen=True)
class Raw:
    """The newest `columns` samples at `rate_hz`, in microvolts, after a Butterworth band-pass.

    The filter is causal, with the gain and phase of scipy's `butter(order, band_hz, "bandpass")`
    at 256 Hz. It acts on the spectrum of a window that begins early enough for it to settle, so it
    keeps no state. A change of rate adds a low-pass, which delays the signal by 16 samples of the
    slower rate.
    """

    kind: ClassVar[str] = "raw"
    planes: ClassVar[int] = 1

    rate_hz: int
    columns: int
    band_hz: tuple[float, float] | None = None
    order: int = 4

    def __post_init__(self) -> None:
        if not (16 <= self.rate_hz <= 2048 and 1 <= self.columns <= _MOST_WINDOW_S * self.rate_hz):
            raise ValueError("its rate must be 16 to 2048 Hz, and its window at most 60 s")
        top_hz = min(self.rate_hz, RATE_HZ) / 2
        if self.band_hz is not None and not 0 < self.band_hz[0] < self.band_hz[1] < top_hz:
            raise ValueError(f"its band must rise from above 0 to under {top_hz:g} Hz")
        if not 1 <= self.order <= 8:
            raise ValueError("its order must be 1 to 8")

    @property
    def max_hz(self) -> float:
        return self.band_hz[1] if self.band_hz else min(self.rate_hz, RATE_HZ) / 2

    @cached_property
    def window_samples(self) -> int:
        """Whole seconds, so that they hold whole samples at both rates."""
        settling_s = 0.0
        if self.band_hz is not None:  # Four time constants of the slowest pole.
            decay = 2 * math.pi * self.band_hz[0] * math.sin(math.pi / 2 / self.order)
            settling_s = min(4 / decay, _MOST_SETTLING_S)
        return RATE_HZ * math.ceil(self.columns / self.rate_hz + settling_s + 2 * self._delay_s)

    def __call__(self, window: NDArray[np.float32]) -> NDArray[np.float32]:
        signal: NDArray[Any] = window
        if self.band_hz is not None or self.rate_hz != RATE_HZ:
            # In float64, so that machines that round differently still give the same samples.
            response, length = self._response, self.window_samples // RATE_HZ * self.rate_hz
            spectrum = np.fft.rfft(window.astype(np.float64))[:, : len(response)] * response
            signal = np.fft.irfft(spectrum, length, norm="forward")
        return signal[:, -self.columns :, None].astype(np.float32, order="C")

    @property
    def _delay_s(self) -> float:
        return 0 if self.rate_hz == RATE_HZ else _DELAY_SAMPLES / min(self.rate_hz, RATE_HZ)

    @cached_property
    def _response(self) -> NDArray[np.complex128]:
        """It holds the FFT's factor too, which saves the inverse a pass."""
        seconds, top_hz = self.window_samples // RATE_HZ, min(self.rate_hz, RATE_HZ) / 2
        hz = np.arange(math.floor(top_hz * seconds) + 1) / seconds
        response = np.exp(-2j * np.pi * hz * self._delay_s) / self.window_samples
        if self.rate_hz != RATE_HZ:
            falling = np.clip((hz / top_hz - _FLAT_TO) / (1 - _FLAT_TO), 0, 1)
            response *= (1 + np.cos(np.pi * falling)) / 2
        if self.band_hz is not None:
            response *= _butterworth(hz, self.band_hz, self.order)
        return np.asarray(response)


def _butterworth(hz: NDArray[Any], band_hz: tuple[float, float], order: int) -> NDArray[Any]:
    """The complex response of a band-pass made by the bilinear transform."""
    s = 1j * np.tan(np.pi * hz / RATE_HZ)
    low, high = np.tan(np.pi * np.array(band_hz) / RATE_HZ)
    poles = -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))[:, None]
    width = s * (high - low)
    return np.asarray(np.prod(width / (s**2 + low * high - poles * width), axis=0))
