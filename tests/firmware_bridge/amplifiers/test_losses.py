import numpy as np
import pytest

from firmware_bridge.amplifiers.interface import into_segments
from firmware_bridge.amplifiers.losses import CounterLosses, TimeLosses

NUMBERS = np.arange(3000)
KEPT = np.setdiff1d(NUMBERS, [*range(600, 612), *range(1020, 1044), *range(1992, 2004)])


@pytest.mark.parametrize(
    "counter",
    [NUMBERS + 10**9, NUMBERS % 256, NUMBERS % 200 + 1, 2 * NUMBERS % 256, NUMBERS // 12 % 64],
    ids=["endless", "a byte", "from 1", "in twos", "by packets"],
)
def test_any_counter_tells_how_many_samples_were_lost(counter):
    lost = list(map(CounterLosses(250).lost_before, counter[KEPT].tolist()))
    assert lost == [None, *(np.diff(KEPT) - 1)]


def test_a_garbled_counter_is_not_believed_and_spoils_no_later_wrap():
    counter = (NUMBERS % 256).tolist()
    counter[300] = 98765
    lost = list(map(CounterLosses(250).lost_before, counter))
    assert lost[300] is None and not any(lost[302:])


@pytest.mark.parametrize("rate_hz", [250, 256])
def test_times_in_whole_milliseconds_tell_it_too(rate_hz):
    lost = list(map(TimeLosses(rate_hz).lost_before, (KEPT / rate_hz).round(3).tolist()))
    assert lost == [None, *(np.diff(KEPT) - 1)]


def test_times_of_arrival_invent_no_loss_and_still_show_a_long_one():
    numbers = np.setdiff1d(NUMBERS, range(2000, 2100))
    late_s = np.random.default_rng(0).uniform(0, 0.01, 400)
    arrivals_s = (numbers // 8 + 1) * 8 / 250 + late_s[numbers // 8]
    lost = list(map(TimeLosses(250).lost_before, arrivals_s.tolist()))
    assert [count for count in lost if count] == [pytest.approx(100, abs=8)]


def test_a_row_that_is_no_number_is_a_lost_sample():
    segments = into_segments(np.array([[1], [np.nan], [1e30], [4], [5]]), [0, 0, 0, 0, 3])
    assert [(s.lost, s.microvolts.tolist()) for s in segments] == [
        *((0, [[1]]), (2, []), (0, [[4]]), (3, [[5]]))
    ]
