"""From a record's timed words to its events: pair starts with ends, and weigh what is unclear."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from edge_runtime.detection.alarm import Span
from edge_runtime.system.text import printable
from ictalink_train.data.labels.events import Events, Taken
from ictalink_train.data.labels.meanings import Meaning, is_bare, says_more, words

POINT_S = 0.1
"""A shorter note marks an instant. Some programs give each marker the length of one sample."""

SEIZURE_MEANINGS = (Meaning.SEIZURE, Meaning.START, Meaning.END)
_STRETCHES = (Meaning.BACKGROUND, Meaning.FALSE_ALARM, Meaning.IGNORED, Meaning.UNREVIEWED)
# How far the marks of one seizure may lie apart, such as its EEG onset and its clinical one.
_SAME_SEIZURE_S = 60
# Some programs give every mark a second or two, so a start of that length is no whole seizure.
_MARK_S = 2
_MOST_WORDS = 50


@dataclass(frozen=True)
class Note:
    """A row of a table, or an annotation. `text` is as it may be shown."""

    start_s: float
    end_s: float
    meaning: Meaning
    text: str = ""
    line: int = 0

    def __post_init__(self) -> None:
        if self.end_s < self.start_s and self.meaning not in SEIZURE_MEANINGS:
            raise ValueError("the event ends before it starts")

    @property
    def lasts(self) -> bool:
        return self.end_s - self.start_s >= POINT_S


def events_of(notes: Iterable[Note], *, settled: bool, strict: bool = False) -> Events:
    """`settled` says that the user has named the words for a seizure, so that no others are.

    A record with a clear seizure has shown its labeller's word for one, and unknown words are then
    passed over too. Not so if `strict`, for a list in which each row is meant to have a type.
    """
    ordered = sorted(notes, key=lambda note: (note.start_s, -note.end_s))
    events = Events()
    try:
        for note in _seizures(ordered):
            events.add(Meaning.SEIZURE, note.start_s, note.end_s, note.line)
    except ValueError as error:
        events.doubt = str(error)
    for note in ordered:
        if note.meaning in _STRETCHES:
            events.add(note.meaning, note.start_s, note.end_s, note.line)

    doubtful = _unexplained(ordered, events, Meaning.UNCLEAR)
    unknown = _unexplained(ordered, events, Meaning.UNKNOWN, Meaning.SORT)
    if not settled and (strict or not events.of(Meaning.SEIZURE)):
        doubtful += unknown
    elif lasting := [note for note in unknown if note.lasts]:
        events.warnings.append(f"events called {_quoted(lasting)} count as background")
    if doubtful and settled:
        for note in doubtful:
            events.add(Meaning.UNREVIEWED, note.start_s, note.end_s, note.line)
        events.warnings.append(f"events called {_quoted(doubtful)} are unclear, and are ignored")
    elif doubtful and not events.doubt:
        events.doubt = (
            f"{_quoted(doubtful)} may or may not be a seizure, the first at "
            f"{doubtful[0].start_s:g} s; write sz or bckg, or give the words for a seizure with "
            "--seizure-label"
        )
    if not events.doubt and (bare := [note for note in ordered if is_bare(note.text)]):
        events.warnings.append(f"{_quoted(bare)} are taken to be those of a seizure")
    texts = {note.text: note for note in ordered if note.meaning in SEIZURE_MEANINGS}
    if not settled and (wordy := [note for text, note in texts.items() if says_more(text)]):
        events.warnings.append(f"{_quoted(wordy)} count as seizures, but have unknown words")
    events.words = _words(ordered, doubtful)
    return events


def speak_of_seizures(notes: Iterable[Note]) -> bool:
    return any(note.meaning in (*SEIZURE_MEANINGS, Meaning.UNCLEAR) for note in notes)


def _seizures(notes: Sequence[Note]) -> list[Note]:
    """Raises ValueError for a start without an end, or an end without a start."""
    marks = [note for note in notes if note.meaning in SEIZURE_MEANINGS]
    seizures: list[Note] = []
    opened: Note | None = None
    ended: Note | None = None
    reached_s = -math.inf
    for note, following in zip(marks, [*marks[1:], None], strict=False):
        is_start, is_short = note.meaning is Meaning.START, note.end_s - note.start_s <= _MARK_S
        has_an_end = following is not None and following.meaning is Meaning.END
        is_a_mark = is_start + is_short + has_an_end >= 2 or is_bare(note.text)
        if note.meaning is Meaning.END:
            if opened:
                seizures.append(replace(opened, end_s=note.start_s))
            elif ended and _are_of_one_seizure(ended, note):
                seizures[-1] = replace(seizures[-1], end_s=max(seizures[-1].end_s, note.start_s))
            elif note.start_s > reached_s + 1:
                raise ValueError(f"a seizure ends at {note.start_s:g} s, and has no start")
            opened, ended = None, note
        elif note.lasts and not is_a_mark:
            if opened and note.start_s - opened.start_s > _SAME_SEIZURE_S:
                break
            seizures.append(replace(note, start_s=opened.start_s) if opened else note)
            opened = ended = None
        elif opened:
            if not _are_of_one_seizure(opened, note):
                break
        elif note.start_s >= reached_s:
            opened = note
        reached_s = max(reached_s, seizures[-1].end_s) if seizures else reached_s
    if opened:
        raise ValueError(f"the seizure at {opened.start_s:g} s has no duration and no end")
    return seizures


def _are_of_one_seizure(first: Note, second: Note) -> bool:
    """The same words again, or with another number, tell of another seizure."""
    apart_s = second.start_s - first.start_s
    wordings = {re.sub(r" ?\d+", "", words(note.text)) for note in (first, second)}
    return apart_s <= (_SAME_SEIZURE_S if len(wordings) > 1 else 1)


def _unexplained(notes: Sequence[Note], events: Events, *meanings: Meaning) -> list[Note]:
    """The notes of these meanings, apart from those that are remarks on a clear event."""
    seizures = events.of(Meaning.SEIZURE)
    clear = _STRETCHES[1:] if Meaning.UNCLEAR in meanings else _STRETCHES
    around = _Cover([*seizures, *events.of(*clear)], 1)
    near = _Cover(seizures, _SAME_SEIZURE_S)
    return [
        note
        for note in notes
        if note.meaning in meanings and note not in around and (note.lasts or note not in near)
    ]


class _Cover:
    """Whether a note lies within one of some spans, each widened at both ends."""

    def __init__(self, spans: Iterable[Span], slack_s: float) -> None:
        ordered = sorted(spans)
        self._starts = [start_s - slack_s for start_s, _ in ordered]
        self._reach = [-math.inf, *accumulate((end_s + slack_s for _, end_s in ordered), max)]

    def __contains__(self, note: Note) -> bool:
        return note.end_s <= self._reach[bisect_right(self._starts, note.start_s)]


def _words(notes: Sequence[Note], doubtful: Sequence[Note]) -> dict[str, Taken]:
    taken: dict[str, Taken] = {_shown(note): "unclear" for note in doubtful}
    for note in sorted(notes, key=lambda note: note.meaning not in SEIZURE_MEANINGS):
        is_seizure = note.meaning in SEIZURE_MEANINGS
        taken.setdefault(_shown(note), "seizure" if is_seizure else "passed_over")
    return {text: how for text, how in list(taken.items())[:_MOST_WORDS] if text}


def _quoted(notes: Sequence[Note]) -> str:
    texts = list(dict.fromkeys(map(_shown, notes)))
    return ", ".join(map(repr, texts[:5])) + (f" and {len(texts) - 5} more" if texts[5:] else "")


def _shown(note: Note) -> str:
    return printable(note.text[:60])
