"""A whole report, of one patient or of a cohort, and its files."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.bundle.file import BundleFile
from edge_runtime.system.files import write_files
from hil_tests.gates.budget import Limit
from hil_tests.gates.junit import JUNIT_FILE, junit_of_report
from hil_tests.gates.verdict import judged
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.figures.device import board_kind, device_sections
from hil_tests.replay.figures.scores import cohort_sections, patient_sections
from hil_tests.replay.parallel import Job
from hil_tests.replay.results import Measurements, RecordReplay
from hil_tests.report.rendering import now, report_files
from hil_tests.report.replay_page import render_cohort_page, render_page
from hil_tests.schema import BoardFigures, DeviceSections, Figures, ReplayReport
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
    """A repeat only tests its device, so it counts in that device's figures and no others."""
    date, counted = now(), [(job, replay) for job, replay in results if not job.repeat]
    replays, patients = dict[str, list[RecordReplay]](), dict[str, Figures]()
    # The one selection of a cohort model's `run` holds the records of several patients.
    for selection in {id(job.selection): job.selection for job, _ in counted}.values():
        own = [(job, replay) for job, replay in counted if job.selection is selection]
        name = own[0][0].recording.patient
        replays[name] = [replay for _, replay in own]
        patients[name] = {
            "format": str(REPORT_FORMAT),
            "date": date,
            **patient_sections(replays[name], selection, update.sha256 if update else None),
            **_device_sections(own, conditions),
            "dropouts": [],
        }
        _add_devices(
            patients[name], [r for r in results if r[0].selection is selection], conditions
        )
    report = next(iter(patients.values()))
    if cohort:
        report = {
            "format": str(REPORT_FORMAT),
            "date": date,
            **cohort_sections(list(patients.values())),
            **_device_sections(counted, conditions),
            "patients": {
                name: judged({**patient, "folder": _folder(name, list(patients))}, ())
                for name, patient in patients.items()
            },
            "left_out": list(counted[0][0].selection.left_out),
            "dropouts": [],
        }
        _add_devices(report, results, conditions)
    report["dropouts"], report["link"]["predicted_s"] = list(dropouts), round(predicted_s, 3)
    return Outcome(judged(report, budget), replays)


def _add_devices(
    report: Figures, results: Sequence[tuple[Job, RecordReplay]], conditions: Conditions
) -> None:
    if len(devices := _grouped(results, conditions, lambda m: m.device)) > 1:
        report["devices"] = devices
        report["boards"] = _grouped(results, conditions, lambda m: board_kind(m.target))
        targets = (target for device in devices.values() for target in device["targets"])
        report["targets"] += [target for target in targets if target not in report["targets"]]


def _device_sections(
    results: Sequence[tuple[Job, RecordReplay]], conditions: Conditions
) -> DeviceSections:
    predicted_s = sum(job.predicted_s for job, _ in results)
    context_s = max(job.selection.file.bundle.spec.front_end.context_s for job, _ in results)
    return device_sections([replay for _, replay in results], conditions, predicted_s, context_s)


def _grouped(
    results: Sequence[tuple[Job, RecordReplay]],
    conditions: Conditions,
    name_of: Callable[[Measurements], str],
) -> dict[str, BoardFigures]:
    groups: dict[str, list[tuple[Job, RecordReplay]]] = {}
    for job, replay in results:
        groups.setdefault(name_of(replay.measured), []).append((job, replay))
    return {
        name: {
            "devices": sorted({replay.measured.device for _, replay in group}),
            "records": [job.recording.name for job, _ in group],
            "hours": sum(replay.recording.file.duration_s for _, replay in group) / 3600,
            **_device_sections(group, conditions),
        }
        for name, group in sorted(groups.items())
    }


def _folder(patient: str, patients: Sequence[str]) -> str:
    """A name cannot steer the path."""
    plain = re.fullmatch(r"[A-Za-z0-9][\w-]{0,63}", patient, re.ASCII)
    return f"patients/{patient if plain else f'_{patients.index(patient) + 1}'}"
