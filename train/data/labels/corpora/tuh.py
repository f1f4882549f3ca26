"""The TUH EEG Seizure Corpus: its file names, and the label files beside each recording."""

import re
from dataclasses import replace
from pathlib import Path

from edge_runtime import InputError
from ictalink_train.data.labels.events import Events, seizure_span
from ictalink_train.data.labels.meanings import Meaning
from ictalink_train.data.labels.parsing.text import at_line, read_lines
from ictalink_train.data.labels.parsing.times import parse_seconds
from ictalink_train.data.records import ListedRecord

TUH_NAME = re.compile(r"(?i)([a-z]{8}|\d{8})_s\d+_t\d+")

# Those with one label for all channels come first.
_SUFFIXES = (".csv_bi", ".tse_bi", ".tse", ".csv")
_SEIZURE = re.compile(r"seiz|(fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz")
_LABEL = re.compile(r"[a-z]{4}")


def tuh_record(plain: ListedRecord) -> ListedRecord | None:
    """The record of a file with TUH's name or labels, or else None."""
    name = TUH_NAME.fullmatch(plain.path.stem)
    record = replace(plain, patient=name[1]) if name else plain
    for suffix in _SUFFIXES if name else _SUFFIXES[:-1]:
        if (labels := plain.path.with_suffix(suffix)).exists():
            return record.read_with(read_terms, labels)
    return record if name else None


def read_terms(path: Path) -> Events:
    """The seizures of a .tse or .csv file. Those that overlap, as on two channels, are one."""
    seizures, rows = [], 0
    lines = read_lines(path)
    header = next((n for n, line in enumerate(lines) if "stop_time" in line.lower()), -1) + 1
    for number, line in enumerate(lines[header:], start=header + 1):
        # Commas are decimal ones where something else parts the cells.
        delimiters = r"[\s;|]+" if re.search(r"[\t;|]|\d \d", line.strip()) else r"[\s,]+"
        cells = [cell for cell in re.split(delimiters, re.sub("[\"']", "", line.lower())) if cell]
        if not cells or cells[0].startswith(("#", "version", "channel", "sep=")):
            continue
        with at_line(path, number):
            start, stop, label = [*cells[path.suffix.startswith(".csv") :], "", "", ""][:3]
            span = parse_seconds(start), parse_seconds(stop)
            if not _LABEL.match(label):
                raise ValueError("a label such as seiz or bckg must follow the two times")
            seizures += [(*seizure_span(*span), number)] if _SEIZURE.fullmatch(label) else []
        rows += 1
    if not rows:
        raise InputError(f"{path} holds no label.\nCopy or download it again.")
    merged: list[tuple[float, float, int]] = []
    for start_s, end_s, number in sorted(seizures):
        if merged and start_s <= merged[-1][1]:
            start_s, end_s = merged[-1][0], max(end_s, merged.pop()[1])
        merged.append((start_s, end_s, number))
    return Events({(Meaning.SEIZURE, (start_s, end_s)): line for start_s, end_s, line in merged})
