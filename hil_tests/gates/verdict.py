"""The one verdict on a replay, and its words. The exit code, JUnit and the pages all show it."""

from collections.abc import Sequence

from hil_tests import schema
from hil_tests.gates.budget import Limit, judge, limits_of, unjudged
from hil_tests.gates.caveats import caveats_of, doubts_of
from hil_tests.gates.checks import device_checks
from hil_tests.schema import ASPECTS, Check, Figures, ReplayReport
from ictalink_train.evaluation.schema import EvaluationReport
from ictalink_train.scoring.scorer import alarm_time_text, false_alarm_text, window_text


def judged(report: Figures, limits: Sequence[Limit]) -> ReplayReport:
    """Each patient of a cohort is judged by their own limits, and carries the cohort's result."""
    results, names = judge(report, limits), report.get("patients") or [report["data"]["patient"]]
    whole = verdict(report, results, unjudged(limits, list(map(str, names))))
    for name, patient in report.get("patients", {}).items():
        patient["budget"] = own = judge(patient, limits_of(name, limits))
        patient["verdict"] = verdict(patient, own, unjudged(limits, [name]), whole["passed"])
    return {**report, "budget": results, "verdict": whole}


def verdict(
    report: Figures,
    budget: Sequence[schema.LimitResult] = (),
    not_judged: Sequence[str] = ASPECTS,
    cohort_passed: bool | None = None,
) -> schema.Verdict:
    """The device must pass its checks. How good the detector must be, only a budget says."""
    checks = device_checks(report)
    limits = [Check(name=r["figure"], passed=r["passed"], text=r["text"]) for r in budget]
    result = _result_text(checks, limits, not_judged, cohort_passed)
    doubts = doubts_of(report) if len(not_judged) < len(ASPECTS) else []
    return {
        "passed": all(check["passed"] for check in (*checks, *limits)),
        "result": " ".join([result, *doubts]),
        "unjudged": list(not_judged),
        "doubts": doubts,
        "cohort_passed": cohort_passed,
        "summary": summary(report),
        "checks": checks + limits,
        "caveats": caveats_of(report),
    }


def _result_text(
    checks: Sequence[Check],
    limits: Sequence[Check],
    not_judged: Sequence[str],
    cohort_passed: bool | None,
) -> str:
    sound, breached = all(c["passed"] for c in checks), not all(c["passed"] for c in limits)
    text = f"The device {'passed' if sound else 'failed'} its checks"
    if breached:
        text += f", {'but' if sound else 'and'} the budget is breached"
    elif limits:
        text += ", and the budget is kept"
    if not sound or breached:
        text = f"Failed. {text}"
    elif cohort_passed is False:
        text = f"The cohort failed. For this patient, {text[0].lower()}{text[1:]}"
    elif not not_judged:
        text = f"Passed. {text}"
    if not_judged:
        degree = "not judged" if len(not_judged) == len(ASPECTS) else "judged only in part"
        text += f". The detector was {degree}: no budget limits its {' or its '.join(not_judged)}"
    return f"{text}."


def console_text(report: ReplayReport) -> str:
    result, delay_s = report["verdict"], report["events"]["delay_s_median"]
    return "\n".join(
        [
            *(f"{n}: {summary(patient)}." for n, patient in report.get("patients", {}).items()),
            result["result"],
            f"{result['summary']}; median delay {figure_text(delay_s, '.1f', 's')}.",
            f"{false_alarm_text(report['events'])}.",
            f"{alarm_time_text(report['events'])}.",
            f"Windows: {window_text(report['windows'])}.",
            *([_research_text(report["research"])] if "research" in report else []),
            f"Device: {_device_text(report)}.",
            *(_board_text(kind, board) for kind, board in report.get("boards", {}).items()),
            *(_fault_text(cost) for cost in report["faults"].values()),
            *(f"{'Pass' if c['passed'] else 'FAIL'}: {c['text']}." for c in result["checks"]),
            *(f"Note: {text}" for text in result["caveats"] if text not in result["doubts"]),
        ]
    )


