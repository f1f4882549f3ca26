import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.features import SignalFormat
from edge_runtime.features.bridging import longest_bridge
from edge_runtime.features.front_end import FrontEnd, FrontEndSpec
from edge_runtime.features.montage import Montage
from edge_runtime.features.spectra import Bands, BandStft, Fft

FFT = Fft(max_hz=100, floor_uv=1.0)
STFT = BandStft(100, 1.0, bands_hz=((1, 7), (8, 30), (30, 100)), notches_hz=((59, 61),), order=5)
BANDS = Bands((2, 4, 8, 31), floor_uv=1.0)
transforms, rates = (
    st.sampled_from([FFT, STFT, BANDS]),
    st.sampled_from([100, 173.61, 250, 256, 512]),
)


def source(rate_hz=256, channels=("A",)):
    return SignalFormat(channels, rate_hz, (0.1,) * len(channels), (0.0,) * len(channels))


def front_end(transform, rate_hz):
    return FrontEnd(
        FrontEndSpec(("A",), transform, 3 if transform is BANDS else 1), source(rate_hz)
    )


def noise(samples):
    return np.random.default_rng(0).integers(-3000, 3000, (samples, 1), dtype=np.int16)


@given(transforms, rates, st.lists(st.integers(0, 2000), max_size=12))
def test_chunking_never_changes_a_result(transform, rate_hz, cuts):
    samples, chunked = noise(2000), front_end(transform, rate_hz)
    whole = dict(front_end(transform, rate_hz).push(samples))
    parts = dict(pair for part in np.split(samples, sorted(cuts)) for pair in chunked.push(part))
    assert list(parts) == list(whole) == list(range(int(2000 / rate_hz)))
    assert all(np.array_equal(parts[second], whole[second]) for second in whole)


@given(transforms, rates, st.integers(0, 1500), st.integers(1, 600))
def test_no_window_joins_samples_across_a_gap(transform, rate_hz, start, length):
    length += longest_bridge(rate_hz)
    samples, results = noise(3500), []
    for before_gap in (samples[:start], -samples[:start][::-1]):
        broken = front_end(transform, rate_hz)
        list(broken.push(before_gap))
        results.append(dict(broken.push(samples[start + length :], start + length)))
    first = min(results[0])
    assert np.ceil((first - 1) * rate_hz) < start + length <= np.ceil(first * rate_hz)
    assert all(np.array_equal(results[0][second], results[1][second]) for second in results[0])


@pytest.mark.parametrize("rate_hz", [128, 173.61, 200, 250, 256, 500, 1024])
def test_a_tone_has_its_frequency_and_amplitude_at_any_rate(rate_hz):
    time = np.arange(int(4 * rate_hz))[:, None] / rate_hz
    samples = np.rint(5000 + 1000 * np.sin(2 * np.pi * 23 * time)).astype(np.int16)
    amplitude = np.exp(dict(front_end(FFT, rate_hz).push(samples))[2].ravel()) - 1
    assert amplitude[22] == pytest.approx(100, rel=0.01)
    assert np.delete(amplitude, 22).max() < 0.2


def test_a_tone_enters_its_band_at_the_newest_second_and_moves_through_the_context():
    time = np.arange(3 * 256)[:, None] / 256
    samples = np.rint(1000 * np.sin(2 * np.pi * 4 * time) * (time < 2) * (time >= 1))
    amplitudes = [np.exp(f[0]) - 1 for _, f in front_end(BANDS, 256).push(samples)]
    silent, tone = [0, 0, 0], [0, 100, 0]
    expected = [[silent] * 3, [silent, silent, tone], [silent, tone, silent]]
    np.testing.assert_allclose(amplitudes, expected, atol=0.05)


def test_a_tone_above_the_new_nyquist_rate_does_not_alias():
    samples = np.rint(10000 * np.sin(2 * np.pi * 230 * np.arange(2048)[:, None] / 512))
    assert np.exp(dict(front_end(FFT, 512).push(samples))[2]).max() - 1 < 1


def test_band_planes_match_scipys_stft_and_butterworth_responses():
    samples = noise(768)
    hz, _, frames = scipy.signal.stft(
        samples[:, 0] * 0.1, 256, "hann", 256, 128, detrend="constant", boundary=None
    )

    def response(band, kind):
        sos = scipy.signal.butter(5, band, kind, fs=256, output="sos")
        return np.abs(scipy.signal.sosfreqz(sos, hz, fs=256)[1])

    amplitude = 2 * np.abs(frames[:, 3:5]).mean(axis=1) * response((59, 61), "bandstop")
    planes = np.stack([amplitude * response(band, "bandpass") for band in STFT.bands_hz], axis=1)
    ours = dict(front_end(STFT, 256).push(samples))[2][0]
    np.testing.assert_allclose(ours, np.log(planes[1:101] + 1), atol=1e-4)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (("X", "f7-t7"), 2.0),
        (("T7-F7", "X"), -5.0),
        (("EEG F7-REF", "EEG T3-REF"), 3.0),
        (("T7", "F7."), -3.0),
    ],
)
def test_a_channel_is_found_reversed_or_derived(labels, expected):
    assert Montage(["F7-T7"], source(channels=labels))(np.array([[50, 20]])) == expected


def test_electrodes_with_different_references_are_not_subtracted():
    with pytest.raises(ValueError, match="no channel F7-T7"):
        Montage(["F7-T7"], source(channels=("F7-A1", "T7-A2")))
