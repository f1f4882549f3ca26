"""The main job on real EEG, against the project's targets."""

import json

import pytest
from distributed import LocalCluster

import ictalink
from tests.eeg_forms import LOSSLESS, NEARLY, read_signals

pytestmark = pytest.mark.slow

# The slowest trainings must meet the targets in fewer steps than they have by default.
SHORTER = {"zhou": {}, "stft": {"steps": 75, "batch_size": 16}}


def run(data, out, **options):
    ictalink.run(data, out=out, **options)
    report = json.loads((out / "report.json").read_text())
    assert report["data"]["kind"] == "real"
    assert report["link"]["samples_received"] == report["link"]["samples_sent"]
    assert report["parity"]["windows_differing"] == 0
    return report


@pytest.fixture(scope="module", params=["zhou", "stft"])
def chb01(real_data, tmp_path_factory, request):
    """The folder and the report of a run."""
    out, held_out = tmp_path_factory.mktemp("chb01"), "chb01_04,chb01_21,chb01_26"
    options = {"model": request.param, "test_records": held_out, **SHORTER[request.param]}
    return out, run(real_data / "chbmit-excerpts", out, patient="chb01", **options)


def test_a_held_out_record_gives_the_same_events_in_every_form(real_data, chb01, tmp_path):
    def events(path, rate=None):
        ictalink.detect(
            path, bundle=chb01[0] / "model.ictal", out=tmp_path / "events.tsv", rate=rate
        )
        rows = (tmp_path / "events.tsv").read_text().splitlines()[1:]
        return [row.split("\t")[:5] + row.split("\t")[6:] for row in rows]  # CSV has no date.

    def seizure_alarms_s(rows):
        """Before the onset zhou has a marginal alarm, which the resampler's 62 ms delay undoes."""
        return [float(row[0]) for row in rows if row[2] == "sz" and float(row[0]) >= 10]

    original = real_data / "chbmit-excerpts/chb01/chb01_04.edf"
    expected, signals = events(original), read_signals(original)
    assert seizure_alarms_s(expected)
    for name, write in (LOSSLESS | NEARLY).items():
        (tmp_path / name).write_bytes(write(signals))
        found = events(tmp_path / name, 256 if name in LOSSLESS else None)
        if name in LOSSLESS:
            assert found == expected, name
        assert seizure_alarms_s(found) == pytest.approx(seizure_alarms_s(expected), abs=1), name


def test_chb01_excerpts(chb01):
    _, report = chb01
    assert (report["events"]["detected"], report["events"]["seizures"]) == (3, 3)
    assert report["windows"]["count"] == 77
    assert report["windows"]["balanced_accuracy"] >= 0.88
    assert report["windows"]["auroc"] >= 0.97


def test_bonn(real_data, tmp_path):
    report = run(real_data / "bonn-bids", tmp_path, test_records="run-07,run-08")
    assert (report["events"]["detected"], report["events"]["seizures"]) == (8, 8)
    assert report["windows"]["count"] == 2264
    accuracy = report["windows"]["balanced_accuracy"]
    assert accuracy >= 0.95
    assert accuracy == pytest.approx(report["quantization"]["float"]["balanced_accuracy"], abs=0.01)


@pytest.fixture
def evaluate(tmp_path):
    """On a worker in this process, which has imported torch already."""
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    one = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "memory_limit": 0}
    with LocalCluster(scheduler_kwargs={"dashboard": False}, **local, **one) as cluster:

        def evaluate(data, **options):
            ictalink.evaluate(data, out=tmp_path, scheduler=cluster.scheduler_address, **options)
            return json.loads((tmp_path / "report.json").read_text())

        yield evaluate


def test_four_picked_channels_of_chb01_each_record_held_out(real_data, evaluate):
    report = evaluate(real_data / "chbmit-excerpts", patient="chb01", channels="4")
    assert (report["events"]["detected"], report["windows"]["count"]) == (7, 258)
    assert {len(fold["channels"]) for fold in report["folds"]} == {4}
    assert report["windows"]["balanced_accuracy"] >= 0.90


def test_bonn_each_run_held_out_and_scored_against_its_own_labels(
    real_data, tmp_path, evaluate, szcore
):
    report = evaluate(real_data / "bonn-bids", steps=100)
    assert report["events"]["seizures"] == 32
    assert report["events"]["detected"] >= 31 and report["events"]["false_alarms"] <= 2
    szcore(real_data / "bonn-bids", tmp_path / "events", report)
