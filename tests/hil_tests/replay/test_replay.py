import csv
import json
import os
import random
import signal
import subprocess
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from edge_runtime.system.locks import LOCK
from hil_tests.gates.verdict import verdict
from ictalink import replay as replay_api
from tests.rig import COMMAND, connected, ictalink, saved, variant, write_patient

pytestmark = pytest.mark.usefixtures("quick_devices")

CONTRACT = {
    "data": "kind train_records test_records hours",
    "model": "name bundle_sha256 tflite_bytes channels",
    "target": "kind machine engine baud",
    "events": "seizures detected false_alarms sensitivity false_alarms_per_day delay_s_median",
    "windows": "count sensitivity specificity balanced_accuracy auroc",
    "latency_ms": "features inference sample_to_decision",
    "memory_mb": "rss_peak rss_growth",
    "link": "samples_sent samples_received bad_frames realtime_factor",
    "parity": "windows_compared windows_differing",
}


def replay(job, out, *options, code=0):
    ictalink("replay", job.data, "--bundle", job.bundle, "--out", out, *options, code=code)
    return json.loads((out / "report.json").read_text())


def test_the_report_has_every_field_and_says_what_it_cannot_show(job):
    report = job.report
    assert report["format"] == "ictalink-report/1"
    for section, fields in CONTRACT.items():
        assert set(fields.split()) <= set(report[section])
    assert not set(report["data"]["train_records"]) & set(report["data"]["test_records"])
    assert (report["data"]["kind"], report["target"]["kind"]) == ("simulated", "local")
    assert not report["target"]["paced"]
    assert "simulated" in job.stdout and "not a board's" in job.stdout
    assert report["link"]["samples_received"] == round(report["data"]["hours"] * 3600) * 256
    assert report["parity"]["windows_compared"] == report["windows"]["count"]


def test_a_replay_without_names_takes_the_records_not_trained_on(job, tmp_path):
    report = replay(job, tmp_path)
    assert (report["records"], report["windows"]) == (job.report["records"], job.report["windows"])


def test_replaying_a_training_record_is_flagged(job, tmp_path):
    record = job.report["data"]["train_records"][0]
    (budget := tmp_path / "budget.toml").write_text("windows.balanced_accuracy.min = 0.01")
    report = replay_api(job.data, bundle=job.bundle, out=tmp_path, records=record, budget=budget)
    assert "prove little" in report["verdict"]["result"]
    assert report["data"]["test_records_trained_on"] == [record]
    assert any("flatter" in caveat for caveat in report["verdict"]["caveats"])


def test_onnx_runtime_can_be_the_devices_engine(job, tmp_path):
    report = replay(job, tmp_path, "--engine", "onnx", "--records", job.record)
    assert (report["target"]["engine"], report["parity"]["windows_differing"]) == ("onnx", 0)


def test_a_paced_replay_is_never_ahead_of_its_speed(job, tmp_path):
    report = replay_api(job.data, bundle=job.bundle, out=tmp_path, records=job.record, speed=60)
    assert report["link"]["realtime_factor"] <= 60
    assert report["records"] == job.report["records"][-1:]


def test_detect_writes_the_alarms_of_the_device(job, tmp_path):
    ictalink("detect", job.edf, "--bundle", job.bundle, "--out", tmp_path / "e.tsv")
    rows = list(csv.DictReader((tmp_path / "e.tsv").read_text().splitlines(), delimiter="\t"))
    spans = [[float(row["onset"]), float(row["onset"]) + float(row["duration"])] for row in rows]
    assert spans == job.report["records"][-1]["alarms"] != []
    assert {(row["eventType"], row["recordingDuration"]) for row in rows} == {("sz", "120.00")}


def test_detect_writes_one_background_row_and_a_warning_for_a_flat_file(job, tmp_path):
    quiet = tmp_path / "quiet.edf"
    header = job.edf.read_bytes()[: 256 * 24]
    quiet.write_bytes(header[:236] + b"2       " + header[244:] + bytes(2 * 23 * 512))
    result = ictalink("detect", quiet, "--bundle", job.bundle, "--out", tmp_path / "e.tsv")
    assert "flat on every channel for about 2 of its 2 s" in result.stderr
    _, row = (tmp_path / "e.tsv").read_text().splitlines()
    assert row.split("\t")[:3] == ["0.00", "2.00", "bckg"]


