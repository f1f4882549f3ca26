"""One verdict, the same in the exit code, the JSON, JUnit and every page."""

import json
import signal
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from firmware_bridge.errors import InputError
from hil_tests.gates.verdict import verdict
from ictalink import compare, evaluate, replay
from tests.rig import COMMAND, ictalink, write_edf

pytestmark = pytest.mark.slow

BOTH = "events.sensitivity.min = 1\nevents.false_alarms.max = 0\n"
GREEN, GREY, RED = "rgb(26, 127, 75)", "rgb(85, 97, 110)", "rgb(179, 38, 30)"


def colour(page):
    return page.evaluate("getComputedStyle(document.querySelector('header')).borderLeftColor")


def junit(folder):
    return ElementTree.parse(folder / "junit.xml").find("testsuite")


def test_a_patient_who_breaches_a_limit_fails_on_their_own_page_too(staged, visit, tmp_path):
    bundles = []
    for name, rhythms in (("ann", [(40, 70)]), ("bob", [])):
        data = staged.write(rhythms, [(40, 70)], records=[f"{name}_1"], patient=name).parent
        bundles += ["--bundle", staged.bundle_for(name)]
    (budget := tmp_path / "b.toml").write_text(BOTH.replace("events", 'patients."*".events'))
    ictalink("replay", data, *bundles, "--budget", budget, "--out", staged.out, code=1)
    report = json.loads((staged.out / "report.json").read_text())
    ann, bob = (report["patients"][name]["verdict"] for name in ("ann", "bob"))
    assert (report["verdict"]["passed"], ann["passed"], bob["passed"]) == (False, True, False)
    failed = [case.get("name") for case in junit(staged.out).iterfind("testcase[failure]")]
    assert failed == ["patients.bob.events.sensitivity"]
    page = visit(staged.out / "report.html")
    assert page.locator("#patients td:nth-child(2)").all_inner_texts() == ["Pass", "Fail", "Fail"]
    for name, words in (("bob", "Failed."), ("ann", "The cohort failed. For this patient")):
        assert report["patients"][name]["model"]["bundle_sha256"] in page.inner_text("#bundles")
        page.goto((staged.out / "patients" / name / "report.html").as_uri())
        assert page.inner_text("#result").startswith(words) and colour(page) == RED
        assert ("Fail\t" in page.inner_text("#budget")) == (name == "bob")
        page.go_back()


def test_without_a_budget_a_useless_detector_is_said_to_be_unjudged(staged, visit):
    data = staged.write([(200, 210)], [(40, 70)], 360)
    stdout = ictalink("replay", data, "--bundle", staged.bundle, "--out", staged.out).stdout
    page, suite = visit(staged.out / "report.html"), junit(staged.out)
    for text in (stdout, page.inner_text("header"), suite.findtext("system-out")):
        assert "The detector was not judged" in text
        assert "0 of 1 seizure detected, 1 false alarm" in text
    assert colour(page) == GREY and "240.0" in page.inner_text(".tiles")
    assert (
        suite.get("skipped") == "1" and suite.find("testcase[@name='detector']/skipped") is not None
    )


@pytest.mark.parametrize(
    ("limits", "unjudged", "tone"),
    [(BOTH, [], GREEN), ("events.sensitivity.min = 1", ["false alarms"], GREY)],
)
def test_only_limits_on_both_misses_and_false_alarms_make_a_page_green(
    staged, visit, limits, unjudged, tone
):
    assert staged(limits=limits)["verdict"]["unjudged"] == unjudged
    assert colour(visit(staged.out / "report.html")) == tone


def test_no_false_alarm_is_no_proof_where_none_could_have_been_counted(staged):
    result = staged([(0, 40)], [(10, 20)], 40, limits=BOTH)["verdict"]
    assert result["passed"] and result["result"].endswith("no alarm could count as false.")


