import csv
from itertools import cycle
from pathlib import Path

import edfio
import mne
import numpy as np
import pytest

import ictalink
from tests.rig import ROOT

BUNDLES = [ROOT / "tests/released" / name for name in ("2/compact.ictal", "2/plot2d.ictal")]
BUNDLES += [Path("starter")]


def detected(path, bundle, folder):
    table = folder / "probabilities.tsv"
    ictalink.detect(path, bundle=bundle, out=folder / "events.tsv", probabilities=table)
    rows = csv.DictReader(table.read_text().splitlines(), delimiter="\t")
    return [
        ictalink.Decision(
            int(r["onset"]), pytest.approx(float(r["probability"])), r["alarm"] == "1"
        )
        for r in rows
    ]


def microvolts(path):
    return np.array([signal.data for signal in edfio.read_edf(path).signals])


@pytest.mark.parametrize("bundle", BUNDLES, ids=lambda path: path.stem)
@pytest.mark.parametrize("rate_hz", [256, 250])
def test_the_decisions_are_detects_whatever_the_size_of_the_blocks(
    wearer, tmp_path, bundle, rate_hz
):
    source = {"channels": ["P7", "O1", "ECG", "F7", "T7", "F8", "T8", "P8"], "rate_hz": rate_hz}
    path = wearer.write(tmp_path, "1", 30, seizures=[(10, 20)], **source)
    expected, samples = detected(path, bundle, tmp_path), microvolts(path)
    assert len(expected) == 30
    for sizes in ([10**6], [rate_hz], [7], [1, 0, 1000, 33]):
        detector = ictalink.Detector(bundle, **source)
        decisions, start = [], 0
        for size in cycle(sizes):
            block = samples[:, start : start + size].astype(np.float32)
            decisions += detector.push(block)
            block[:] = 0  # As a driver does that fills one buffer again and again.
            if (start := start + size) >= samples.shape[1]:
                break
        assert decisions == expected


def test_an_mne_raw_brings_its_names_rate_and_volts(wearer, tmp_path):
    path = wearer.write(tmp_path, "1", 300, seizures=[(250, 270)])
    expected = detected(path, wearer.bundle, tmp_path)
    assert any(decision.alarm for decision in expected)
    raw = mne.io.read_raw_edf(path, verbose="error")
    assert ictalink.Detector(wearer.bundle).push(raw) == expected
    backwards = ictalink.Detector(wearer.bundle, channels=wearer.channels[::-1], rate_hz=256)
    assert backwards.push(raw) == expected
    with pytest.raises(ictalink.InputError, match="at 256 Hz"):
        ictalink.Detector(wearer.bundle, channels=wearer.channels, rate_hz=250).push(raw)


def test_lost_samples_leave_a_gap_and_shift_no_time(wearer):
    samples = np.random.default_rng(0).normal(0, 20, (4, 8 * 256))
    options = {"channels": ["T7", "P7", "O1", "ECG"], "rate_hz": 256}
    skipping, marked = (ictalink.Detector(wearer.bundle, **options) for _ in range(2))
    decisions = skipping.push(samples[:, :700])
    skipping.skip(200)
    decisions += skipping.push(samples[:, 900:])
    assert [decision.second for decision in decisions] == [0, 1, 4, 5, 6, 7]
    samples[1, 700:900] = samples[3] = np.nan
    assert marked.push(samples) == decisions


@pytest.mark.parametrize(("scale", "warned"), [(1, False), (1e-6, True), (0, True), (np.nan, True)])
def test_a_stream_that_is_dead_or_in_volts_is_warned_of_once(wearer, caplog, scale, warned):
    detector = ictalink.Detector(wearer.bundle, channels=wearer.channels, rate_hz=256)
    for block in np.random.default_rng(0).normal(0, 20, (400, 2, 8)):
        detector.push(block * scale)
    assert caplog.text.count("in microvolts") == warned


@pytest.mark.parametrize(
    ("options", "block", "words"),
    [
        ({"channels": ["C3", "C4"], "rate_hz": 256}, None, "no channel T7-P7"),
        ({"channels": ["T7", "P7", "O1"], "rate_hz": 0}, None, "rate of 0 Hz"),
        ({"channels": ["T7", "P7", "O1"]}, None, "together"),
        ({}, np.zeros((3, 9)), "does not know the channels"),
        (
            {"channels": ["T7", "P7", "O1"], "rate_hz": 256},
            np.zeros((9, 3)),
            "3 channels × samples",
        ),
        ({"channels": ["T7", "P7", "O1"], "rate_hz": 256}, "EEG", "array of numbers"),
    ],
)
def test_a_mistake_is_named(wearer, options, block, words):
    with pytest.raises(ictalink.InputError, match=words):
        ictalink.Detector(wearer.bundle, **options).push(block)
