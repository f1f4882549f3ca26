"""Seizures that are marked in the annotations of an EDF+ or BDF+ file.

A message gives an annotation's time and never its words, which may name the patient.
"""

import re
from contextlib import suppress
from pathlib import Path

from edge_runtime import InputError
from ictalink_train.data.labels.events import SEIZURE_WORD, Events, Kind, kind_of, words
from ictalink_train.data.labels.parsing.times import DAY_S, Timing
from ictalink_train.data.signals.edf.annotations import read_annotations
from ictalink_train.data.signals.edf.header import read_header

_ENDS = r"(?:ends?|ended|stops?|stopped|off|offset|over|termination)"
_END = re.compile(rf"(.* )?{SEIZURE_WORD}( \d+)? ?{_ENDS}( .*)?|{_ENDS} (of )?{SEIZURE_WORD}( .*)?")
_STARTS = r"(?:start|onset|begin|beginning)"
_START = re.compile(rf"{SEIZURE_WORD} ?{_STARTS}( \d+)?|{_STARTS} (of )?{SEIZURE_WORD}( \d+)?")


def holds_only_annotations(path: Path) -> bool:
    with suppress(InputError, OSError):
        return all(signal.is_text for signal in read_header(path).signals)
    return False


def read_events(path: Path, recording: Path) -> Events | None:
    """None unless they mark a seizure, or the whole as background. Raises ValueError."""
    try:
        header = read_header(path)
    except (InputError, OSError):  # It is CSV, or is explained when it is opened.
        return None
    later_s = 0.0 if path == recording else _later_s(Timing.of(path), Timing.of(recording))
    notes = (note for note in read_annotations(header) if _matters(note.text))
    events, opened_s = Events(), None
    for note in sorted(notes, key=lambda note: (note.at_s, -note.duration_s)):
        at_s, plain = round(note.at_s + later_s, 6), words(note.text)
        kind = Kind.SEIZURE if _START.fullmatch(plain) else kind_of(plain)
        if _END.fullmatch(plain) and "?" not in plain:
            if opened_s is not None:
                events.add(Kind.SEIZURE, opened_s, at_s)
            elif not any(abs(end_s - at_s) <= 1 for _, end_s in events.of(Kind.SEIZURE)):
                raise ValueError(f"a seizure ends at {at_s:g} s, and has no start")
            opened_s = None
        elif kind is Kind.SEIZURE and not note.duration_s:
            if opened_s is not None and _is_a_start(plain):
                break
            if opened_s is None and not any(a <= at_s < b for a, b in events.of(Kind.SEIZURE)):
                opened_s = at_s
        elif kind is not None:
            events.add(kind, at_s, at_s + note.duration_s)
    if opened_s is not None:
        raise ValueError(f"the seizure at {opened_s:g} s has no duration and no end")
    calm_s = sum(end_s - start_s for start_s, end_s in events.of(Kind.BACKGROUND))
    if events.of(Kind.SEIZURE) or (calm_s and calm_s + 1 >= Timing.of(recording).duration_s):
        return events
    if events.warnings:
        raise ValueError("it mentions a seizure, and marks none for certain")
    return None


def _matters(text: str) -> bool:
    plain = words(text)
    return bool(kind_of(plain) or _START.fullmatch(plain) or _END.fullmatch(plain))


def _is_a_start(plain: str) -> bool:
    """As against a remark within a seizure, such as `seizure spreads`."""
    return bool(_START.fullmatch(plain) or re.fullmatch(rf".*{SEIZURE_WORD}( \d+)?", plain))


def _later_s(own: Timing, recording: Timing) -> float:
    """A file of annotations alone has a start time of its own."""
    if own.start and recording.start:
        return (own.start - recording.start).total_seconds()
    if own.clock_s is None or recording.clock_s is None:
        return 0
    return (own.clock_s - recording.clock_s + 1) % DAY_S - 1