def test_a_cohort_that_keeps_its_budget_by_a_stuck_alarm_or_on_flat_hours_is_not_green(
    staged, visit, tmp_path
):
    staged.write([(0, 120)], [(50, 55)], records=["ann_1"], patient="ann")
    bob = staged.write([(40, 70)], [(40, 70)], records=["bob_1"], patient="bob")
    write_edf(bob / "bob_2.edf", dict.fromkeys(("F7-T7", "T7-P7"), np.zeros(256 * 20)))
    with (bob / "bob-summary.txt").open("a") as summary:
        summary.write("File Name: bob_2.edf\nNumber of Seizures in File: 0\n")
    staged.write([], [(4, 7)], 9, ["cy_1"], "cy")
    (budget := tmp_path / "b.toml").write_text(BOTH)
    bundles = [staged.bundle_for("ann"), staged.bundle_for("bob")]
    report = replay(bob.parent, bundle=bundles, budget=budget, out=staged.out)
    stuck, left_out, flat = report["verdict"]["doubts"]
    assert report["verdict"]["passed"] and report["data"]["records_flat"] == ["bob_2"]
    assert stuck.startswith("The model takes 100% of one patient's other seconds for seizure")
    assert "No limit covers cy" in left_out and "flat for much of bob_2" in flat
    page = visit(staged.out / "report.html")
    assert colour(page) == GREY and page.inner_text("body").count(flat) == 1
    assert page.locator("#patients td:nth-child(2)").all_inner_texts() == ["Pass, in doubt"] * 3


@pytest.mark.parametrize(
    ("section", "change", "words"),
    [
        ("data", {"seen_by_starter": ["sim01"]}, "The starter was trained on sim01"),
        ("events", {"alarm_share_outside_seizures": 0.9}, "The alarm was on for 90% of the time"),
    ],
)
def test_a_known_patient_or_an_alarm_that_is_held_for_long_is_a_doubt(job, section, change, words):
    assert verdict(job.report, not_judged=())["doubts"] == []
    (doubt,) = verdict(job.report | {section: job.report[section] | change}, not_judged=())[
        "doubts"
    ]
    assert doubt.startswith(words)


def test_undecided_seconds_have_missed_their_deadlines(staged, visit):
    limits = "timing.deadlines_missed.max = 0\nfaults.unplug.deadlines_missed.max = 0"
    report = staged([], length_s=240, fault="unplug=200,at=9", deadline_ms=60_000, limits=limits)
    assert [(result["value"], result["passed"]) for result in report["budget"]] == [
        (200, False)
    ] * 2
    assert "missed: 200 (0 late, and 200 never" in visit(staged.out / "report.html").inner_text(
        "#timing"
    )


@pytest.mark.parametrize(
    ("limits", "fault", "words"),
    [
        ("faults.unplug.hits.min = 1", (), "injects no fault.\nAdd --fault unplug"),
        ("patients.p.faults.stall-2.hits.min = 1", "stall", "injects stall.\nAdd --fault stall"),
        ("patients.q.events.detected.min = 1", (), "this replay is of p"),
        ("faults.bursts.deadlines_missed.max = 0", "bursts", "Give --speed 1"),
    ],
)
def test_a_limit_that_cannot_be_tested_is_refused_before_a_device_is_met(
    staged, tmp_path, limits, fault, words
):
    with pytest.raises(InputError, match=words):
        staged([], length_s=9, limits=limits, fault=fault, port=str(tmp_path / "absent"))


def test_undecided_seconds_are_no_hours_without_a_false_alarm(staged):
    limits = "events.false_alarms_per_day.max = 400"
    report = staged([(10, 20)], [], 240, fault="unplug=120,at=100", limits=limits)
    assert report["events"]["false_alarms_per_day"] == pytest.approx(86400 / 120)
    assert report["data"]["background_hours"] == pytest.approx(120 / 3600)
    assert not report["verdict"]["passed"]


