"""What `data inspect` shows: each record as it is read."""

import functools
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.features.montage import DOUBLE_BANANA, find_channel
from edge_runtime.system.text import printable
from ictalink_train.data.dataset import Dataset, listing
from ictalink_train.data.records import ListedRecord
from ictalink_train.data.schema import Inspection, RecordDescription
from ictalink_train.data.signals.signal_file import stand_ins


def inspect(dataset: Dataset, wanted: Sequence[str] | None = None) -> Inspection:
    return {
        "records": [describe(record, wanted) for record in dataset.records],
        "unread": [{"file": str(file.path), "reason": file.reason} for file in dataset.unread],
    }


def describe(record: ListedRecord, wanted: Sequence[str] | None = None) -> RecordDescription:
    """Facts from the signal's file; where there is none to read, from the label file."""
    if record.present:
        record = record.checked()
    elif record.listed_duration_s and (outside := record.label_outside(record.listed_duration_s)):
        record = replace(record, warnings=(*record.warnings, outside))
    record.warn()
    facts: RecordDescription = {
        "name": record.name,
        "patient": record.patient,
        "channels": list(record.listed_channels),
        "rate_hz": record.listed_rate_hz,
        "duration_s": record.listed_duration_s,
        "seizures": None if record.seizures is None else [list(span) for span in record.seizures],
        "false_alarms": [list(span) for span in record.false_alarms],
        "ignored": [list(span) for span in sorted((*record.ignored, *record.unreviewed))],
        "label_file": str(record.label_file) if record.label_file else None,
        "words": dict(record.words),
        "gaps": [],
        "left_out": [],
        "warnings": list(record.warnings),
        "present": record.present,
        "simulated": None,
        "problem": record.problem,
        "mapping": {},
    }
    try:
        if record.present:
            file = record.open_signal()
            facts |= {
                "channels": list(file.signal.channels),
                "rate_hz": file.signal.rate_hz,
                "duration_s": file.duration_s,
                "gaps": [list(span) for span in file.gaps_s],
                "left_out": [{"channel": name, "reason": why} for name, why in file.left_out],
                "warnings": [*record.warnings, *(f"{file.path} {text}" for text in file.warnings)],
                "simulated": file.simulated,
            }
            record.require_labels_inside(file)
    except InputError as error:
        facts["problem"] = record.problem or str(error)
    mapping = _mapping(tuple(wanted or DOUBLE_BANANA), tuple(facts["channels"]))
    applies = facts["channels"] and (wanted or any(mapping.values()))
    return {**facts, "mapping": dict(mapping) if applies else {}}


@functools.lru_cache(maxsize=16)
def _mapping(wanted: tuple[str, ...], labels: tuple[str, ...]) -> dict[str, str | None]:
    """Each channel as a sum of the file's, or None if it cannot be had."""
    standing_in = stand_ins(wanted, labels)
    mapping: dict[str, str | None] = {}
    for channel in wanted:
        recipe = find_channel(channel, labels) or ()
        terms = [f"{'+' if sign > 0 else '-'} ({labels[column]})" for column, sign in recipe]
        if channel in standing_in:
            mapping[channel] = f"{labels[standing_in[channel]]}, with another reference"
        elif len(recipe) == 1 and recipe[0][1] > 0:
            mapping[channel] = labels[recipe[0][0]]
        else:
            mapping[channel] = " ".join(terms).removeprefix("+ ") or None
    return mapping


def format_table(inspection: Inspection) -> str:
    records = inspection["records"]
    rows = [("record", "patient", "channels", "rate Hz", "length s", "seizures (s)", "note")]
    rows += map(_row, records)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    seizures = sum(len(record["seizures"] or ()) for record in records)
    hours = sum(record["duration_s"] or 0 for record in records if record["present"]) / 3600
    absent = sum(not record["present"] for record in records)
    total = f"{len(records)} record(s), {seizures} seizure(s), {hours:.2f} h of signal on disk"
    total += f"; {absent} EDF file(s) absent" if absent else ""
    parts = [*lines, *_montages(records), *_words(records), *_unread(inspection), "", total]
    return "\n".join(map(printable, parts))


def _words(records: Sequence[RecordDescription]) -> Iterator[str]:
    headings = {"seizure": "taken for seizures", "passed_over": "passed over", "unclear": "unclear"}
    pairs = dict.fromkeys(pair for record in records for pair in record["words"].items())
    yield from ("", "words of the labels:") if pairs else ()
    for taken, heading in headings.items():
        if texts := [repr(text) for text, how in pairs if how == taken]:
            yield from _wrapped(f"{heading}: {listing(texts, 40)}")


def _unread(inspection: Inspection) -> Iterator[str]:
    files = inspection["unread"]
    yield from ("", "files that are not read:") if files else ()
    for reason in dict.fromkeys(file["reason"] for file in files):
        names = [Path(file["file"]).name for file in files if file["reason"] == reason]
        yield from _wrapped(f"{reason}: {listing(names)}")


def _wrapped(line: str) -> list[str]:
    return textwrap.wrap(
        line,
        100,
        initial_indent="  ",
        subsequent_indent="    ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def _montages(records: Sequence[RecordDescription]) -> Iterator[str]:
    """One paragraph for all the records on disk that are read alike."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for record in (record for record in records if record["present"]):
        groups.setdefault(tuple(_montage(record)), []).append(record["name"])
    for lines, names in groups.items():
        if lines:
            yield from ("", f"{listing(names, 4)}:")
        for line in lines:
            yield from _wrapped(line)


def _montage(record: RecordDescription) -> Iterator[str]:
    mapping = record["mapping"]
    if record["channels"] and not (mapping and all(mapping.values())):
        yield f"has {listing(record['channels'], 32)}"
    if same := [name for name, source in mapping.items() if source == name]:
        yield f"as they are: {', '.join(same)}"
    for name, source in mapping.items():
        if source not in (name, None):
            yield f"{name} = {source}"
    if missing := [name for name, source in mapping.items() if source is None]:
        yield f"missing: {', '.join(missing)}"
    reasons = dict.fromkeys(f"{item['channel']} {item['reason']}" for item in record["left_out"])
    if reasons:
        yield f"left out: {'; '.join(reasons)}"


def _row(record: RecordDescription) -> tuple[str, str, str, str, str, str, str]:
    spans = ", ".join(f"{start:g}-{end:g}" for start, end in record["seizures"] or ())
    notes = {
        "EDF absent": not record["present"],
        "cannot be used": record["problem"],
        f"{len(record['warnings'])} warning(s)": record["warnings"],
        "simulated": record["simulated"],
        f"{len(record['false_alarms'])} false alarm(s) marked": record["false_alarms"],
        f"{len(record['ignored'])} stretch(es) ignored": record["ignored"],
    }
    return (
        record["name"],
        record["patient"],
        str(len(record["channels"]) or "?"),
        f"{record['rate_hz']:g}" if record["rate_hz"] else "?",
        f"{record['duration_s']:g}" if record["duration_s"] else "?",
        "unlabelled" if record["seizures"] is None else spans or "none",
        ", ".join(note for note, applies in notes.items() if applies),
    )
