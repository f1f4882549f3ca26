"""The names and the small files of the BIDS dataset."""

import json
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from ictalink.collection.labels import TYPES, Label
from ictalink.collection.schema import EventRow
from ictalink.collection.worn_run import Exported, WornRun
from ictalink_train.data.labels.bids import format_rows, labels_path

_TASK = "szMonitoring"  # SzCORE's name for it.
_README = """\
EEG from a worn Ictalink device, exported by `ictalink collect`. Open summary.html first.

A session is one start of the device, and a run is one file of it. Times are UTC. The labels come
from the detector's alarms and the reviews in the wearer's diary, which diary.tsv lists. No
clinician has checked them. In an events file, trial_type names each stretch. Those whose name
begins with ignore are neither seizure nor background. eventType is for SzCORE, which knows only sz
and bckg.
"""


def edf_name(patient: str, run: int, number: int) -> Path:
    subject, session = f"sub-{patient}", f"ses-{run:04d}"
    name = f"{subject}_{session}_task-{_TASK}_run-{number:06d}_eeg.edf"
    return Path(subject, session, "eeg", name)


def exported_files(folder: Path, patient: str) -> list[tuple[int, Path]]:
    """Each with its number in the folder that it came from."""
    paths = folder.glob(f"sub-{patient}/ses-*/eeg/*_task-{_TASK}_run-*_eeg.edf")
    matches = ((re.search(r"_run-([0-9]+)_eeg.edf$", path.name), path) for path in paths)
    return [(int(match[1]), path) for match, path in matches if match]


def dataset_files(patient: str) -> dict[Path, str]:
    description = {
        "Name": "Ambulatory EEG from an Ictalink device",
        "BIDSVersion": "1.9.0",
        "DatasetType": "raw",
        "GeneratedBy": [{"Name": "Ictalink"}],
    }
    columns = {
        "trial_type": {"Description": "What the stretch is.", "Levels": TYPES},
        "eventType": {
            "Description": "The same, for SzCORE.",
            "Levels": {"sz": TYPES["sz"], "bckg": "Any other stretch."},
        },
        "confidence": {"Description": "Not given."},
        "channels": {"Description": "Not given."},
        "dateTime": {"Description": "The start of the file, in UTC."},
        "recordingDuration": {"Description": "The length of the file.", "Units": "s"},
    }
    return {
        Path("dataset_description.json"): as_json(description),
        Path("README"): _README,
        Path(".bidsignore"): "summary.html\nsummary.json\ndiary.tsv\n",
        Path("participants.tsv"): _table(["participant_id"], [[f"sub-{patient}"]]),
        Path(f"task-{_TASK}_events.json"): as_json(columns),
    }


def sidecars(run: WornRun, file: Exported, labels: Sequence[Label]) -> dict[Path, str]:
    """SzCORE takes every .tsv file in a subject's folder for events, so there is no other."""
    header = file.header
    facts = {
        "TaskName": _TASK,
        "SamplingFrequency": header.rate_hz,
        "EEGChannelCount": len(header.labels),
        "EEGReference": "As wired at the amplifier. A name of two electrodes is their difference.",
        "PowerLineFrequency": "n/a",
        "SoftwareFilters": "n/a",
        "RecordingDuration": round(file.duration_s, 6),
        "RecordingType": "continuous",
    }
    rows = [(span, kind, None) for span, kind in labels]
    events = format_rows(rows, run.date(header.start_s), file.duration_s, named=True)
    return {
        file.path.with_suffix(".json"): as_json(facts),
        labels_path(file.path): events,
    }


def channels(runs: Sequence[WornRun]) -> dict[Path, str]:
    """One file at the top, which all recordings inherit. There is none if their channels differ."""
    montages = {file.header.labels for run in runs for file in run.files}
    rows = ([name, "EEG", "uV"] for names in montages for name in names)
    table = _table(["name", "type", "units"], rows)
    return {Path(f"task-{_TASK}_channels.tsv"): table} if len(montages) == 1 else {}


def diary_table(events: Sequence[EventRow]) -> str:
    return _table(list(EventRow.__annotations__), (list(event.values()) for event in events))


def iso_date(date: datetime | None) -> str | None:
    return None if date is None else f"{date:%Y-%m-%dT%H:%M:%SZ}"


def as_json(fields: object) -> str:
    return json.dumps(fields, indent=2, allow_nan=False) + "\n"


def _table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "".join("\t".join(map(_cell, row)) + "\n" for row in (columns, *rows))


def _cell(value: object) -> str:
    """One cell, which no reader takes for more and no spreadsheet for a formula."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = "".join(c if c.isprintable() else " " for c in str("" if value is None else value))
    # A spreadsheet may be set to split at commas and semicolons too.
    return re.sub(r"(^|[,;] *)(?=[=+\-@])", r"\1'", text.strip().replace('"', "'")) or "n/a"
