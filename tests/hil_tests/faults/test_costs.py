"""Each fault is charged what it cost. Without one, the seizure from 40 to 70 s is found in 3 s."""

import pytest

from tests.rig import ictalink

pytestmark = pytest.mark.slow


def column(report, name):
    return [cost[name] for cost in report["faults"].values()]


def test_an_electrode_is_not_blamed_for_the_seconds_that_an_unplug_took(staged, tmp_path):
    (budget := tmp_path / "b.toml").write_text("[faults.unplug]\nseconds_blind = {max = 10}")
    faults = "--fault", "unplug=20,at=5", "--fault", "flat=T7,at=7,for=1,every=10"
    options = "--bundle", staged.bundle, "--budget", budget, "--out", staged.out
    result = ictalink("replay", staged.write([], []), *faults, *options, code=1)
    assert "faults.unplug.seconds_blind is 20, over its max of 10" in result.stderr
    (flat,) = (line for line in result.stdout.splitlines() if line.startswith("Fault flat"))
    assert " 0 s blind, 0 deadlines missed" in flat


def test_harmless_faults_beside_a_missed_seizure_are_not_charged_with_it(staged):
    faults = "unplug=40,at=onset", "hum=50,uv=1,at=119,for=2", "stall=0.2,at=5"
    report = staged(length_s=200, fault=faults)
    assert column(report, "seizures_missed") == [1, 0, 0]
    assert column(report, "delay_added_s") == [None, 0, 0]
    assert column(report, "together") == [None] * 3
    assert report["timing"]["deadlines_missed"] - report["timing"]["late_decisions"] == 40


def test_a_miss_that_takes_two_faults_is_charged_to_both_and_marked(staged, visit):
    report = staged(fault=["unplug=15,at=40", "flat=all,at=55,for=20", "hum=50,uv=1"])
    assert column(report, "seizures_missed") == [1, 1, 0]
    assert column(report, "delay_added_s")[:2] == [15, 0]
    unplug, flat, hum = column(report, "together")
    assert (unplug["faults"], unplug["seizures_missed"], flat["faults"]) == (
        ["flat"],
        1,
        ["unplug"],
    )
    assert hum is None
    text = visit(staged.out / "report.html").inner_text("#faults")
    assert text.count("1 †") == 2 and "unplug: Only together with flat: 1 seizure missed" in text


def test_faults_that_overlap_are_each_charged_in_full(staged):
    report = staged(fault=["unplug=20,at=5", "unplug=10,at=10", "unplug=10,at=20"])
    assert column(report, "seconds_blind") == [20, 10, 10]
    assert report["link"]["samples_lost_to_faults"] == 25 * 256 and report["verdict"]["passed"]


def test_a_delay_that_a_second_fault_lengthens_and_a_stall_at_the_alarm_are_measured(staged):
    report = staged(fault=["unplug=5,at=40", "unplug=5,at=45", "stall=1.5,at=52"])
    assert report["events"]["delay_s_median"] == 13
    assert column(report, "delay_added_s") == [10.5, 5.5, 0.5]
    assert [joint["delay_added_s"] for joint in column(report, "together")] == [5.5, 5.5, 0.5]


def test_a_false_alarm_goes_to_the_fault_that_raised_it(staged):
    report = staged([], fault=["hum=4,uv=200,at=20,for=10", "unplug=2,at=15"])
    assert column(report, "false_alarms_added") == [1, 0]
    assert column(report, "windows_changed") == [10, 0]


def test_late_decisions_go_to_the_fault_that_held_them_up(staged):
    faults = "stall=2.5,at=10", "delay=1,at=5,for=20", "flat=T7,at=10,for=3"
    stall, delay, flat = staged(fault=faults, deadline_ms=400)["faults"].values()
    assert stall["deadlines_missed"] >= 2 and flat["deadlines_missed"] == 0
    assert delay["deadlines_missed"] <= stall["deadlines_missed"] - 2
