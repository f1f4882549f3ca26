"""What may be learnt from a wearer's diary. Whatever is in doubt is ignored."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from edge_runtime.detection.alarm import Span
from edge_runtime.wearing.diary.event import Event
from edge_runtime.wearing.diary.outcomes import AROUND_MARK_S
from ictalink.collection.worn_run import Exported, WornRun

Label = tuple[Span, str]

# No rule raises an alarm on less than 2 s. It is held for 5 s after its votes have run out, and
# those outlast the seizure by a little.
_ALARM_LEAD_S, _ALARM_TAIL_S = 2, 8
# A seizure may begin long before the detector sees it, and go on after it has lost it.
_AROUND_ALARM_S = (60, 120)
# A flaw is noticed after it begins, and a decision looks 2 s back.
_NOTICE_S, _CONTEXT_S = 5, 2

TYPES = {
    "bckg": "The whole file was monitored, and has no alarm or mark in or near it.",
    "sz": "The certain part of an alarm that was reviewed as a seizure.",
    "false_alarm": "An alarm that was reviewed as false.",
    "ignore_near_seizure": "Around a confirmed alarm. The true onset and end lie in here.",
    "ignore_unreviewed_alarm": "An unreviewed or unsure alarm, and the time around it.",
    "ignore_marked_seizure": "Around a mark that was reviewed as a seizure, of unknown extent.",
    "ignore_unreviewed_mark": "Around an unreviewed or unsure mark.",
    "ignore_gap": "Samples were lost, and the last value was held.",
    "ignore_poor_signal": "An electrode was flat, railed or noisy.",
    "ignore_not_monitored": "The detector was not watching, or the diary does not say.",
}


def label_files(runs: Sequence[WornRun]) -> Iterator[tuple[WornRun, Exported, list[Label]]]:
    """Each file's labels, in its own seconds."""
    # The runs are laid end to end, since a restart may fall in the middle of an event.
    offsets_s = list(accumulate((run.length_s for run in runs), initial=0.0))
    events = [run.events() for run in runs]
    doubts = [
        ((offset_s + a, offset_s + b), kind)
        for run, own, offset_s in zip(runs, events, offsets_s, strict=False)
        for event in own
        for (a, b), kind in _doubt(event, run.length_s)
    ]
    for run, own, offset_s in zip(runs, events, offsets_s, strict=False):
        certain = [label for event in own for label in _certain(event)]
        flaws = list(_flaws(run))
        for file in run.files:
            start_s, length_s = file.header.start_s, file.duration_s
            labels = _within(certain, start_s, length_s)
            seizures = [span for span, kind in labels if kind == "sz"]
            for span, kind in _within(doubts, offset_s + start_s, length_s):
                labels += [(part, kind) for part in _without(span, seizures)]
            labels += _within([*flaws, *_gaps(file)], start_s, length_s)
            yield run, file, _joined(labels)


def _certain(event: Event) -> Iterator[Label]:
    end_s = event.start_s + (event.episode.seen_s if event.episode else 0)
    if event.kind == "alarm" and event.review == "seizure":
        yield (event.start_s - _ALARM_LEAD_S, max(end_s - _ALARM_TAIL_S, event.start_s)), "sz"
    elif event.kind == "alarm" and event.review == "false_alarm":
        yield (event.start_s, max(end_s, event.start_s + 1)), "false_alarm"


def _doubt(event: Event, run_s: float) -> Iterator[Label]:
    if event.review == "false_alarm":
        return
    before_s, after_s = _AROUND_ALARM_S if event.kind == "alarm" else AROUND_MARK_S
    if (until_s := event.until_s) is None:  # The alarm may have gone on into the next run.
        until_s = max(run_s, event.start_s + (event.episode.age_s if event.episode else 0))
    span = event.start_s - before_s, until_s + after_s
    if event.review != "seizure":
        yield span, f"ignore_unreviewed_{event.kind}"
    else:
        yield span, "ignore_near_seizure" if event.kind == "alarm" else "ignore_marked_seizure"


def _flaws(run: WornRun) -> Iterator[Label]:
    for stretch in run.stretches():
        start_s, end_s = stretch.start_s, stretch.end_s
        if stretch.state == "poor_signal" or stretch.electrodes:
            yield (start_s - _NOTICE_S, end_s + _CONTEXT_S), "ignore_poor_signal"
        elif stretch.state not in ("monitoring", "seizure_alarm"):
            yield (start_s, end_s), "ignore_not_monitored"
    if run.files and (end_s := run.files[-1].end_s) > run.length_s + _CONTEXT_S:
        yield (run.length_s, end_s), "ignore_not_monitored"


def _gaps(file: Exported) -> Iterator[Label]:
    for note in file.annotations:
        if note.text == "gap":
            yield (note.at_s, note.at_s + (note.duration_s or 0) + _CONTEXT_S), "ignore_gap"


def _within(labels: Iterable[Label], start_s: float, length_s: float) -> list[Label]:
    """Cut to a file, and rounded outwards to the hundredths that an events file has."""
    return [
        ((first / 100, last / 100), kind)
        for (a, b), kind in labels
        if a < start_s + length_s and b > start_s
        if (first := max(math.floor((a - start_s) * 100 + 1e-3), 0))
        < (last := min(math.ceil((b - start_s) * 100 - 1e-3), math.floor(length_s * 100 + 1e-3)))
    ]


def _without(span: Span, holes: Iterable[Span]) -> list[Span]:
    parts = [span]
    for start_s, end_s in holes:
        sides = (side for a, b in parts for side in ((a, min(b, start_s)), (max(a, end_s), b)))
        parts = [(a, b) for a, b in sides if a < b]
    return parts


def _joined(labels: Iterable[Label]) -> list[Label]:
    joined: list[Label] = []
    for (start_s, end_s), kind in sorted(labels, key=lambda label: (label[1], label[0])):
        if joined and joined[-1][1] == kind and start_s <= joined[-1][0][1]:
            (start_s, earlier_end_s), _ = joined.pop()
            end_s = max(end_s, earlier_end_s)
        joined.append(((start_s, end_s), kind))
    return sorted(joined)
