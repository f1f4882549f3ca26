import numpy as np
import pytest

from edge_runtime.features import SignalFormat
from edge_runtime.features.filters import Filters
from edge_runtime.features.front_end import FrontEnd, FrontEndSpec
from edge_runtime.features.spectra import Bands
from edge_runtime.system.formats import FormatError, from_json, to_json

BANDS = Bands((2, 4, 8, 31), floor_uv=2.0)
FILTERED = FrontEndSpec(("A",), BANDS, filters=Filters())
DISTURBANCES = {
    "offset": lambda time: np.full_like(time, -100_000),
    "drift": lambda time: 100 * time,
    "hum at 50 Hz": lambda time: 200 * np.sin(2 * np.pi * 50 * time),
    "hum a little under 60 Hz": lambda time: 200 * np.sin(2 * np.pi * 59.8 * time),
}


def change(spec, disturbance, rate_hz):
    """The most that a log amplitude moves, after the first second."""
    time = np.arange(8 * rate_hz)[:, None] / rate_hz
    eeg = np.random.default_rng(0).normal(0, 10, time.shape)
    source = SignalFormat(("A",), rate_hz, (1.0,), (0.0,))
    clean, disturbed = (
        np.array([features for _, features in FrontEnd(spec, source).push(signal)])
        for signal in (eeg, eeg + disturbance(time))
    )
    return np.abs(disturbed - clean)[1:].max()


@pytest.mark.parametrize("rate_hz", [200, 250, 256])
@pytest.mark.parametrize("name", DISTURBANCES)
def test_offset_drift_and_hum_do_not_reach_the_features(name, rate_hz):
    assert change(FILTERED, DISTURBANCES[name], rate_hz) < 0.05


def test_without_the_filters_drift_does():
    assert change(FrontEndSpec(("A",), BANDS), DISTURBANCES["drift"], 256) > 1


def test_a_rhythm_of_the_brain_passes():
    wave = 50 * np.sin(2 * np.pi * 7 * np.arange(256) / 256 + 1)
    assert np.std(Filters()(wave, 256) - wave) < 0.1 * wave.std()
    assert np.allclose(Filters(drift=False, mains_hz=())(wave + 9, 256), wave + 9)


@pytest.mark.parametrize("filters", [{"mains_hz": [5]}, {"mains_hz": [50, 50]}, {"notch": 1}])
def test_filters_that_this_release_cannot_apply_are_refused(filters):
    with pytest.raises(FormatError):
        from_json(FrontEndSpec, {**to_json(FILTERED), "filters": filters})