@pytest.mark.parametrize(
    ("own", "passed"), [("", False), ("unplug-2.seconds_blind.max = 40", True)]
)
def test_a_limit_on_a_fault_holds_for_a_second_of_its_kind(staged, own, passed):
    limits, faults = (
        f"[faults]\nunplug.seconds_blind.max = 5\n{own}",
        ["unplug=1,at=5", "unplug=40,at=9"],
    )
    budget = staged([], length_s=60, fault=faults, limits=limits)["budget"]
    assert [(result["value"], result["passed"]) for result in budget] == [(1, True), (40, passed)]


def test_a_record_that_is_gone_is_named_in_the_verdict(staged):
    data = staged.write([(40, 70)], [(40, 70)], 200, ("p_1", "p_2"))
    (data / "p_2.edf").unlink()
    (budget := data.parent / "budget.toml").write_text(BOTH)
    report = replay(data, bundle=staged.bundle, budget=budget, out=staged.out)
    assert report["data"]["records_left_out"] == ["p_2"]
    assert report["verdict"]["doubts"] == ["Not tested, for lack of a signal or of labels: p_2."]
    assert all("labels: p_2" in (staged.out / n).read_text() for n in ("report.html", "junit.xml"))


def test_a_second_budget_cannot_replace_the_first(staged):
    options = "--budget", "a.toml", "--budget", "b.toml", "--out", staged.out
    assert "given twice" in ictalink("replay", "data", *options, code=2).stderr


def test_a_fault_that_never_struck_keeps_no_limit(staged):
    limits = "faults.bit-flips.seconds_blind.max = 0"
    (result,) = staged([], length_s=9, fault="bit-flips=1e-12", limits=limits)["budget"]
    assert not result["passed"] and "never struck" in result["text"]


def test_an_earlier_pass_does_not_outlive_a_run_that_gave_no_verdict(staged, tmp_path):
    staged(limits=BOTH)
    passed = {path.name: path.read_bytes() for path in staged.out.iterdir()}
    (notes := staged.out / "notes.txt").write_text("mine")
    options = "replay", tmp_path / "data", "--bundle", staged.bundle, "--out", staged.out

    def assert_withdrawn(cause):
        assert not list(staged.out.glob("report.*[nl]")) and notes.read_text() == "mine"
        assert {name: (staged.out / f"{name}.earlier").read_bytes() for name in passed} == passed
        assert cause in junit(staged.out).findtext("testcase/error")

    ictalink(*options, "--dry-run")
    assert (staged.out / "report.json").read_bytes() == passed["report.json"]
    for bad, cause in ((("--speed", 0), "--speed cannot"), (("--sped", 1), "--sped")):
        ictalink(*options, *bad, code=2)
        assert_withdrawn(cause)
    command = [COMMAND, *options, "--speed", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as host:
        next(line for line in host.stdout if line.startswith("Replaying"))
        host.send_signal(signal.SIGINT)
    assert_withdrawn("interrupted")
    staged(limits=BOTH)
    assert {path.name for path in staged.out.iterdir()} == {*passed, "notes.txt"}


def test_an_earlier_evaluation_does_not_stand_for_one_that_failed(staged):
    staged(length_s=80)
    data, options = staged.out.parent / "data", {"bundle": staged.bundle, "out": staged.out}
    for _ in range(2):  # After the replay, and after an evaluation.
        with pytest.raises(InputError, match="no patient nobody"):
            evaluate(data, patient="nobody", **options)
        with pytest.raises(InputError, match="ended in an error"):
            compare(staged.out, staged.out)
        evaluate(data, **options)
        assert not (staged.out / "junit.xml").exists()
        assert compare(staged.out, staged.out)["regressions"] == []


def test_another_programs_files_are_left_alone_by_bad_input(staged):
    staged.out.mkdir()
    (theirs := staged.out / "junit.xml").write_text("<testsuites/>")
    with pytest.raises(InputError):
        staged(fault="nonsense")
    assert list(staged.out.iterdir()) == [theirs] and theirs.read_text() == "<testsuites/>"
