import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.features import SignalFormat
from edge_runtime.features.filters import Filters
from edge_runtime.features.front_end import FrontEnd, FrontEndSpec
from edge_runtime.features.rhythms import Rhythms
from edge_runtime.features.spectra import Fft

RHYTHMS = Rhythms()
CHANNELS = tuple("ABCD")
SPEC = FrontEndSpec(CHANNELS, RHYTHMS, 16, Filters(), (1, 5, 16))
SOURCE = SignalFormat(CHANNELS, 256, (1.0,) * 4, (0.0,) * 4)
EEG = np.random.default_rng(0).normal(0, 100, (4, 20 * 256)).astype(np.float32)
WINDOW, TIME = EEG[:, :512], np.arange(512) / 256
CONCENTRATION, KURTOSIS, REBOUND, HIGHEST, LOWEST = 30, 32, 44, 48, 50


def test_reversed_polarity_changes_nothing():
    assert RHYTHMS(WINDOW).shape == (4, 1, Rhythms.planes)
    assert np.array_equal(RHYTHMS(-WINDOW), RHYTHMS(WINDOW))


def test_gain_moves_only_the_levels():
    change = (RHYTHMS(40 * WINDOW) - RHYTHMS(20 * WINDOW))[:, 0]
    assert change[:, Rhythms.LEVELS] == pytest.approx(np.log(2), abs=0.05)
    assert np.abs(change[:, Rhythms.LEVELS.stop :]).max() < 0.05


def test_the_order_of_the_channels_only_orders_the_rows():
    assert np.allclose(RHYTHMS(WINDOW[::-1]), RHYTHMS(WINDOW)[::-1], atol=1e-6)


def test_many_windows_at_once_give_what_each_gives_alone():
    windows = np.stack(np.split(EEG, 10, axis=1))
    assert np.allclose(SPEC.frame(windows), [SPEC.frame(each) for each in windows], atol=1e-6)


def test_a_rhythm_a_spike_and_a_loose_electrode_each_show_in_their_planes():
    rhythm = 300 * np.sin(2 * np.pi * 4 * TIME)
    spike = 5000 * (np.abs(TIME - 1) < 0.02)
    frame = RHYTHMS(WINDOW + np.array([rhythm, -rhythm, spike, 0 * TIME]))[:, 0]
    assert frame[0, CONCENTRATION] > frame[3, CONCENTRATION] + 2
    assert frame[0, REBOUND] > 1.8 > 1 > frame[3, REBOUND]
    assert frame[2, KURTOSIS] > frame[3, KURTOSIS] + 1
    assert frame[0, LOWEST] < -0.9 and frame[:, HIGHEST].max() < 0.4


@pytest.mark.parametrize("level", [0, 187_500])
@pytest.mark.parametrize("channels", [1, 4])
def test_a_flat_or_railed_signal_gives_numbers(level, channels):
    assert np.isfinite(SPEC.frame(np.full((channels, 512), level, np.float32))).all()


@given(st.lists(st.integers(0, EEG.shape[1]), max_size=8))
def test_each_column_is_a_mean_less_the_next_whatever_the_blocks(cuts):
    front_end = FrontEnd(SPEC, SOURCE)
    features = [f for part in np.split(EEG.T, sorted(cuts)) for _, f in front_end.push(part)]
    frames = np.concatenate([SPEC.frame(EEG[:, s * 256 :][:, :512]) for s in range(19)], axis=1)
    one, five, sixteen = (frames[:, -n:].mean(axis=1) for n in SPEC.means_s)
    expected = np.stack([one - five, five - sixteen, sixteen], axis=1)
    assert np.allclose(features[-1], expected, atol=1e-5)
    assert np.allclose(features[0][:, :2], 0, atol=1e-6)


def test_a_young_streams_means_are_of_the_seconds_that_it_has():
    spec = FrontEndSpec(CHANNELS, RHYTHMS, filters=Filters())
    frames = np.concatenate([f for _, f in FrontEnd(spec, SOURCE).push(EEG.T[: 3 * 256])], axis=1)
    *_, (_, features) = FrontEnd(SPEC, SOURCE).push(EEG.T[: 3 * 256])
    mean = frames.mean(axis=1)
    assert np.allclose(features, np.stack([frames[:, -1] - mean, 0 * mean, mean], 1), atol=1e-5)


@pytest.mark.parametrize(
    ("transform", "means_s"),
    [(RHYTHMS, (0, 16)), (RHYTHMS, (5, 1)), (RHYTHMS, (1, 17)), (Fft(32, 1), (1, 16))],
)
def test_means_that_do_not_fit_are_refused(transform, means_s):
    with pytest.raises(ValueError, match="means"):
        FrontEndSpec(CHANNELS, transform, 16, means_s=means_s)


def test_so_many_means_that_their_tables_would_fill_a_board_are_refused():
    with pytest.raises(ValueError, match="over 8 means"):
        FrontEndSpec(CHANNELS, RHYTHMS, 600, means_s=tuple(range(1, 601)))


@pytest.mark.parametrize(("gap_s", "remembers"), [(2, True), (15, True), (16, False)])
def test_the_means_reach_across_a_gap_that_is_shorter_than_they_are(gap_s, remembers):
    front_end = FrontEnd(SPEC, SOURCE)
    list(front_end.push(EEG.T))
    ((_, features),) = front_end.push(10 * EEG.T[:256], (20 + gap_s) * 256)
    assert (features[:, 0, Rhythms.LEVELS].mean() > 1) == remembers