def test_a_noisy_cable_fails_the_replay_with_a_full_report(cable, device, job, tmp_path):
    rng = random.Random(0)
    cable.to_device = lambda data: data[:-9] if len(data) > 2000 and rng.random() < 0.05 else data
    report = replay(job, tmp_path / "out", "--port", cable.host_port, code=1)
    link, parity = report["link"], report["parity"]
    assert link["bad_frames"] > 0 and not report["verdict"]["passed"]
    assert link["samples_sent"] - link["samples_received"] == 256 * parity["windows_missing"] > 0
    assert parity["max_output_steps"] == 0
    assert report["windows"]["count"] == job.report["windows"]["count"]
    assert report["target"]["kind"] == "local"


def test_a_device_keeps_another_bundle_unless_told_to_flash(cable, device, job, tmp_path):
    with connected(cable.host_port) as client:
        client.flash(replace(job.file.bundle, output_scale=0.1).pack())
    options = "--bundle", job.bundle, "--port", cable.host_port, "--out", tmp_path / "out"
    assert "--flash" in ictalink("replay", job.data, *options, code=1).stderr
    assert not (tmp_path / "out").exists()
    ictalink("replay", job.data, *options, "--flash", "--records", job.record)


def test_a_lower_rate_than_the_model_needs_is_warned_of(job, tmp_path):
    channels = job.report["model"]["channels"]
    folder = write_patient(tmp_path / "p", {"p_1": None}, channels, rate_hz=32, length_s=3)
    result = ictalink("detect", folder / "p_1.edf", "--bundle", job.bundle, "--out", tmp_path / "e")
    assert "32 Hz, too few" in result.stderr


def test_another_patients_model_is_flagged_and_the_api_takes_the_commands_spellings(job, tmp_path):
    channels = job.report["model"]["channels"]
    folder = write_patient(tmp_path / "p", dict.fromkeys(["p_1", "p_2", "p_3"]), channels)
    report = replay_api(folder, bundle=job.bundle, out=tmp_path, records="p_1,p_3", speed="max")
    assert report["data"]["test_records"] == ["p_1", "p_3"]
    assert "trained for sim01, and these records are of p" in report["verdict"]["caveats"][0]


@contextmanager
def real_time_replay(job, folder):
    """Gives the running host, and its device's process id."""
    command = [COMMAND, "replay", job.data, "--bundle", job.bundle, "--speed", "1", "--out", "out"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    environment = {**os.environ, "TMPDIR": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=environment, **options) as host:
        next(line for line in host.stdout if line.startswith("Replaying"))
        yield host, int(subprocess.check_output(["pgrep", "-P", str(host.pid)]))


def test_a_local_device_that_is_killed_is_reported_as_such(job, tmp_path):
    with real_time_replay(job, tmp_path) as (host, device_pid):
        os.kill(device_pid, signal.SIGKILL)
        assert "was killed by signal 9" in host.stdout.read()
    assert host.returncode == 3 and not list(tmp_path.iterdir())


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(not Path("/proc/self").is_dir(), reason="needs /proc")
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_replay_leaves_no_device_and_no_output(job, tmp_path, ending):
    with real_time_replay(job, tmp_path) as (host, device_pid):
        host.send_signal(ending)
        assert "Traceback" not in host.stdout.read()
    deadline = time.monotonic() + 10
    while alive(device_pid) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not alive(device_pid)
    left = ["out", LOCK] if ending == signal.SIGKILL else []  # It tells the next run to tidy up.
    found = [*tmp_path.glob("out"), *tmp_path.glob("out/*")]
    assert host.returncode != 0 and [path.name for path in found] == left


def test_a_flash_during_a_real_time_replay_loses_no_sample_and_no_window(job, tmp_path):
    channels = job.report["model"]["channels"]
    folder = write_patient(tmp_path / "p", {"p_1": None}, channels, length_s=8)
    new = variant(job.file, output_scale=2 * job.file.bundle.output_scale)
    options = "--update", saved(new, tmp_path / "new"), "--speed", 1, "--out", tmp_path
    ictalink("replay", folder, "--bundle", job.bundle, *options)
    report = json.loads((tmp_path / "report.json").read_text())
    (switch,) = report["switches"]
    assert (switch["bundle_sha256"], switch["during"]) == (new.sha256, True)
    assert (report["link"]["samples_received"], report["link"]["gaps"]) == (8 * 256, 0)
    assert (report["parity"]["windows_compared"], report["parity"]["windows_differing"]) == (8, 0)


def test_another_engine_passes_only_if_its_alarms_are_the_hosts(job):
    for seconds in (0, 1):
        differences = {"windows_differing": 1, "max_output_steps": 1, "host_engine": "onnx"}
        parity = job.report["parity"] | differences | {"alarm_windows_differing": seconds}
        assert verdict(job.report | {"parity": parity})["passed"] == (not seconds)
