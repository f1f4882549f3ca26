"""report.html of a patient's replay and of a cohort's: one file, with nothing to fetch."""

from collections.abc import Sequence

from hil_tests.gates.checks import device_checks
from hil_tests.gates.verdict import joint_text
from hil_tests.replay.figures.device import latencies_ms, memory_series
from hil_tests.replay.results import RecordReplay
from hil_tests.report import charts
from hil_tests.report.events import Event, anchors, list_events
from hil_tests.report.excerpts import BLOCK_POINTS, plan_excerpts, reductions
from hil_tests.report.rendering import render
from hil_tests.report.timeline import Timeline
from hil_tests.schema import ReplayReport

_ROOM_BYTES = 9_900_000  # What is left of 10 MB is for the note on reductions.
_SCRIPTS = ("embedded.js", "drawing.js", "viewer.js", "printing.js")
_HISTOGRAMS = ("features", "inference", "sample_to_decision")


def render_page(report: ReplayReport, replays: Sequence[RecordReplay]) -> str:
    channels, rule = report["model"]["channels"], report["model"]["alarm_rule"]
    assert rule is not None  # Only a cohort has none.
    threshold = rule["threshold"]
    timeline, events = Timeline(replays), list_events(report["records"], replays)
    series = memory_series(replays)
    links = anchors((event.kind, event.recording.name, event.span[0]) for event in events)
    embedded = {
        **timeline.encode(report["faults"]),
        "channels": channels,
        "threshold": threshold,
        "block": BLOCK_POINTS,
        "events": [_entry(event) for event in events],
    }
    values = {
        **_shared(report, replays),
        "listed": list(zip(events, links, strict=True)),
        "overview": charts.timeline(timeline.probabilities(), timeline.marks(), threshold),
        "memory_chart": charts.memory(series) if series else None,
    }

    def page(eeg: list[dict[str, object]], reduced: list[str]) -> str:
        whole = {**embedded, "excerpts": eeg}
        return render("patient.html", report, _SCRIPTS, embedded=whole, reduced=reduced, **values)

    room_bytes = _ROOM_BYTES - len(page([], []).encode(errors="replace"))
    excerpts = plan_excerpts(events, len(channels), room_bytes)
    return page([excerpt.encode(channels) for excerpt in excerpts], reductions(excerpts))


def render_cohort_page(report: ReplayReport, replays: Sequence[RecordReplay]) -> str:
    return render("cohort.html", report, (), memory_chart=None, **_shared(report, replays))


def _shared(report: ReplayReport, replays: Sequence[RecordReplay]) -> dict[str, object]:
    times_ms = latencies_ms(replays)
    return {
        "checks": device_checks(report),
        "joint_text": joint_text,
        "histograms": {
            n: charts.histogram(times_ms[n].tolist()) for n in _HISTOGRAMS if len(times_ms[n])
        },
    }


def _entry(event: Event) -> dict[str, object]:
    return {
        "kind": event.kind,
        "record": event.record,
        "span": event.span,
        "delay": event.delay_s,
        "focus": event.shown[0],
    }
