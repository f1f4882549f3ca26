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
# With so few bins, a product with the transform's matrix is sooner than an FFT.
_DFT_OF_ONE = np.fft.rfft(np.eye(RATE_HZ))[:, : len(_HZ_OF_ONE)].copy().view(float)
_WEIGHTS_OF_ONE = (np.abs(_emphases(_HZ_OF_ONE)) * (_HZ_OF_ONE > 1)).T ** 2
_SQUARED_WEIGHTS = _WEIGHTS_OF_ONE**2

_HZ = np.arange(2 * _KEPT_HZ + 1) / 2
_BANDS_OF_TWO = _band_sums(_HZ)
_PASS_BAND = (_HZ / 1.5) ** 2 / np.sqrt(1 + (_HZ / 1.5) ** 4) * np.clip((31 - _HZ) / 3, 0, 1)
_RESPONSES = _emphases(_HZ) * _PASS_BAND / RATE_HZ
_ONES, _LOG_HZ = np.ones(len(_HZ)), np.log(_HZ + 0.5)
_COSINES = np.cos(2 * np.pi * _HZ[:, None] * _LAGS_S)
_INVERSE = np.fft.irfft(np.eye(2 * len(_HZ)).view(complex))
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
        """`windows` are (..., channels, instants)."""
        # On one window the calls cost more than the sums, and least on plain matrices. So each
        # channel has a row, or a pair of rows for the two emphases, which become a pair of planes.
        *_, channels, instants = windows.shape
        signal = windows.astype(np.float64, order="C").reshape(-1, instants)
        bands, change, likeness = _of_each_second(signal)
        bins = np.fft.rfft(signal * _TAPER)[:, None, : len(_HZ)] * _RESPONSES
        bins = bins.reshape(-1, len(_HZ))
        amplitude, band_shares, concentration, *spectrum = _of_the_spectrum(_power(bins))
        kurtosis, skew, *waveform = _of_the_waveform(bins.view(float).dot(_INVERSE), channels)
        each = amplitude.reshape(-1, channels, 2)
        relative = each / np.maximum.reduce(each, 1, keepdims=True)
        sizes = bands, amplitude, relative, band_shares, change, concentration, kurtosis, skew
        parts = (*sizes, likeness, *spectrum, *waveform)
        planes = np.concatenate([part.reshape(len(signal), -1) for part in parts], 1)
        planes[:, : len(_FLOORS)] = np.log(planes[:, : len(_FLOORS)] + _FLOORS)
        return planes.astype(np.float32).reshape(*windows.shape[:-1], 1, -1)


def _power(bins: NDArray[np.complex128]) -> Array:
    size = np.abs(bins)
    return np.asarray(size * size + _BIN_FLOOR_UV2)


def _of_each_second(signal: Array) -> tuple[Array, Array, Array]:
    """The newer second's band amplitudes, and how the two differ in power and agree in spectrum."""
    power = _power(signal.reshape(-1, RATE_HZ).dot(_DFT_OF_ONE).view(np.complex128))
    older, newer = power[::2], power[1::2]
    totals, squares = power.dot(_WEIGHTS_OF_ONE), (power * power).dot(_SQUARED_WEIGHTS)
    likeness = (older * newer).dot(_SQUARED_WEIGHTS) / np.sqrt(squares[::2] * squares[1::2])
    return np.sqrt(newer.dot(_BANDS_OF_ONE)), np.abs(np.log(totals[::2] / totals[1::2])), likeness


def _of_the_spectrum(power: Array) -> list[Array]:
    """Its size, bands, concentration, entropy and pitch; the autocorrelation's trough and rise."""
    total = power.dot(_ONES)
    shares = power / total[:, None]
    squares, curve = shares * shares, shares.dot(_COSINES)
    concentration, troughs = squares.dot(_ONES), np.minimum.accumulate(curve, 1)
    return [
        np.sqrt(total),
        shares[::2].dot(_BANDS_OF_TWO),
        concentration,
        (shares * np.log(shares)).dot(_ONES),
        squares.dot(_LOG_HZ) / concentration,
        troughs[:, -1],
        np.maximum.reduce(curve - troughs, 1),
    ]


def _of_the_waveform(waves: Array, channels: int) -> list[Array]:
    """Kurtosis, skew and mean size; then the highest and lowest correlation with other channels.

    A seizure spreads over several electrodes, and a loose electrode's noise does not.
    """
    unit = waves / np.sqrt((waves * waves).dot(_MEAN) + _TINY)[:, None]
    squares, by_window = unit * unit, unit.reshape(-1, 2 * channels, len(_MEAN))
    correlations = by_window @ by_window.swapaxes(1, 2) * _others(channels)
    return [
        (squares * squares).dot(_MEAN),
        np.abs((squares * unit).dot(_MEAN)),
        np.abs(unit).dot(_MEAN),
        np.maximum.reduce(correlations, 1),
        np.minimum.reduce(correlations, 1),
    ]


@lru_cache
def _others(channels: int) -> Array:
    """Picks the mean products of different channels at the same emphasis."""
    return np.asarray(np.kron(1 - np.eye(channels), np.eye(2)) / len(_MEAN))