def failure_text(report: ReplayReport) -> str:
    failed = [check["text"] for check in report["verdict"]["checks"] if not check["passed"]]
    breaches = [result["text"] for result in report["budget"] if not result["passed"]]
    lines = [f"the budget is breached: {'; '.join(breaches)}."] if breaches else []
    if faults := [text for text in failed if text not in breaches]:
        lines.append(f"the device failed its checks: {'; '.join(faults)}.")
        lines.append("Check the cable, try a lower --baud, and see the report.")
    return "\n".join(lines)


def _device_text(device: schema.DeviceSections) -> str:
    p99_ms = device["latency_ms"]["sample_to_decision"]["p99"]
    return (
        f"sample to decision p99 {figure_text(p99_ms, '.2f', 'ms')}, "
        f"{_count(device['timing']['deadlines_missed'], 'deadline')} missed, "
        f"peak memory {figure_text(device['memory_mb']['rss_peak'], '.1f', 'MB')}"
    )


def _board_text(kind: str, board: schema.BoardFigures) -> str:
    inference = figure_text(board["latency_ms"]["inference"]["p50"], ".3f", "ms")
    return (
        f"  {kind} ({', '.join(board['devices'])}): {_count(len(board['records']), 'record')}, "
        f"inference p50 {inference}, {_device_text(board)}."
    )


def _research_text(research: schema.Research) -> str:
    return (
        f"Research result, never a warning: the {research['preictal_s']} s before an onset against "
        f"other background, AUROC {figure_text(research['preictal_auroc'], '.3f')}."
    )


def _fault_text(cost: schema.FaultCost) -> str:
    where = f" on {', '.join(cost['electrodes'])}" if cost["electrodes"] else ""
    return (
        f"Fault {cost['fault']}{where}: {_count(cost['hits'], 'hit')}, "
        f"{cost['samples_lost']:,} samples lost, {cost['seconds_blind']:,} s blind, "
        f"{_count(cost['deadlines_missed'], 'deadline')} missed, "
        f"recovery {figure_text(cost['recovery_s'], '.1f', 's')}, "
        f"{_count(cost['seizures_missed'], 'seizure')} missed, "
        f"{_count(cost['false_alarms_added'], 'false alarm')} added, "
        f"delay added {figure_text(cost['delay_added_s'], '.1f', 's')}."
        f"{f' {joint_text(joint)}' if (joint := cost['together']) else ''}"
    )


def joint_text(joint: schema.JointCost) -> str:
    parts = {
        f"{_count(joint['seizures_missed'], 'seizure')} missed": joint["seizures_missed"],
        _count(joint["false_alarms_added"], "false alarm"): joint["false_alarms_added"],
        f"{joint['delay_added_s']:.1f} s of delay": joint["delay_added_s"],
        f"{joint['seconds_blind']} s blind": joint["seconds_blind"],
        f"{_count(joint['deadlines_missed'], 'deadline')} missed": joint["deadlines_missed"],
        f"{_count(joint['windows_changed'], 'window')} changed": joint["windows_changed"],
    }
    others = " and ".join(joint["faults"]) or "other faults"
    return f"Only together with {others}: {', '.join(text for text, n in parts.items() if n)}."


def figure_text(value: float | None, spec: str, unit: str = "") -> str:
    return "n/a" if value is None else f"{value:{spec}} {unit}".strip()


def duration_text(seconds: float) -> str:
    if seconds < 180:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 3600 else f"{seconds / 3600:.1f} h"


def summary(report: Figures | EvaluationReport) -> str:
    events, data = report["events"], report["data"]
    found = f"{events['detected']} of {_count(events['seizures'], 'seizure')} detected"
    return (
        f"{found if events['seizures'] else 'No seizure to detect'}, "
        f"{_count(events['false_alarms'], 'false alarm')} "
        f"in {duration_text(data['hours'] * 3600)} of {data['kind']} EEG"
    )


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
