"""A whole report, of one patient or of a cohort, and its files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.bundle.file import BundleFile
from edge_runtime.system.files import write_files
from hil_tests.gates.budget import Limit, judge
from hil_tests.gates.junit import JUNIT_FILE, junit_of_report
from hil_tests.gates.verdict import verdict
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.figures.device import device_sections
from hil_tests.replay.figures.scores import cohort_sections, patient_sections
from hil_tests.replay.parallel import Job
from hil_tests.replay.results import RecordReplay
from hil_tests.report.rendering import report_files
from hil_tests.report.replay_page import render_cohort_page, render_page
from hil_tests.schema import Figures, ReplayReport
from ictalink_train.scoring.scorer import REPORT_FORMAT


@dataclass(frozen=True)
class Outcome:
    """`replays` are by patient."""

    report: ReplayReport
    replays: dict[str, list[RecordReplay]]

    def files(self, folder: Path) -> dict[Path, bytes]:
        replays = [replay for some in self.replays.values() for replay in some]
        render = render_cohort_page if "patients" in self.report else render_page
        files = report_files(folder, self.report, render(self.report, replays))
        return {**files, folder / JUNIT_FILE: junit_of_report(self.report)}

    def write(self, folder: Path) -> None:
        for name, report in self.report.get("patients", {}).items():
            page = render_page(report, self.replays[name])
            write_files(report_files(folder / report["folder"], report, page))
        write_files(self.files(folder))


def assemble(
    results: Sequence[tuple[Job, RecordReplay]],
    conditions: Conditions,
    predicted_s: float,
    update: BundleFile | None,
    budget: Sequence[Limit],
    dropouts: Sequence[str],
    *,
    cohort: bool,
) -> Outcome:
    replays, patients = dict[str, list[RecordReplay]](), dict[str, Figures]()
    selections = {job.recording.patient: job.selection for job, _ in results}
    contexts_s = {name: s.file.bundle.spec.front_end.context_s for name, s in selections.items()}
    for name, selection in selections.items():
        jobs, own = zip(*((j, r) for j, r in results if j.selection is selection), strict=True)
        replays[name] = list(own)
        own_s = sum(job.predicted_s for job in jobs) if cohort else predicted_s
        patients[name] = {
            "format": str(REPORT_FORMAT),
            **patient_sections(own, selection, update.sha256 if update else None),
            **device_sections(own, conditions, own_s, contexts_s[name]),
            "dropouts": [] if cohort else list(dropouts),
        }
    report = next(iter(patients.values()))
    if cohort:
        everything = [replay for _, replay in results]
        report = {
            "format": str(REPORT_FORMAT),
            **cohort_sections(list(patients.values())),
            **device_sections(everything, conditions, predicted_s, max(contexts_s.values())),
            "patients": {
                name: _judged({**patient, "folder": _folder(name, list(patients))}, ())
                for name, patient in patients.items()
            },
            "dropouts": list(dropouts),
        }
    return Outcome(_judged(report, budget), replays)


def _judged(report: Figures, budget: Sequence[Limit]) -> ReplayReport:
    results = judge(report, budget)
    return {**report, "budget": results, "verdict": verdict(report, results)}


def _folder(patient: str, patients: Sequence[str]) -> str:
    """A name cannot steer the path."""
    plain = re.fullmatch(r"[A-Za-z0-9][\w-]{0,63}", patient, re.ASCII)
    return f"patients/{patient if plain else f'_{patients.index(patient) + 1}'}"
