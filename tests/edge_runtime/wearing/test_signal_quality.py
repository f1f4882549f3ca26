from dataclasses import replace

import numpy as np
import pytest

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import Detector, LoadedModel
from edge_runtime.features.filters import Filters
from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.acquisition.drift import DriftFilter
from edge_runtime.wearing.acquisition.input_map import InputMap
from edge_runtime.wearing.signal_quality import Quality, contact
from firmware_bridge.amplifiers.cyton.decoder import RAIL_UV
from hil_tests.targets.amplifier.playlist import Playlist, own_map
from ictalink_train.data.signals.signal_file import open_signal_file
from tests.rig import ROOT

TWO = InputMap(250, ("F7", "T7"))
TIME = np.arange(2500) / 250
NOISE = np.random.default_rng(0).normal(0, 1, len(TIME))


def flaws_by_second(signal, inputs=TWO, rail_uv=None):
    quality, step, seen = Quality(inputs, rail_uv), int(inputs.rate_hz), []
    for first in range(0, len(signal), step):
        quality.push(Block(first, signal[first : first + step].astype(np.float32)))
        seen.append(quality.flaws)
    return seen


def beside_eeg(*parts):
    signal = np.concatenate(parts)
    return np.stack([np.resize(30000 + 20 * NOISE[::-1], len(signal)), signal], axis=1)


def played(path, inputs):
    return np.concatenate(list(Playlist([open_signal_file(path)], inputs, loop=False)))


@pytest.mark.parametrize(
    ("signal", "rail_uv", "flaw"),
    [
        (0 * TIME, None, "flat"),
        (20000 + 0.15 * NOISE, RAIL_UV, "flat"),
        (0 * TIME - RAIL_UV, RAIL_UV, "railed"),
        (0 * TIME + 3276.7, None, "railed"),
        (np.clip(3000 * np.sin(9 * TIME), -800, 800), None, "railed"),
        (20 * NOISE + 5000 * np.sin(2 * np.pi * 50 * TIME), RAIL_UV, "noisy"),
        (10 * NOISE + 3000 * TIME, RAIL_UV, "noisy"),
        (250 * NOISE, None, "noisy"),
        (9000 * np.sin(11 * TIME), RAIL_UV, "noisy"),
    ],
)
def test_a_flaw_shows_after_three_seconds_and_clears_after_three(signal, rail_uv, flaw):
    seen = flaws_by_second(beside_eeg(signal, 20 * NOISE), rail_uv=rail_uv)
    assert seen == [{}] * 2 + [{"T7": flaw}] * 10 + [{}] * 8


@pytest.mark.parametrize("hz", [50, 60])
def test_hum_is_advice_and_no_flaw(hz):
    signal = beside_eeg(20 * NOISE + 400 * np.sin(2 * np.pi * hz * TIME), *[20 * NOISE] * 4)
    quality, seen = Quality(TWO, RAIL_UV), []
    for first in range(0, len(signal), 250):
        quality.push(Block(first, signal[first : first + 250].astype(np.float32)))
        seen.append(quality.humming)
        assert not quality.flaws
    assert seen == [()] * 2 + [("T7",)] * 39 + [()] * 9


def test_hum_is_a_flaw_for_a_model_that_plots_it_unfiltered(small):
    quality = Quality(TWO, RAIL_UV)
    quality.push(Block(0, beside_eeg(20 * NOISE + 400 * np.sin(2 * np.pi * 50 * TIME))))
    plot = BundleFile.read(ROOT / "tests/released/2/plot2d.ictal").bundle.spec.front_end
    assert quality.flaws_for(plot) == {"T7": "noisy"}
    assert not quality.flaws_for(replace(plot, filters=Filters()))
    assert not quality.flaws_for(small.bundle.spec.front_end)


def test_muscle_on_every_electrode_is_no_flaw():
    assert not any(flaws_by_second(np.stack([400 * NOISE, 300 * NOISE[::-1]], axis=1)))


@pytest.mark.slow
def test_no_real_seizure_is_taken_for_noise(real_data):
    paths = [
        *real_data.glob("chbmit-seizures/chb0[79]/*.edf"),
        *real_data.glob("siena-s*/**/*.edf"),
    ]
    assert len(paths) > 25
    for path in paths:
        inputs = own_map(open_signal_file(path), "csv")
        for flaws in flaws_by_second(played(path, inputs)[:, inputs.used], inputs):
            assert set(flaws.values()) <= {"flat"}, path  # A few recorders stuck at their limit.


def test_a_flaw_that_comes_and_goes_does_not_flicker():
    signal = beside_eeg(20 * NOISE * (TIME >= 2), *[20 * NOISE * (TIME % 2 < 1)] * 2)
    assert flaws_by_second(signal) == [{}] * 13 + [{"T7": "flat"}] * 17


@pytest.mark.parametrize("every_s", [3, 5, 15])
def test_a_contact_that_fails_for_a_second_now_and_then_is_a_flaw_from_the_third_time(every_s):
    signal = np.resize(20 * NOISE, (80, 250))
    signal[: 3 * every_s + 1 : every_s] = RAIL_UV
    seen = flaws_by_second(beside_eeg(signal.ravel()), rail_uv=RAIL_UV)
    flawed = [second for second, flaws in enumerate(seen) if flaws == {"T7": "railed"}]
    assert flawed == list(range(2 * every_s, 3 * every_s + 15))


