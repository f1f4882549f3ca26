"""Catch a wrong unit by the size of the signal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features import SignalFormat
from edge_runtime.features.montage import is_eeg
from ictalink_train.data.signals.contents import Contents

# The standard deviation within a second. Scalp EEG has 3 to 100 µV, a seizure a few hundred.
_LEAST_UV, _MOST_UV = 0.2, 2500
_SECONDS = 9


def with_amplitudes_checked(contents: Contents, units_uv: Sequence[float]) -> Contents:
    """`units_uv` are the microvolts in each channel's stated unit.

    Most channels of a unit must be out of range in most seconds, so a loose electrode is not.
    """
    signal, warnings = contents.signal, list(contents.warnings)
    eeg = [n for n, name in enumerate(signal.channels) if is_eeg(name)] or range(len(units_uv))
    for unit_uv in dict.fromkeys(units_uv[n] for n in eeg):
        columns = [n for n in eeg if units_uv[n] == unit_uv]
        spreads = _spreads_uv(contents, columns)
        if not len(spreads) or _LEAST_UV <= (spread_uv := np.median(spreads)) <= _MOST_UV:
            continue
        cause = f"varies by {spread_uv:.3g} µV within a second, an amplitude impossible for EEG"
        if len(columns) == len(eeg) and _LEAST_UV <= spread_uv / unit_uv <= _MOST_UV:
            signal = _scaled(signal, columns, 1 / unit_uv)
            warnings.append(f"{cause}; its unit is taken to be wrong, and its numbers to be µV")
        else:
            warnings.append(f"{cause}; check its unit, and whether the electrodes were on")
    return replace(contents, signal=signal, warnings=tuple(warnings))


def _spreads_uv(contents: Contents, columns: Sequence[int]) -> NDArray[np.float64]:
    """Of some seconds from all over the file, without those that are flat."""
    length = min(round(contents.signal.rate_hz), contents.samples, 1024)
    starts = np.unique(np.linspace(0, contents.samples - length, _SECONDS).astype(int)).tolist()
    seconds = np.array([contents.source.read(columns, n, n + length) for n in starts], float)
    spreads = seconds.std(axis=1) * np.abs(np.take(contents.signal.gain_uv, columns))
    return np.asarray(spreads[np.ptp(seconds, axis=1) > 0])


def _scaled(signal: SignalFormat, columns: Sequence[int], factor: float) -> SignalFormat:
    gains, offsets = (
        tuple(value * factor if n in columns else value for n, value in enumerate(values))
        for values in (signal.gain_uv, signal.offset_uv)
    )
    return replace(signal, gain_uv=gains, offset_uv=offsets)
