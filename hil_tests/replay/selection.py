"""Choose the records of a replay, and check them against the bundle before anything starts."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from edge_runtime import InputError
from edge_runtime.bundle.detector_spec import DetectorSpec
from edge_runtime.bundle.file import BUNDLE, BundleFile
from ictalink_train.data.dataset import Dataset, listing
from ictalink_train.data.records import Recording
from ictalink_train.data.signals.signal_file import SignalFile

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Selection:
    """One patient's bundle and records. `trained_on` names those that it has learnt from.

    `left_out` names the patients of its cohort who lack a bundle, or records, and
    `records_left_out` this patient's records that lack a signal or labels.
    """

    file: BundleFile
    recordings: Sequence[Recording]
    trained_on: Sequence[str] = ()
    left_out: Sequence[str] = ()
    records_left_out: Sequence[str] = ()


def read_bundles(paths: Sequence[Path]) -> list[BundleFile]:
    """A folder stands for the bundles in it, and in the folders just below."""
    files = []
    for path in map(BUNDLE.locate, paths):
        found = (
            sorted([*path.glob("*.ictal"), *path.glob("*/*.ictal")]) if path.is_dir() else [path]
        )
        if not found:
            raise InputError(f"{path} is a folder without a bundle.\nName a .ictal file.")
        files += [BundleFile.read(item) for item in found if item == path or item.name[0] != "."]
    return list({file.sha256: file for file in files}.values())


def select_cohort(
    dataset: Dataset,
    files: Sequence[BundleFile],
    *,
    patients: str | None,
    records: Sequence[str] | None,
) -> list[Selection]:
    """Each patient gets the bundle that was trained for them."""
    owners: dict[str, BundleFile] = {}
    for file in files:
        other = owners.setdefault(_plain(owner := file.bundle.spec.training.patient), file)
        if other is not file:
            raise InputError(
                f"{other.origin} and {file.origin} are both for {owner}.\nKeep one a patient."
            )
    dataset = dataset.of_patients(patients or "all")
    named = dataset.named(records or ())
    wanted = list(dict.fromkeys(record.patient for record in named)) or dataset.patients
    lacking = [name for name in wanted if _plain(name) not in owners]
    if lacking and (patients or named or lacking == wanted):
        raise InputError(
            f"there is no bundle for {listing(lacking)}, only for {listing(list(owners))}.\n"
            "Train one with --patient, or replay that patient alone with one --bundle."
        )
    if lacking:
        log.warning("left out, with no bundle: %s", listing(lacking))
    idle = [] if patients or named else sorted(owners.keys() - map(_plain, wanted))
    if idle:
        log.warning("left out, with no records in %s: %s", dataset.root, listing(idle))
    selections = [
        select_records(
            dataset,
            owners[_plain(name)],
            patient=name,
            records=[r.name for r in named if r.patient == name],
        )
        for name in wanted
        if name not in lacking
    ]
    return [replace(selection, left_out=lacking + idle) for selection in selections]


def _plain(patient: str) -> str:
    return patient.lower().removeprefix("sub-")


def select_records(
    dataset: Dataset,
    file: BundleFile,
    *,
    patient: str | None,
    records: Sequence[str] | None,
    also: Sequence[str] = (),
) -> Selection:
    """Without names: the records of the bundle's patient that it was not trained on.

    They keep the spec's channels, and those in `also`.
    """
    spec = file.bundle.spec
    if patient is not None:
        dataset = dataset.of_patient(patient)
    elif not records and spec.training.patient in dataset.patients:
        dataset = dataset.of_patient(spec.training.patient)
    found = [record.open() for record in dataset.named(records or ())]
    found = found or dataset.usable(strict=True)
    if len(patients := sorted({recording.patient for recording in found})) > 1:
        raise InputError(
            f"a bundle is for one patient, and these records are of {listing(patients)}.\n"
            "Choose one with --patient, or give a --bundle for each."
        )
    way_out = "Choose other records with --records, or train a model on the channels that it has."
    channels = list(dict.fromkeys([*spec.front_end.channels, *also]))
    recordings = [recording.select(channels, way_out=way_out) for recording in found]
    seen = trained_on(recordings, spec)
    if not records and 0 < len(seen) < len(recordings):
        log.info("Left out, since the model was trained on them: %s.", listing(seen))
        recordings = [recording for recording in recordings if recording.name not in seen]
        seen = []
    elif seen:
        log.warning("the model was trained on %s, so its scores will flatter it", listing(seen))
    for recording in recordings:
        warn_of_a_poor_signal(recording.file, spec)
    tested = {*(recording.name for recording in found), *spec.training.records}
    lacking = [] if records else [r.name for r in dataset.records if r.name not in tested]
    return Selection(file, recordings, seen, records_left_out=lacking)


def trained_on(recordings: Sequence[Recording], spec: DetectorSpec) -> list[str]:
    fingerprints = {*spec.training.records.values(), *spec.tuned_on}
    files = {r.name: r.file.select(spec.front_end.channels, way_out="") for r in recordings}
    return [name for name, file in files.items() if file.fingerprint() in fingerprints]


def warn_of_a_poor_signal(file: SignalFile, spec: DetectorSpec) -> None:
    """Such a file gives no alarm, and must not pass for one without a seizure."""
    if flat_s := file.flat_seconds():
        log.warning(
            "%s is flat on every channel for about %d of its %.0f s, where no seizure can be "
            "seen. Check the electrodes.",
            *(file.path, flat_s, file.duration_s),
        )
    needed_hz = min(spec.training.lowest_rate_hz, 2 * spec.front_end.transform.max_hz)
    if file.signal.rate_hz < 0.95 * needed_hz:
        log.warning(
            "%s has %g Hz, too few for all the frequencies that the model learnt from; "
            "it may miss seizures. Train on recordings at this rate.",
            *(file.path, file.signal.rate_hz),
        )