def test_a_single_bad_second_is_no_flaw_but_is_remembered():
    quality = Quality(TWO, RAIL_UV)
    quality.push(Block(0, beside_eeg(20 * NOISE * (TIME // 1 != 4))))
    assert (quality.flaws, quality.bad_after(3), quality.bad_after(4)) == ({}, {"T7": "flat"}, {})


@pytest.mark.slow
def test_real_seizures_and_background_have_no_flaw(real_data):
    paths = [*real_data.glob("chbmit-excerpts/*/*.edf"), *real_data.glob("bonn-bids/**/*-02_*.edf")]
    assert len(paths) == 11
    for path in paths:
        inputs = own_map(open_signal_file(path), "csv")
        assert not any(flaws_by_second(played(path, inputs)[:, inputs.used], inputs)), path


@pytest.mark.parametrize(
    ("names", "flawed", "loose", "everywhere"),
    [
        ("Fp1 T3 O1", "T3", "T3", False),
        ("F7-REF T7-REF P7-REF", "F7-REF T7-REF", "F7 T7", False),
        ("F7-T7 T7-P7 F8-T8", "F7-T7 T7-P7", "T7", False),
        ("F7-T7 T7-P7", "F7-T7", "F7", False),
        ("F7-T7 F8-T8", "F8-T8", "F8 T8", False),
        ("FP1-F7 F7-T7 T7-P7", "F7-T7", "F7 T7", False),
        ("F7 T7", "F7 T7", "F7 T7", True),
        ("F7 T7", "", "", False),
    ],
)
def test_flawed_inputs_point_to_their_electrodes(names, flawed, loose, everywhere):
    found = contact(InputMap(250, tuple(names.split())), dict.fromkeys(flawed.split(), "flat"))
    assert (found.electrodes, found.everywhere) == (
        dict.fromkeys(loose.split(), "flat"),
        everywhere,
    )


def test_an_offset_changes_no_decision_and_the_filter_undoes_a_drift(real_data, small):
    inputs, model = InputMap(250, ("T7", "P7", "O1")), LoadedModel(small, "litert")
    eeg = played(real_data / "chbmit-excerpts/chb01/chb01_03.edf", inputs)
    drifting = eeg + np.arange(len(eeg))[:, None] / 250 * [150, -150, 100]

    def error(signal):
        ours, clean = (
            np.array([d.output for d in Detector(model, inputs.signal).push(s.astype(np.float32))])
            for s in (signal, eeg)
        )
        return np.abs(ours - clean)[15:].mean()

    def filtered(signal):
        return DriftFilter(inputs)(Block(0, signal.astype(np.float32))).microvolts

    assert error(eeg + np.array([90000, -60000, 30000])) < 0.2
    assert error(filtered(drifting)) < 2 < 10 < error(drifting)
    assert np.array_equal(filtered(eeg), eeg)


def test_the_drift_filter_is_causal_and_the_same_for_any_blocks():
    signal = beside_eeg(20 * NOISE, 20 * NOISE + 5000).astype(np.float32)
    signal[:, 0] += np.arange(len(signal))
    whole, drift = DriftFilter(TWO)(Block(0, signal)).microvolts, DriftFilter(TWO)
    parts = [drift(Block(n, signal[n : n + 77])).microvolts for n in range(0, len(signal), 77)]
    assert np.array_equal(np.concatenate(parts), whole)
    assert whole[-1000:, 0].std() < 21 and np.array_equal(whole[:, 1], signal[:, 1])


def test_turning_the_drift_filter_off_brings_no_jump():
    ramp, drift = np.tile(np.arange(7500, dtype=np.float32)[:, None], 2), DriftFilter(TWO)
    before = drift(Block(0, ramp[:5000])).microvolts
    after = drift(Block(5000, ramp[5000:]), on=False).microvolts
    assert np.abs(after[0] - before[-1]).max() < 2 and np.allclose(np.diff(after, axis=0), 1)


@pytest.mark.parametrize(
    ("f7", "t7", "flaws"),
    [
        (900 * np.sin(314.5 * TIME), 500 * np.sin(314.5 * TIME), {"F7": "flat", "T7": "flat"}),
        (20 * NOISE, 20 * NOISE + np.roll(NOISE, 999), {"F7": "flat", "T7": "flat"}),
        (20 * NOISE, 20 * NOISE + 4 * np.roll(NOISE, 999), {}),
    ],
    ids=["hum alone", "bridged", "small EEG"],
)
def test_a_channel_without_eeg_is_flat_whatever_its_inputs_hold(small, f7, t7, flaws):
    quality = Quality(TWO, RAIL_UV)
    quality.push(Block(0, np.stack([f7, t7], axis=1).astype(np.float32)))
    assert quality.flaws_for(replace(small.bundle.spec.front_end, channels=("F7-T7",))) == flaws
