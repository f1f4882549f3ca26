"""The simulated head: electrode positions, and the shapes that sources are built from."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.montage import DOUBLE_BANANA

RATE_HZ = 256
# CHB-MIT's 23 channels, with its reversed and its repeated one.
CHANNELS = (*DOUBLE_BANANA, "P7-T7", "T7-FT9", "FT9-FT10", "FT10-T8", "T8-P8")

# Seen from above with the nose up; the ears are at x = -1 and 1.
POSITIONS = {
    **{"FP1": (-0.31, 0.95), "FP2": (0.31, 0.95), "FT9": (-1.15, 0.35), "FT10": (1.15, 0.35)},
    **{
        "F7": (-0.81, 0.59),
        "F3": (-0.4, 0.5),
        "FZ": (0, 0.5),
        "F4": (0.4, 0.5),
        "F8": (0.81, 0.59),
    },
    **{"T7": (-1, 0), "C3": (-0.5, 0), "CZ": (0, 0), "C4": (0.5, 0), "T8": (1, 0)},
    **{"P7": (-0.81, -0.59), "P3": (-0.4, -0.5), "PZ": (0, -0.5), "P4": (0.4, -0.5)},
    **{"P8": (0.81, -0.59), "O1": (-0.31, -0.95), "O2": (0.31, -0.95)},
}
ELECTRODES = tuple(POSITIONS)

Signal = NDArray[Any]
"""Microvolts. With two axes: electrodes × instants."""


def distances(electrode: str) -> Signal:
    offsets = np.array(list(POSITIONS.values())) - POSITIONS[electrode]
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
