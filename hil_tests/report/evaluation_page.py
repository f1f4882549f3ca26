"""An evaluation's report, as text for the console and as a page."""

from hil_tests.gates.budget import number_at
from hil_tests.gates.caveats import split_text
from hil_tests.gates.verdict import figure_text, summary
from hil_tests.report import charts
from hil_tests.report.events import anchors, false_alarm_note, split_note
from hil_tests.report.rendering import aligned, render
from ictalink_train.data.electrodes import describe, head_diagram
from ictalink_train.evaluation.schema import EvaluationReport, Figures
from ictalink_train.scoring.scorer import CHANCE_FROM, alarm_time_text, false_alarm_text

# Each column's heading, section, field and number format.
_COLUMNS = (
    ("Sensitivity", "events", "sensitivity", ".0%"),
    ("False alarms a day", "events", "false_alarms_per_day", ".2f"),
    ("Median delay, s", "events", "delay_s_median", ".1f"),
    ("Window specificity", "windows", "specificity", ".3f"),
    ("Window balanced accuracy", "windows", "balanced_accuracy", ".3f"),
)
_FEW_CHANNELS = 8


def console_text(report: EvaluationReport) -> str:
    rows = [["Patient", "Hours", "Detected", *(heading for heading, *_ in _COLUMNS)]]
    for name, figures in (*report["patients"].items(), ("cohort", report)):
        events = figures["events"]
        cells = (f"{value} ({span})" if span else value for value, span in _cells(figures))
        counts = f"{figures['data']['hours']:.2f}", f"{events['detected']} of {events['seizures']}"
        rows.append([name, *counts, *cells])
    lines = [f"{summary(report)}, in int8.", "", *aligned(rows)]
    lines.append("In brackets: 95% confidence intervals. The cohort's row has means over patients.")
    lines += [f"{false_alarm_text(report['events'])}.", f"{alarm_time_text(report['events'])}."]
    model = report["model"]
    if len(model["channels"]) <= _FEW_CHANNELS and (head := head_diagram(model["channels"])):
        share = f"{model['folds_with_these_channels']} of {model['folds']} folds"
        lines += ["", f"In {share}: {describe(model['channels'])}.", head]
    return "\n".join(lines)


def render_evaluation(report: EvaluationReport) -> str:
    has_seizures = report["events"]["sensitivity"] is not None
    records = [record for figures in report["patients"].values() for record in figures["records"]]
    seizures = [(record, seizure) for record in records for seizure in record["seizures"]]
    labelled = [seizure for _, seizure in seizures]
    missed = [(r, s, split_note(s)) for r, s in seizures if s["parts_detected"] < s["parts"]]
    false_alarms = [
        (r, (a, b), false_alarm_note((a, b), r)) for r in records for a, b in r["false_alarms"]
    ]
    return render(
        "evaluation.html",
        report,
        headline=summary(report),
        tone=_tone(report),
        headings=[heading for heading, *_ in _COLUMNS],
        cells=_cells,
        cohort=report,
        drawn=charts.curve(report["curve"], report["events"]) if has_seizures else None,
        missed=missed,
        missed_links=anchors(("missed", r["name"], s["start_s"]) for r, s, _ in missed),
        false_alarms=false_alarms,
        false_links=anchors(("false", r["name"], span[0]) for r, span, _ in false_alarms),
        split=split_text(labelled) if report["events"]["seizures"] > len(labelled) else "",
    )


def _tone(report: EvaluationReport) -> str:
    """The header's class. It is green only if the hours tested show the false-alarm target."""
    events, specificity = report["events"], report["windows"]["specificity"]
    target, upper = (
        report["evaluation"]["false_alarms_per_day"],
        events["false_alarms_per_day_upper"],
    )
    if (
        events["detected"] < events["seizures"]
        or (events["false_alarms_per_day"] or 0) > target
        or (specificity is not None and 1 - specificity > CHANCE_FROM)
    ):
        return "missed"
    return "" if events["seizures"] and upper is not None and upper <= target else "unjudged"


def _cells(figures: Figures) -> list[tuple[str, str]]:
    """Each column's value and interval."""
    return [
        (
            figure_text(number_at(figures, (section, name)), spec),
            " to ".join(f"{edge:{spec}}" for edge in figures["intervals"][section][name] or ()),
        )
        for _, section, name, spec in _COLUMNS
    ]
