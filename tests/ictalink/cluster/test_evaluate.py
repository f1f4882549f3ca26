"""`ictalink evaluate` through the command, on real Dask clusters."""

import json
import logging
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from edge_runtime.bundle.file import BundleFile
from ictalink import evaluate, run, train
from ictalink_train.evaluation.results import FoldResult
from tests.rig import COMMAND, ictalink, write_edf, write_patient

pytestmark = pytest.mark.slow

CHANNELS = ("F7-T7", "T7-P7")
STEPS = 100
BRIEFLY = f"--steps={STEPS}"


def read(out):
    return json.loads((out / "report.json").read_text())


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Two patients and five folds. b_3 has a false alarm, and a seizure that cannot be seen."""
    folder = tmp_path_factory.mktemp("cohort")
    data, out = folder / "data", folder / "out"
    write_patient(data / "a", {"a_1": (10, 30), "a_2": (20, 45)}, CHANNELS, length_s=200)
    records = {"b_1": (10, 30), "b_2": (15, 40), "b_3": (170, 190)}
    write_patient(data / "b", records, CHANNELS, length_s=200)
    summary = data / "b/b-summary.txt"
    summary.write_text(summary.read_text().replace("170", "10.6").replace("190", "14.4"))
    result = ictalink("evaluate", BRIEFLY, "data", "--out", "out", cwd=folder)
    return SimpleNamespace(data=data, out=out, result=result, report=read(out))


@pytest.fixture
def logged(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("ictalink"), "handlers", [caplog.handler])
    caplog.set_level(logging.INFO, "ictalink")
    return caplog


def test_the_cohort_is_the_mean_over_patients(cohort):
    report = cohort.report
    a, b = (report["patients"][name]["events"] for name in "ab")
    assert (a["detected"], a["seizures"], a["false_alarms"]) == (2, 2, 0)
    assert (b["detected"], b["seizures"], b["false_alarms"]) == (2, 3, 1)
    assert (report["events"]["detected"], report["windows"]["count"]) == (4, 1000)
    assert report["events"]["sensitivity"] == pytest.approx((1 + 2 / 3) / 2)
    assert report["events"]["false_alarms_per_day"] == pytest.approx(86400 / 600 / 2)
    assert report["data"]["hours"] == pytest.approx(1000 / 3600)
    assert "too short to support a false-alarm rate" in cohort.result.stderr
    for figures in (report, *report["patients"].values()):
        for name in ("sensitivity", "false_alarms_per_day"):
            low, high = figures["intervals"]["events"][name]
            assert low <= figures["events"][name] <= high and low < high


def test_the_curve_passes_through_the_calibrated_detector(cohort):
    (threshold,) = {fold["alarm_rule"]["threshold"] for fold in cohort.report["folds"][:2]}
    patient = cohort.report["patients"]["a"]
    assert {"threshold": threshold, **patient["events"]} in patient["curve"]
    sensitivities = [point["sensitivity"] for point in cohort.report["curve"]]
    assert sensitivities == sorted(sensitivities, reverse=True)


def test_szcore_evaluation_gives_the_same_scores(cohort, szcore):
    szcore(cohort.out / "reference", cohort.out / "events", cohort.report)


def test_a_fold_tests_the_bundle_that_train_and_quantize_make(cohort, tmp_path, quick_devices):
    run(cohort.data, patient="b", test_records=["b_3"], steps=STEPS, out=tmp_path / "out")
    bundle = BundleFile.read(tmp_path / "out/model.ictal")
    assert bundle.sha256 == cohort.report["folds"][-1]["bundle_sha256"]
    (replayed,) = read(tmp_path / "out")["records"]
    assert replayed["alarms"] == cohort.report["patients"]["b"]["records"][-1]["alarms"]


def test_the_page_shows_patients_curve_misses_and_electrodes(cohort, visit):
    page = visit(cohort.out / "report.html")
    assert "4 of 5 seizures detected" in page.inner_text("h1")
    assert page.locator("#patients tbody tr").count() == 2
    assert page.locator("#curve circle").count() == len(cohort.report["curve"])
    assert "b_3 at 0:10" in page.inner_text("#missed")
    assert page.locator("#electrodes .worn").all_text_contents() == ["F7", "T7", "P7"]
    assert "b_3\t2:5" in page.inner_text("#false-alarms") and "means over" in page.inner_text(
        "#means"
    )
    assert "Window specificity" in page.inner_text(".tiles") and "0.995" in page.inner_text(
        "#thresholds"
    )
    assert page.locator("#curve .axis").all_text_contents() == ["False alarms a day", "Sensitivity"]
    assert all(
        fold["bundle_sha256"] in page.inner_text("#folds") for fold in cohort.report["folds"]
    )
    assert page.inner_text("#stamp").startswith("Run on 20")
    for section, anchor in (("missed", "missed-b_3-10"), ("false-alarms", "false-b_3-17")):
        page.click(f"#{section} a")
        assert f"#{anchor}" in page.url and page.locator(f"#{section} :target").count() == 1


def test_a_narrower_evaluation_reuses_the_folds_and_drops_only_its_own_old_files(
    cohort, tmp_path, logged
):
    out = shutil.copytree(cohort.out, tmp_path / "out")
    (out / "events/sub-b/mine_events.tsv").write_text("mine")
    moved = shutil.copytree(cohort.data, tmp_path / "moved")
    evaluate(moved, patient="a", steps=STEPS, out=out)
    assert "2 of 2 folds are done" in logged.text
    assert read(out)["patients"] == {"a": cohort.report["patients"]["a"]}
    assert [path.name for path in out.glob("*/sub-b/*")] == ["mine_events.tsv"]
    assert not (out / "reference/sub-b").exists()


def workers_of(process):
    children = psutil.Process(process.pid).children(recursive=True)
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


@contextmanager
def after_the_first_fold(*options):
    command = [COMMAND, "evaluate", BRIEFLY, *map(str, options)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as p:
        next(line for line in p.stdout if line.startswith("Fold "))
        yield p


def test_a_killed_worker_and_then_a_killed_run_change_nothing(cohort, cluster, tmp_path, logged):
    """Patient a's two folds are there from the start."""
    of_a = {fold["bundle_sha256"] for fold in cohort.report["folds"][:2]}
    (tmp_path / "folds").mkdir()
    for path in (cohort.out / "folds").iterdir():
        if FoldResult.parse(path.read_bytes(), "").model.bundle_sha256 in of_a:
            damaged = Path(shutil.copy(path, tmp_path / "folds"))
    options = cohort.data, "--workers", 1, "--out", tmp_path
    with after_the_first_fold(*options) as process:
        (worker,) = workers_of(process)
        worker.kill()
        assert process.stdout.readline().startswith("Fold 4 of 5")
        (successor,) = workers_of(process)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stdout.read()
    assert process.returncode == 130 and not (tmp_path / "report.json").exists()
    assert not psutil.wait_procs([successor], timeout=10)[1] or successor.status() == "zombie"
    damaged.write_bytes(b"damaged")
    evaluate(cohort.data, steps=STEPS, scheduler=cluster, out=tmp_path)
    assert "3 of 5 folds are done" in logged.text and read(tmp_path) == cohort.report


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The address of a scheduler with one worker, which is slow to import what it needs."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    dask, address = Path(sys.executable).with_name("dask"), f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"cwd": tmp_path_factory.mktemp("cluster"), "stderr": subprocess.DEVNULL}
    with (
        subprocess.Popen([dask, "scheduler", "--port", str(port), *local], **quiet) as scheduler,
        subprocess.Popen(
            [dask, "worker", address, "--nthreads=2", "--no-nanny", *local], **quiet
        ) as worker,
    ):
        try:
            yield address
        finally:
            worker.kill()
            scheduler.kill()


