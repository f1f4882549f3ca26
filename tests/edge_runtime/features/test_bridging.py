import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.features import SignalFormat
from edge_runtime.features.bridging import GapBridge
from edge_runtime.features.front_end import FrontEnd

TIME = np.arange(2500)[:, None] / 250
EEG = 40 * np.sin(2 * np.pi * np.array([1, 2]) * TIME)


def arriving(signal, lost, size=10**6):
    kept = np.setdiff1d(np.arange(len(signal)), lost)
    for run in np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1):
        for start in range(0, len(run), size):
            yield signal[run[start : start + size]], int(run[start])


def bridged(signal, lost, size=10**6):
    """NaN where a gap is left."""
    bridge, result = GapBridge(250), np.full(signal.shape, np.nan)
    for block, position in arriving(signal, lost, size):
        for first, samples, _ in bridge.push(block, position):
            result[first : first + len(samples)] = samples
    return result


@pytest.mark.parametrize("hz", [50, 60])
def test_a_bridge_keeps_the_offset_and_carries_the_hum_on(hz):
    signal = EEG + np.array([60_000, -9000]) + 500 * np.sin(2 * np.pi * hz * TIME + 1)
    assert np.abs(bridged(signal, [300, 302, *range(700, 725)]) - signal).max() < 15


@given(st.sets(st.integers(0, 2498), max_size=80), st.integers(1, 300))
def test_the_sizes_of_the_blocks_change_no_bridge_and_no_measured_sample(lost, size):
    result = bridged(EEG, list(lost), size)
    np.testing.assert_array_equal(result, bridged(EEG, list(lost)))
    np.testing.assert_array_equal(np.delete(result, list(lost), 0), np.delete(EEG, list(lost), 0))


def test_a_longer_gap_and_a_missing_start_are_left():
    lost = [0, 1, *range(700, 726)]
    assert np.flatnonzero(np.isnan(bridged(EEG, lost)[:, 0])).tolist() == lost


def test_the_front_end_decides_a_bridged_second_but_none_that_is_mostly_bridges(small):
    spec = small.bundle.spec.front_end
    front_end = FrontEnd(spec, SignalFormat(spec.channels, 250, (1, 1), (0, 0)))
    lost = [*range(245, 265), *(n for n in range(1000, 1750) if n % 4)]
    pushes = (front_end.push(*part) for part in arriving(EEG.astype(np.int16), lost))
    assert [second for push in pushes for second, _ in push] == [0, 1, 2, 3, 7, 8, 9]
