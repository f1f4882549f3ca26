import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from edge_runtime.features.filters import Filters
from edge_runtime.features.front_end import FrontEnd, FrontEndSpec
from edge_runtime.features.raw import Raw
from firmware_bridge.protocol.messages import SignalFormat

TIME_S = np.arange(12 * 256) / 256


def newest(transform, signal):
    return transform(np.float32([signal[-transform.window_samples :]]))[0, :, 0]


@pytest.mark.parametrize(("band_hz", "order"), [((1, 40), 4), ((0.5, 30), 2), ((4, 70), 5)])
def test_the_band_pass_is_scipys_running_over_the_whole_stream(band_hz, order):
    signal = np.random.default_rng(0).normal(0, 50, len(TIME_S))
    expected = sosfilt(butter(order, band_hz, "bandpass", fs=256, output="sos"), signal)[-512:]
    np.testing.assert_allclose(newest(Raw(256, 512, band_hz, order), signal), expected, atol=0.5)


@pytest.mark.parametrize("rate_hz", [100, 128, 250, 500])
def test_another_rate_keeps_a_rhythm_16_samples_late_and_lets_nothing_alias(rate_hz):
    def wave(time_s):
        return 100 * np.sin(2 * np.pi * 9.3 * time_s)

    above = 100 * np.sin(2 * np.pi * 70.4 * TIME_S) * (rate_hz < 140)
    columns = round(2.5 * rate_hz)
    time_s = 12 - np.arange(columns, 0, -1) / rate_hz - 16 / min(rate_hz, 256)
    found = newest(Raw(rate_hz, columns), wave(TIME_S) + above)
    np.testing.assert_allclose(found, wave(time_s), atol=1)


def test_without_a_band_or_another_rate_the_samples_are_as_they_came():
    np.testing.assert_array_equal(newest(Raw(256, 300), TIME_S), np.float32(TIME_S[-300:]))


def test_an_offset_changes_nothing_and_the_first_second_has_features_too():
    spec = FrontEndSpec(("C3-P3",), Raw(128, 256, (1, 40)), filters=Filters())
    signal = np.random.default_rng(0).normal(0, 50, (6 * 250, 1)).round()

    def features(offset_uv):
        source = SignalFormat(("C3-P3",), 250, (1.0,), (0.0,))
        return np.array([x for _, x in FrontEnd(spec, source).push(np.float32(signal + offset_uv))])

    assert features(0).shape == (6, 1, 256, 1) and features(0).std() > 20
    np.testing.assert_allclose(features(100_000), features(0), atol=0.1)
