"""Read a device's state and recordings, which may be growing meanwhile, and write the dataset."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.system.files import write_files
from edge_runtime.wearing.diary.event_log import EventLog
from edge_runtime.wearing.diary.runs import Run, find_runs
from edge_runtime.wearing.recording.edf import Header
from edge_runtime.wearing.recording.folder import RecordingFile, find_files
from ictalink.collection import eeg_drawing, layout, page
from ictalink.collection.destination import Destination
from ictalink.collection.labels import label_files
from ictalink.collection.period import Period
from ictalink.collection.schema import Summary
from ictalink.collection.summary import event_rows, summarise
from ictalink.collection.worn_run import Exported, WornRun
from ictalink_train.data.labels.bids import labels_path

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class _Source:
    stored: RecordingFile
    header: Header
    records: int


def export(
    state: Path,
    out: Path,
    *,
    record: Path | None,
    patient: str | None,
    period: Period,
    known: Sequence[str] = (),
) -> Summary:
    """`known` are warnings for the summary, from before the export."""
    runs, warnings = _find_runs(state), list(known)
    folders = _record_folders(runs, record, warnings)
    for source in (state, *folders):
        if out.resolve().is_relative_to(source.resolve()):
            raise InputError(f"{out} lies in {source}, which is only read.\nChoose another --out.")
    destination = Destination(out, patient, [run.name for run in runs])
    # The files' lengths are taken first, so that the diary covers all that is exported.
    sources = _find_sources(folders, destination, {run.name for run in runs}, warnings)
    if any(found.header.simulated for found in sources):
        warnings.append("Some or all of this EEG is simulated: an emulated amplifier played it.")
    worn = {run.name: WornRun.read(run) for run in runs}
    destination.claim()
    for found in sources:
        _copy(found, worn[found.header.run], destination, warnings)
    texts = _describe(list(worn.values()), destination, warnings)
    summary = summarise(destination.patient, list(worn.values()), period, warnings)
    destination.write(texts)
    destination.remove_outdated(("_channels.tsv", "_scans.tsv"), texts)
    reports = {
        "diary.tsv": layout.diary_table(event_rows(list(worn.values()), Period())),
        "summary.json": layout.as_json(summary),
        "summary.html": page.render(summary, _drawings(summary, list(worn.values()), out)),
    }
    write_files({out / name: text.encode(errors="replace") for name, text in reports.items()})
    _tell(summary, out)
    return summary


def _find_runs(state: Path) -> list[Run]:
    if not state.is_dir():
        raise InputError(f"{state} is not a folder.\nName the device's --state folder, or a copy.")
    if not (runs := find_runs(state)):
        raise InputError(
            f"{state} holds no diary.\nName the --state folder of a device that has been worn."
        )
    return runs


def _record_folders(runs: Sequence[Run], record: Path | None, warnings: list[str]) -> list[Path]:
    if record is not None:
        if not record.is_dir() or not find_files(record):
            raise InputError(
                f"{record} holds no recordings of a device.\n"
                "Name the folder that the device's --record named, where it is mounted now."
            )
        return [record]
    folders = []
    for folder in dict.fromkeys(filter(None, (EventLog.read(run).record_folder for run in runs))):
        if folder.is_dir() and find_files(folder):
            folders.append(folder)
        else:
            warnings.append(f"No recordings are in {folder}. If they are elsewhere, give --record.")
    return folders


def _find_sources(
    folders: Sequence[Path], destination: Destination, runs: set[str], warnings: list[str]
) -> list[_Source]:
    """The fullest copy of each file. One that was exported stays, though the device removed it."""
    stored = [file for folder in folders for file in find_files(folder)]
    if foreign := sum(file.run not in runs for file in stored):
        warnings.append(
            f"{foreign} recording(s) are left out: this diary does not know them, and they may be "
            "another wearer's."
        )
    earlier = layout.exported_files(destination.folder, destination.patient)
    candidates = [file for file in stored if file.run in runs]
    candidates += [RecordingFile(number, "", path) for number, path in earlier]
    best: dict[tuple[str, int], _Source] = {}
    for source in _readable(candidates, warnings):
        key = source.header.run, source.stored.number
        if key[0] in runs and (key not in best or source.records > best[key].records):
            best[key] = source
    return [best[key] for key in sorted(best)]


def _readable(files: Sequence[RecordingFile], warnings: list[str]) -> Iterator[_Source]:
    for stored in files:
        try:
            source = _Source(stored, *stored.read_header())
        except (OSError, ValueError):
            source = None
        if source is not None and source.records:
            yield source
        elif stored.path.exists():
            warnings.append(f"{stored.path.name} is damaged, and left out.")


def _copy(source: _Source, run: WornRun, destination: Destination, warnings: list[str]) -> None:
    """Only sound records, under a header with the date that the run was given in the end."""
    header, size = source.header, source.records * source.header.record_size
    try:
        with source.stored.path.open("rb") as file:
            file.seek(header.size)
            records = file.read(size)
    except OSError as error:
        warnings.append(f"{source.stored.path.name} is left out: {error.strerror}.")
        return
    count, date = len(records) // header.record_size, run.date(header.start_s)
    name = layout.edf_name(destination.patient, run.log.run.number, source.stored.number)
    path = destination.folder / name
    data = header.pack(count, date.timestamp() if date else None) + records
    if not path.exists() or path.read_bytes() != data:
        write_files({path: data})
    run.files.append(Exported(name, header, count, header.annotations(records)))


def _describe(
    worn: Sequence[WornRun], destination: Destination, warnings: list[str]
) -> dict[Path, str]:
    texts = layout.dataset_files(destination.patient) | layout.channels(worn)
    for run, file, labels in label_files(worn):
        texts.update(layout.sidecars(run, file, labels))
        if destination.is_edited(name := labels_path(file.path)):
            warnings.append(
                f"{name.name} has been edited, and is kept as it is. Newer reviews and samples "
                "are not in it. Remove it to have it written again."
            )
    for run in worn:
        if run.damaged:
            warnings.append(f"Part of the diary of start {run.log.run.number} is lost.")
    return texts


def _drawings(summary: Summary, worn: Sequence[WornRun], out: Path) -> list[str | None]:
    """The EEG of each of the summary's events."""
    files = {
        run.log.run.number: [(out / file.path, file.header, file.records) for file in run.files]
        for run in worn
    }
    return [eeg_drawing.draw(files[event["run"]], event["start_s"]) for event in summary["events"]]


def _tell(summary: Summary, out: Path) -> None:
    for warning in summary["warnings"]:
        log.warning("%s", warning)
    counts = summary["counts"]
    log.info(
        "%.2f h monitored, %.2f h blind, %.2f h recorded. %d alarm(s) and %d mark(s), of which %d "
        "are not reviewed.\nSummary: %s",
        *(summary["hours_monitored"], summary["hours_blind"], summary["hours_recorded"]),
        *(counts["alarms"], counts["marks"], counts["unreviewed"], out.absolute() / "summary.html"),
    )
