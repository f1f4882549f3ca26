"""A report in words: the result, the checks on the device, and what the figures cannot show."""

from collections.abc import Sequence

from edge_runtime.bundle.file import TOLERANCE_STEPS
from hil_tests import schema
from hil_tests.schema import Check, Figures, ReplayReport
from ictalink_train.data.dataset import listing
from ictalink_train.evaluation.schema import EvaluationReport
from ictalink_train.scoring.scorer import CHANCE_FROM, window_text

_HOURS_FOR_A_RATE = 24


def verdict(report: Figures, budget: Sequence[schema.LimitResult] = ()) -> schema.Verdict:
    """`passed` judges the device and the link. How good a detector must be, a budget says."""
    checks = _checks(report)
    checks += [Check(name=r["figure"], passed=r["passed"], text=r["text"]) for r in budget]
    return {
        "passed": all(check["passed"] for check in checks),
        "summary": summary(report),
        "checks": checks,
        "caveats": _caveats(report),
    }


def console_text(report: ReplayReport) -> str:
    result, delay_s = report["verdict"], report["events"]["delay_s_median"]
    p99_ms = report["latency_ms"]["sample_to_decision"]["p99"]
    return "\n".join(
        [
            *(f"{n}: {summary(patient)}." for n, patient in report.get("patients", {}).items()),
            f"{result['summary']}; median delay {figure_text(delay_s, '.1f', 's')}.",
            f"Windows: {window_text(report['windows'])}.",
            *([_research_text(report["research"])] if "research" in report else []),
            f"Device: sample to decision p99 {figure_text(p99_ms, '.2f', 'ms')}, "
            f"{_count(report['timing']['deadlines_missed'], 'deadline')} missed, "
            f"peak memory {figure_text(report['memory_mb']['rss_peak'], '.1f', 'MB')}.",
            *(_fault_text(cost) for cost in report["faults"].values()),
            *(f"{'Pass' if c['passed'] else 'FAIL'}: {c['text']}." for c in result["checks"]),
            *(f"Note: {caveat}" for caveat in result["caveats"]),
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
        f"{_count(cost['deadlines_missed'], 'late decision')}, "
        f"recovery {figure_text(cost['recovery_s'], '.1f', 's')}, "
        f"{_count(cost['seizures_missed'], 'seizure')} missed, "
        f"{_count(cost['false_alarms_added'], 'false alarm')} added."
    )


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


def _checks(report: Figures) -> list[Check]:
    return [
        _samples_check(report["link"]),
        _parity_check(report["parity"], report["targets"]),
        *map(_switch_check, report["switches"]),
        *(Check(name="dropout", passed=False, text=cause) for cause in report["dropouts"]),
    ]


def _samples_check(link: schema.LinkSection) -> Check:
    text = f"{link['samples_received']:,} of {link['samples_sent']:,} samples received"
    if link["samples_lost_to_faults"]:
        text += f" (the faults took {link['samples_lost_to_faults']:,})"
    if link["samples_intact"] is False:
        text += ", but not with the values that were sent"
    whole = link["samples_lost"] == link["samples_lost_to_faults"]
    return Check(name="samples", passed=whole and link["samples_intact"] is not False, text=text)


def _parity_check(parity: schema.Parity, targets: list[schema.TargetSection]) -> Check:
    agrees = parity["windows_differing"] == 0
    text = f"{parity['windows_differing']:,} of {parity['windows_compared']:,} windows differ "
    text += "between device and host"
    host = "local", "cpu", parity["host_engine"], parity["host_machine"]
    alike = all((t["kind"], t["provider"], t["engine"], t["machine"]) == host for t in targets)
    if parity["windows_missing"]:
        text += f" ({parity['windows_missing']:,} got no decision)"
    elif parity["windows_unexpected"]:
        text += f" ({parity['windows_unexpected']:,} were decided across a gap)"
    elif not agrees and not alike:
        agrees = (parity["max_output_steps"] or 0) <= TOLERANCE_STEPS
        text += f", by up to {parity['max_output_steps']} output steps"
        text += f" (another machine or engine may round differently by {TOLERANCE_STEPS})"
        seconds = parity["alarm_windows_differing"]
        agrees = agrees and not seconds
        text += f"; the alarm differs for {seconds:,} s" if seconds else "; the alarms are the same"
    return {"name": "parity", "passed": agrees, "text": text}


def _switch_check(switch: schema.Switch) -> Check:
    text = f"the device switched to bundle {switch['bundle_sha256'][:12]} at second "
    text += f"{switch['window']} of {switch['record']}"
    if not switch["planned"]:
        text += ", which this replay did not ask for"
    return {"name": "switch", "passed": switch["planned"], "text": text}


def _caveats(report: Figures) -> list[str]:
    data, target, owner = report["data"], report["target"], report["model"]["patient"]
    specificity, switches = report["windows"]["specificity"], report["switches"]
    link, kinds = report["link"], {target["kind"] for target in report["targets"]}
    flagged = 0 if specificity is None else 1 - specificity
    caveats = {
        f"The model was trained for {owner}, and these records are of {data['patient']}.": (
            owner != data["patient"]
        ),
        f"The model takes {flagged:.0%} of the other seconds for seizure, so it would detect "
        "seizures by chance too.": flagged > CHANCE_FROM,
        "The EEG is simulated: these scores say nothing about real patients.": (
            data["kind"] == "simulated"
        ),
        "The model was trained on simulated EEG.": (
            data["kind"] == "real" and report["model"]["trained_on"] == "simulated"
        ),
        f"The model was trained on {listing(data['test_records_trained_on'])}, "
        "so these scores flatter it.": data["test_records_trained_on"],
        "Less than a day of EEG cannot support a false-alarm rate. Read the event scores "
        "together with window specificity.": data["hours"] < _HOURS_FOR_A_RATE,
        "The device ran as a process on a computer: times and memory are not a board's.": (
            "local" in kinds
        ),
        "The device ran under an emulator: times and memory say nothing about a board.": (
            "emulated" in kinds
        ),
        f"The device fell back to its {target['provider']} provider: "
        f"{target['provider_fallback']}": target["provider_fallback"],
        "The bundle changed during the replay, so the scores mix two models.": any(
            switch["bundle_sha256"] != report["model"]["bundle_sha256"] for switch in switches
        ),
        "The record ended before the update took over, so no switch within a stream was tested. "
        "Use --speed 1 or a longer record.": any(
            s["planned"] and not s["during"] for s in switches
        ),
        "The link was a pty or a socket, not paced to the baud rate: times hold no wire time.": (
            not target["paced"]
        ),
        "The link was a pty or a socket, paced to the baud rate in software.": (
            target["paced_in_software"]
        ),
        f"{len(report['targets'])} devices shared the records, and their figures are pooled.": (
            len(report["targets"]) > 1
        ),
        f"{_count(link['records_resumed'], 'record')} came from an earlier, interrupted start.": (
            link["records_resumed"]
        ),
        "Faults were injected: the scores are not the detector's on a clean signal.": (
            report["faults"]
        ),
        "At full speed no frame waits for its burst. Use --speed 1.": (
            "bursts" in report["faults"] and link["speed"] == "max"
        ),
        "The replay was faster than real time, so sample-to-decision time includes queueing. "
        "Measure it with --speed 1.": link["speed"] == "max" or link["speed"] > 1,
    }
    return [text for text, applies in caveats.items() if applies]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