def test_a_failed_fold_on_a_scheduler_spares_the_others_and_resumes(
    cohort, cluster, tmp_path, logged
):
    """A folder in the way of a_2's cached features fails the one fold that trains on it."""
    cache = tmp_path / "cache"
    train(cohort.data, patient="a", records=["a_2"], steps=1, cache=cache, out=tmp_path / "m")
    (obstacle,) = cache.iterdir()
    obstacle.unlink()
    obstacle.mkdir()
    options = cohort.data, "--patient", "a", "--scheduler", cluster, "--cache", cache
    failed = ictalink("evaluate", BRIEFLY, *options, "--out", tmp_path / "out", code=2)
    assert "1 of 2 folds failed (a_1)" in failed.stderr
    obstacle.rmdir()
    options = {"patient": "a", "scheduler": cluster, "cache": cache, "out": tmp_path / "out"}
    evaluate(cohort.data, steps=STEPS, **options)
    assert "1 of 2 folds are done" in logged.text
    assert read(tmp_path / "out")["patients"]["a"] == cohort.report["patients"]["a"]


def test_a_model_that_quantization_refuses_counts_as_missing_its_seizures(cluster, tmp_path):
    folder = write_patient(tmp_path / "p", {"p_1": (10, 30), "p_2": (10, 30)})
    write_edf(folder / "p_2.edf", {"C3-P3": np.zeros(256 * 40)})
    report = evaluate(folder, steps=STEPS, scheduler=cluster, out=tmp_path / "out")
    assert report["folds"][0]["bundle_sha256"] is None
    assert (report["events"]["detected"], report["events"]["delay_s_median"]) == (0, None)
    warnings = " ".join(report["warnings"])  # The command prints them, as the first test shows.
    assert "refused the model of p_1" in warnings and "is flat" in warnings
