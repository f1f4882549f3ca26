"""A report.json of any release, of a replay or of an evaluation, as a comparison reads it."""

import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from edge_runtime.system.files import require_file
from edge_runtime.system.formats import from_json
from edge_runtime.system.text import decode
from firmware_bridge.errors import InputError
from hil_tests.gates.budget import look_up, number_at
from hil_tests.gates.comparison.changes import Record, Records
from hil_tests.gates.junit import ended_in_error
from hil_tests.gates.superseding import SUFFIX
from hil_tests.schema import Check
from ictalink_train.scoring.scorer import REPORT_FORMAT


@dataclass(frozen=True)
class StoredReport:
    """`sound` is whether the device passed its checks."""

    content: object
    records: Records
    false_alarms: int
    sound: bool

    def at(self, name: str) -> object:
        return look_up(self.content, name.split("."))

    def number(self, name: str) -> float | None:
        if name == "link.samples_lost":  # A report of the first release has only these two.
            sent, received = (self.number(f"link.samples_{x}") for x in ("sent", "received"))
            return None if sent is None or received is None else sent - received
        if name == "timing.deadlines_missed" and self.at("timing.late_decisions") is None:
            return self._deadlines_missed_before()
        return number_at(self.content, name.split("."))

    @property
    def lists_parts(self) -> bool:
        """The first releases listed each 300 s of a long seizure, and timed all from one alarm."""
        pairs = (pair for record in self.records.values() for pair in pairwise(record.seizures))
        return any(a.end_s == b.start_s for a, b in pairs)

    def _deadlines_missed_before(self) -> float | None:
        """The first releases left out the seconds that a fault made undecidable."""
        if (missed := number_at(self.content, ("timing", "deadlines_missed"))) is None:
            return None
        blind, missing = map(self.number, ("link.seconds_blind", "parity.windows_missing"))
        return missed + (blind or 0) - (missing or 0)


def read_report(path: Path) -> StoredReport:
    if path.is_dir():
        folder, path = path, path / "report.json"
        earlier = path.with_name(path.name + SUFFIX)
        if ended_in_error(folder) or (earlier.exists() and not path.exists()):
            raise InputError(
                f"the last run into {folder} ended in an error or has not ended, so any report "
                "there is an earlier one.\n"
                f"Run it again, or name {path if path.exists() else earlier}."
            )
    require_file(path)
    try:
        report = json.loads(decode(path.read_bytes()))
        REPORT_FORMAT.check(report["format"])
        patients = report.get("patients") or {report["data"].get("patient"): report}
        records = {
            (name, record.name): record
            for name, patient in patients.items()
            for record in from_json(list[Record], patient.get("records", []), "records")
        }
        checks = from_json(list[Check], look_up(report, ("verdict", "checks")) or [], "checks")
        # The checks of a budget are named after a figure.
        sound = all(check["passed"] for check in checks if "." not in check["name"])
        return StoredReport(report, records, int(report["events"]["false_alarms"]), sound)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is not a report that this release reads ({cause}).\n"
            "Name the report.json of `run`, `replay` or `evaluate`, or its folder."
        ) from error
