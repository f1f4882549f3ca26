import copy
import json
import shutil

import pytest

import ictalink
from tests.rig import ictalink as command

pytestmark = pytest.mark.usefixtures("quick_devices")


@pytest.fixture
def against(job, tmp_path):
    """Compares the job's report with a copy that `change` has altered."""

    def compare(change):
        change(report := copy.deepcopy(job.report))
        (tmp_path / "b.json").write_text(json.dumps(report))
        return ictalink.compare(job.out, tmp_path / "b.json")

    return compare


def test_a_missed_seizure_is_named_and_exits_1_and_finding_it_again_does_not(job, tmp_path):
    ictalink.replay(job.data, bundle=job.bundle, out=tmp_path, fault="flat=all,at=onset")
    worse = command("compare", job.out, tmp_path / "report.json", code=1)
    assert f"missed  {job.record} at" in worse.stdout and "events.detected" in worse.stderr
    better = ictalink.compare(tmp_path, job.out)
    assert {seizure["change"] for seizure in better["seizures"]} == {"found"}
    assert "events.detected" not in better["regressions"]
    assert "No regression" in command("compare", job.out, job.out).stdout


def test_an_earlier_report_does_not_stand_for_a_replay_that_failed(job, tmp_path):
    gate = shutil.copytree(job.out, tmp_path / "gate")
    options = "--bundle", job.bundle, "--out", gate
    command("replay", job.data, *options, "--port", tmp_path / "tty", code=3)
    assert "ended in an error" in command("compare", job.out, gate, code=2).stderr
    assert not ictalink.compare(job.out, gate / "report.json.earlier")["regressions"]


def test_a_report_of_the_last_release_is_no_regression_from_the_same_replay_now(
    staged, released, tmp_path
):
    new = staged([(10, 60)], [(10, 400)], 420, fault="unplug=20,at=200", deadline_ms=60_000)
    options = "--bundle", staged.bundle, "--fault", "unplug=20,at=200", "--deadline-ms", 60_000
    old = tmp_path / "old"
    command("replay", tmp_path / "data", *options, "--out", old, command=released.command)
    assert json.loads((old / "report.json").read_text())["timing"]["deadlines_missed"] == 0
    assert new["timing"]["deadlines_missed"] == 20
    for pair in ((old, staged.out), (staged.out, old)):
        comparison = ictalink.compare(*pair)
        figures = {figure["figure"]: figure for figure in comparison["figures"]}
        assert (figures["timing.deadlines_missed"]["a"], comparison["seizures"]) == (20, [])
        assert not [name for name in comparison["regressions"] if name.startswith(("ev", "timing"))]


def test_one_patients_gain_does_not_hide_anothers_missed_seizure(job, tmp_path):
    missing = copy.deepcopy(job.report)
    missing["records"][-1]["seizures"][0]["delay_s"] = None
    for name, (ann, bob) in {"a": (job.report, missing), "b": (missing, job.report)}.items():
        (tmp_path / name).write_text(
            json.dumps(job.report | {"patients": {"ann": ann, "bob": bob}})
        )
    assert ictalink.compare(tmp_path / "a", tmp_path / "b")["regressions"] == ["events.detected"]


def test_an_alarm_that_comes_to_stay_on_is_a_regression(against):
    def change(report):
        report["events"]["alarm_share_outside_seizures"] = 0.9

    assert against(change)["regressions"] == ["events.alarm_share_outside_seizures"]


@pytest.mark.parametrize(("count", "regressions"), [(4, []), (5, ["events.false_alarms"])])
def test_new_false_alarms_are_listed_and_judged_by_a_sign_test(against, count, regressions):
    def add(report):
        report["records"][0]["false_alarms"] += [[900 + 9 * n, 901 + 9 * n] for n in range(count)]
        report["events"]["false_alarms"] += count

    comparison = against(add)
    assert [alarm["change"] for alarm in comparison["false_alarms"]] == ["new"] * count
    assert comparison["regressions"] == regressions


@pytest.mark.parametrize(
    ("figure", "noise", "regression"),
    [
        ("latency_ms.inference.p50", 0.1, 5),
        ("memory_mb.rss_peak", 1, 15),
        ("memory_mb.rss_growth", 0.5, 3),
        ("events.delay_s_median", 1, 3),
        ("windows.balanced_accuracy", -0.005, -0.2),
    ],
)
def test_a_figure_regresses_only_beyond_its_noise(against, figure, noise, regression):
    def shifted(by):
        def change(table):
            *tables, key = figure.split(".")
            for name in tables:
                table = table[name]
            table[key] += by

        return against(change)["regressions"]

    assert (shifted(noise), shifted(regression), shifted(-regression)) == ([], [figure], [])


def test_scores_of_other_records_and_times_at_another_speed_are_not_judged(against):
    def change(report):
        report["records"].pop()
        report["events"]["detected"] -= 1
        report["link"]["speed"], report["latency_ms"]["inference"]["p50"] = 1, 50

    comparison = against(change)
    assert comparison["regressions"] == [] and len(comparison["notes"]) == 2


@pytest.mark.parametrize("text", ["[]", "{", '{"format": "x"}', '{"format": "ictalink-report/1"}'])
def test_a_file_that_is_no_report_is_named(job, tmp_path, text):
    (tmp_path / "report.json").write_text(text)
    with pytest.raises(ictalink.InputError, match=r"report\.json is not a report"):
        ictalink.compare(job.out, tmp_path)
