"""The simulated head: its electrodes, and the shapes that sources are built from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.montage import DOUBLE_BANANA
from edge_runtime.features.positions import POSITIONS

RATE_HZ = 256
# CHB-MIT's 23 channels, with its reversed and its repeated one.
CHANNELS = (*DOUBLE_BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8")

ELECTRODES = (
    *("FP1", "FP2", "FT9", "FT10", "F7", "F3", "FZ", "F4", "F8", "T7", "C3", "CZ", "C4", "T8"),
    *("P7", "P3", "PZ", "P4", "P8", "O1", "O2"),
)

Signal = NDArray[Any]
"""Microvolts. With two axes: electrodes × instants."""


def distances(electrode: str) -> Signal:
    offsets = np.array([POSITIONS[name] for name in ELECTRODES]) - POSITIONS[electrode]
    return np.asarray(np.hypot(*offsets.T), np.float32)


def field(*sites: str, width: float) -> Signal:
    """A column of weights: how strongly each electrode sees a source under `sites`."""
    weights = [np.exp(-((distances(site) / width) ** 2)) for site in sites]
    return np.asarray(np.max(weights, axis=0))[:, None]


def noise(
    rng: np.random.Generator, samples: int, low_hz: float, high_hz: float, *, slope: float = 0
) -> Signal:
    """Gaussian noise of unit variance in a band, its amplitude falling as 1 / f**slope."""
    size = -(-samples // RATE_HZ) * RATE_HZ  # Whole seconds keep the FFT fast.
    hz = np.fft.rfftfreq(size, 1 / RATE_HZ).astype(np.float32) + np.float32(1e-3)
    shape = hz**-slope / np.sqrt((1 + (low_hz / hz) ** 4) * (1 + (hz / high_hz) ** 8))
    white = rng.standard_normal(2 * len(hz), dtype=np.float32).view(np.complex64)
    signal = np.fft.irfft(white * shape, size)[:samples]
    return np.asarray(signal / signal.std(), np.float32)


def drift(rng: np.random.Generator, samples: int, period_s: float) -> Signal:
    """A slow random curve of about unit size that turns every `period_s`."""
    step = period_s * RATE_HZ
    knots = rng.standard_normal(int(samples / step) + 2)
    return np.interp(np.arange(samples) / step, np.arange(len(knots)), knots).astype(np.float32)


def seconds(duration_s: float) -> Signal:
    return np.arange(int(duration_s * RATE_HZ)) / RATE_HZ


def add(scalp: Signal, start_s: float, event: Signal) -> None:
    """Add an event in place, as far as the record lasts."""
    part = scalp[:, int(start_s * RATE_HZ) :][:, : event.shape[1]]
    part += event[:, : part.shape[1]]
