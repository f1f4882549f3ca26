"""Seizures that are marked in a recording's own annotations, or in a file of annotations alone."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from edge_runtime import InputError
from ictalink_train.data.labels.events import Events
from ictalink_train.data.labels.meanings import Meaning, meaning_of, without_names
from ictalink_train.data.labels.notes import Note, events_of, speak_of_seizures
from ictalink_train.data.labels.parsing.text import MAX_LINES
from ictalink_train.data.labels.parsing.times import DAY_S, Timing
from ictalink_train.data.signals import vendors
from ictalink_train.data.signals.contents import Annotation
from ictalink_train.data.signals.edf.annotations import read_annotations
from ictalink_train.data.signals.edf.header import read_header


def holds_only_annotations(path: Path) -> bool:
    if vendors.is_annotation_file(path):
        return True
    with suppress(InputError, OSError):
        return all(signal.is_text for signal in read_header(path).signals)
    return False


def read_events(path: Path, recording: Path, labels: tuple[str, ...] = ()) -> Events:
    """They label a record if they mark a seizure, or the whole as background.

    Raises ValueError with the cause.
    """
    annotations = list(islice(_annotations(path), MAX_LINES + 1))
    if len(annotations) > MAX_LINES:
        raise ValueError(f"it has over {MAX_LINES:,} annotations")
    if not annotations:
        return Events(speaks=False)
    timing = Timing.of(recording)
    later_s = 0.0 if path == recording else _later_s(Timing.of(path), timing)
    if vendors.is_annotation_file(path) and vendors.origin_of_annotations(path):
        later_s = -timing.cropped_s
    shown = {text: without_names(text) for text in {note.text for note in annotations}}
    notes = []
    for note in annotations:
        at_s = round(note.at_s + later_s, 6)
        meaning = meaning_of(note.text, labels)
        notes.append(Note(at_s, round(at_s + note.duration_s, 6), meaning, shown[note.text]))
    events = events_of(notes, settled=bool(labels))
    calm_s = sum(end_s - start_s for start_s, end_s in events.of(Meaning.BACKGROUND))
    is_calm = calm_s > 0 and calm_s + 1 >= timing.duration_s
    # Whoever saves annotations beside a recording, and calls an alarm false, has reviewed it.
    is_reviewed = is_calm or (path != recording and bool(events.of(Meaning.FALSE_ALARM)))
    events.speaks = is_reviewed or speak_of_seizures(notes)
    if events.speaks and not (is_reviewed or events.of(Meaning.SEIZURE)):
        events.doubt = events.doubt or "it marks no seizure for certain"
    return events


def _annotations(path: Path) -> Iterator[Annotation]:
    # A bad recording is explained when it is opened, and a CSV file has no annotations.
    with suppress(InputError, OSError):
        if path.suffix.lower() in vendors.SUFFIXES:
            yield from vendors.read_annotations(path)
        else:
            yield from read_annotations(read_header(path))


def _later_s(own: Timing, recording: Timing) -> float:
    """A file of annotations alone has a start time of its own."""
    if own.start and recording.start:
        return (own.start - recording.start).total_seconds()
    if own.clock_s is None or recording.clock_s is None:
        return 0
    return (own.clock_s - recording.clock_s + 1) % DAY_S - 1
