"""SeizeIT1's label files: a row of start, end and type for each seizure, under comments."""

import re
from pathlib import Path

from ictalink_train.data.labels.columns import is_nothing
from ictalink_train.data.labels.events import Events, seizure_span
from ictalink_train.data.labels.meanings import Meaning, casts_doubt, meaning_of
from ictalink_train.data.labels.notes import Note, events_of
from ictalink_train.data.labels.parsing.text import at_line, read_lines
from ictalink_train.data.labels.parsing.times import parse_seconds

SEIZEIT_SUFFIX = "_a1.tsv"
SEIZEIT_NAME = re.compile(r".*_a\d\.tsv")
_NO_ROW = re.compile(r"(?i)#(?![A-Z/0]+[!?]|N/A)|start|onset")  # #REF! is no comment.


def read_seizeit(path: Path, labels: tuple[str, ...] = ()) -> Events:
    """Some published seizures have no end, which leaves their record unlabelled."""
    notes = []
    for number, line in enumerate(read_lines(path), start=1):
        delimiter = next((mark for mark in "\t;," if mark in line), r"\s+")
        cells = [cell.strip(' "') for cell in re.split(delimiter, line.strip(" "))]
        start, end, text = [*cells, "", ""][:3]
        if not any(cells) or _NO_ROW.match(start):
            continue
        with at_line(path, number):
            start_s = end_s = parse_seconds(start)
            if not (is_nothing(end) or end.lower() == "none"):
                start_s, end_s = seizure_span(start_s, parse_seconds(end))
        meaning = meaning_of(text, labels) if casts_doubt(text) else Meaning.SEIZURE
        notes.append(Note(start_s, end_s, meaning, text, number))
    return events_of(notes, settled=bool(labels), strict=True)
