"""How large, how rhythmic and how widespread the last two seconds are, channel by channel."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.spectra import RATE_HZ

Array = NDArray[np.float64]

_EDGES_HZ = 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 31
_BANDS = len(_EDGES_HZ) - 1
_BIN_FLOOR_UV2 = 0.01
_KEPT_HZ = 32
_LAGS_S = np.arange(1, 49) / 64
_TINY = 1e-9


def _band_sums(hz: Array) -> Array:
    return np.array([(low <= hz) & (hz < high) for low, high in pairwise(_EDGES_HZ)], float).T


def _emphases(hz: Array) -> Array:
    """Each measure is taken twice: of the signal, and of its slope, which levels off at 10 Hz."""
    return np.array([np.ones(len(hz)), 1j * hz / np.hypot(hz, 10)])


_HZ_OF_ONE = np.arange(float(_EDGES_HZ[-1]))
_BANDS_OF_ONE = _band_sums(_HZ_OF_ONE) * (2 / RATE_HZ) ** 2
_WEIGHTS_OF_ONE = (np.abs(_emphases(_HZ_OF_ONE)) * (_HZ_OF_ONE > 1)).T ** 2
_SQUARED_WEIGHTS = _WEIGHTS_OF_ONE**2

_HZ = np.arange(2 * _KEPT_HZ + 1) / 2
_BANDS_OF_TWO = _band_sums(_HZ)
_PASS_BAND = (_HZ / 1.5) ** 2 / np.sqrt(1 + (_HZ / 1.5) ** 4) * np.clip((31 - _HZ) / 3, 0, 1)
_RESPONSES = _emphases(_HZ) * _PASS_BAND / RATE_HZ
_ONE_AND_LOG_HZ = np.array([np.ones(len(_HZ)), np.log(_HZ + 0.5)]).T
_COSINES = np.cos(2 * np.pi * _HZ[:, None] * _LAGS_S)
_MEAN = np.full(4 * _KEPT_HZ, 1 / (4 * _KEPT_HZ))
_FROM_AN_END = np.minimum(np.arange(2 * RATE_HZ), np.arange(2 * RATE_HZ)[::-1]) / RATE_HZ
_TAPER = np.sin(np.pi / 2 * np.minimum(_FROM_AN_END / 0.25, 1)) ** 2

# What is added to each of the planes that are logarithms, in their order.
_FLOORS = np.repeat([1, 0, 0, 1e-3, 0.3, 0, 1, 1], [_BANDS, 2, 2, _BANDS, 2, 2, 2, 2])


@dataclass(frozen=True)
class Rhythms:
    """Measures from 1 to 30 Hz, none of which changes if every channel's sign is reversed.

    docs/reference/formats.md lists the planes. Only the `LEVELS` follow the amplifier's gain.
    """

    kind: ClassVar[str] = "rhythms"
    window_samples: ClassVar[int] = 2 * RATE_HZ
    max_hz: ClassVar[int] = _EDGES_HZ[-1] - 1
    columns: ClassVar[int] = 1
    planes: ClassVar[int] = 52
    LEVELS: ClassVar[slice] = slice(0, _BANDS + 2)
    """The planes that are logarithms of microvolts."""

    def __call__(self, windows: NDArray[Any]) -> NDArray[np.float32]:
        """`windows` are (..., channels, instants). On one window, each numpy call counts."""
        signal = windows.astype(np.float64)
        bands, change, likeness = _of_each_second(signal)
        bins = np.fft.rfft(signal * _TAPER)[..., None, : len(_HZ)] * _RESPONSES
        power = np.square(np.abs(bins)) + _BIN_FLOOR_UV2
        total = np.add.reduce(power, -1)
        shares, amplitude = power / total[..., None], np.sqrt(total)
        concentration, *spectrum = _of_the_spectrum(shares)
        kurtosis, skew, *waveform = _of_the_waveform(np.fft.irfft(bins))
        among_channels = amplitude / np.maximum.reduce(amplitude, -2, keepdims=True)
        band_shares = shares[..., 0, :] @ _BANDS_OF_TWO
        sizes = bands, amplitude, among_channels, band_shares, change, concentration, kurtosis, skew
        planes = np.log(np.concatenate(sizes, -1) + _FLOORS), likeness, *spectrum, *waveform
        return np.concatenate(planes, -1).astype(np.float32)[..., None, :]


def _of_each_second(signal: Array) -> tuple[Array, Array, Array]:
    """The newer second's band amplitudes, and how the two differ in power and agree in spectrum."""
    seconds = signal.reshape(*signal.shape[:-1], 2, RATE_HZ)
    power = np.square(np.abs(np.fft.rfft(seconds)[..., : len(_HZ_OF_ONE)])) + _BIN_FLOOR_UV2
    older, newer = power[..., 0, :], power[..., 1, :]
    totals, squares = power @ _WEIGHTS_OF_ONE, np.square(power) @ _SQUARED_WEIGHTS
    likeness = older * newer @ _SQUARED_WEIGHTS / np.sqrt(squares[..., 0, :] * squares[..., 1, :])
    change = np.abs(np.log(totals[..., 0, :] / totals[..., 1, :]))
    return np.sqrt(newer @ _BANDS_OF_ONE), change, likeness


def _of_the_spectrum(shares: Array) -> list[Array]:
    """Concentration, entropy and the peaks' pitch; the autocorrelation's trough and rebound."""
    sums, curve = np.square(shares) @ _ONE_AND_LOG_HZ, shares @ _COSINES
    negentropy = np.add.reduce(shares * np.log(shares), -1)
    troughs = np.minimum.accumulate(curve, -1)
    rebound = np.maximum.reduce(curve - troughs, -1)
    return [sums[..., 0], negentropy, sums[..., 1] / sums[..., 0], troughs[..., -1], rebound]


def _of_the_waveform(waves: Array) -> list[Array]:
    """Kurtosis, skew and mean size; then the highest and lowest correlation with other channels.

    A seizure spreads over several electrodes, and a loose electrode's noise does not.
    """
    unit = waves / np.sqrt(np.square(waves) @ _MEAN + _TINY)[..., None]
    squares = np.square(unit)
    by_emphasis = unit.swapaxes(-2, -3)
    correlations = by_emphasis @ by_emphasis.swapaxes(-1, -2) * _others(waves.shape[-3])
    extremes = (pick.reduce(correlations, -1).swapaxes(-1, -2) for pick in (np.maximum, np.minimum))
    skew = np.abs(squares * unit @ _MEAN)
    return [np.square(squares) @ _MEAN, skew, np.abs(unit) @ _MEAN, *extremes]


@lru_cache
def _others(channels: int) -> Array:
    return (1 - np.eye(channels)) / len(_MEAN)
