"""Decide which records train, which test, and on which channels. Reads headers, not samples."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from edge_runtime import InputError
from edge_runtime.bundle import COHORT
from ictalink_train.data.channels import resolve_channels
from ictalink_train.data.dataset import Dataset, listing
from ictalink_train.data.records import Recording

_OTHER_WAY = "or train on the channels that it has with --channels."

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Split:
    """With `pick`, `channels` are the candidates from which training is to pick that many.

    `background` is seizure-free EEG of anybody's, which is learnt from beside `train`.
    """

    patient: str
    channels: tuple[str, ...]
    train: tuple[Recording, ...]
    test: tuple[Recording, ...]
    pick: int | None = None
    background: tuple[Recording, ...] = ()

    @classmethod
    def of(
        cls,
        train: Sequence[Recording],
        test: Sequence[Recording],
        channels: tuple[str, ...],
        pick: int | None = None,
    ) -> "Split":
        way_out = f"Skip the record with --records, {_OTHER_WAY}"
        train = tuple(recording.select(channels, way_out=way_out) for recording in train)
        patient = train[0].patient if len({r.patient for r in train}) == 1 else COHORT
        split = cls(patient, channels, train, tuple(test), pick)
        return split if pick else split.testing_on(channels)

    def testing_on(self, channels: tuple[str, ...]) -> "Split":
        way_out = f"Choose other --test-records, {_OTHER_WAY}"
        test = tuple(recording.select(channels, way_out=way_out) for recording in self.test)
        return replace(self, channels=channels, test=test)


def make_split(
    dataset: Dataset,
    *,
    patient: str | None,
    test_records: Sequence[str] | None,
    records: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
) -> Split:
    """With `test_records` None the last third is held out. `records` limits the others."""
    train, test = open_records(dataset, patient, test_records or (), records)
    patient = listing(list(dict.fromkeys(r.patient for r in train + test)))
    if not any(recording.seizures for recording in train + test):
        raise InputError(
            f"patient {patient} has no seizure in the records under {dataset.root}, "
            "so there is nothing to learn from.\nAdd a record with a seizure, or choose another."
        )
    if test_records is None:
        test = _last_third(train, patient)
        train = [recording for recording in train if recording not in test]
    _require_both_classes(train, patient)
    return Split.of(train, test, *resolve_channels(channels, train))


def open_records(
    dataset: Dataset,
    patient: str | None,
    test_records: Sequence[str],
    records: Sequence[str] | None,
) -> tuple[list[Recording], list[Recording]]:
    """The recordings to train on, and those to test on."""
    if patient is not None:
        dataset = dataset.of_patients(patient)
    elif len(dataset.patients) > 1:
        raise InputError(
            f"{dataset.root} holds {len(dataset.patients)} patients, and a model is for one.\n"
            f"Choose with --patient from {listing(dataset.patients)}, or all for a cohort model."
        )
    held_out = dataset.named(test_records)
    test = [record.open() for record in held_out]
    if records is not None:
        return [record.open() for record in dataset.named(records) if record not in held_out], test
    rest = tuple(record for record in dataset.records if record not in held_out)
    return Dataset(dataset.root, rest).usable() if rest else [], test


def open_background(datasets: Sequence[Dataset], channels: Sequence[str]) -> list[Recording]:
    """Their seizure-free records that have these channels. One without labels is taken as such."""
    found = []
    for dataset in datasets:
        present = (record for record in dataset.records if record.present)
        calm = [replace(r, seizures=()) for r in present if r.has_no_sign_of_a_seizure]
        fitting = with_channels([record.open() for record in calm], channels)
        if not fitting:
            cause = f"all of {listing(channels)}" if calm else "EEG without a seizure"
            raise InputError(
                f"no record of {dataset.root} has {cause}, so it is no use as --background.\n"
                "Name other recordings, or train on other --channels."
            )
        names = {recording.name for recording in fitting}
        if others := [r.name for r in dataset.records if r.present and r.name not in names]:
            log.warning("no background, for a seizure or a missing channel: %s", listing(others))
        found += fitting
    return found


def with_channels(recordings: Sequence[Recording], channels: Sequence[str]) -> list[Recording]:
    fitting = []
    for recording in recordings:
        with suppress(InputError):
            fitting.append(recording.select(channels, way_out=""))
    return fitting


def with_background(split: Split, recordings: Sequence[Recording]) -> Split:
    """Without the split's own records, and without the people whom it only tests."""
    if not recordings:
        return split
    own = with_channels([*split.train, *split.test], split.channels)
    fingerprints = {recording.file.fingerprint() for recording in own}
    strangers = {r.person for r in split.test} - {r.person for r in split.train}
    new = {r.file.fingerprint(): r for r in recordings if r.person not in strangers}
    return replace(split, background=tuple(r for key, r in new.items() if key not in fingerprints))


def seen_by_starter(people: Sequence[str], recordings: Sequence[Recording]) -> list[str]:
    """The patients among a starter's `people`. It knows them by name alone."""
    return sorted({recording.patient for recording in recordings if recording.person in people})


def starter_note(seen: Sequence[str]) -> str:
    return (
        f"The starter was trained on {listing(seen)}, so these scores flatter it and any model "
        "that began from it. `ictalink build-starter --hold-out` makes one that was not."
    )


def has_both_classes(recordings: Sequence[Recording]) -> bool:
    labels = [recording.window_labels()[recording.usable_windows()] for recording in recordings]
    return any(part.any() for part in labels) and not all(part.all() for part in labels)


def validation_folds(recordings: Sequence[Recording], most: int) -> list[list[int]]:
    """Groups to hold out in turn: of whole persons if there are several, else of records.

    Empty if a group would leave the others without seizures or without background.
    """
    for names in ([r.person for r in recordings], range(len(recordings))):
        folds = deal(recordings, names, most)
        rests = ([r for i, r in enumerate(recordings) if i not in fold] for fold in folds)
        if all(map(has_both_classes, rests)):
            return folds
    return []


def deal(recordings: Sequence[Recording], groups: Sequence[object], most: int) -> list[list[int]]:
    """Deal the groups, each recording being in one, into folds that share out the seizures."""
    order = sorted(range(len(recordings)), key=lambda i: not recordings[i].seizures)
    names = list(dict.fromkeys(groups[i] for i in order))
    count = min(most, len(names))
    return [[i for i in order if groups[i] in names[start::count]] for start in range(count)]


def _last_third(recordings: Sequence[Recording], patient: str) -> list[Recording]:
    with_seizures = [r for r in recordings if r.seizures]
    without = [r for r in recordings if not r.seizures]
    if len(with_seizures) < 2:
        raise InputError(
            f"patient {patient} has seizures in {with_seizures[0].name} alone, which cannot be "
            "both learnt from and tested on.\nAdd a second record with a seizure, or name "
            "seizure-free --test-records."
        )
    last = [
        recording
        for group in (with_seizures, without)
        for recording in group[len(group) - round(len(group) / 3) :]
    ]
    return [recording for recording in recordings if recording in last]


def _require_both_classes(train: Sequence[Recording], patient: str) -> None:
    if not has_both_classes(train):
        names = listing([recording.name for recording in train]) or "none"
        raise InputError(
            f"the records left for training {patient} ({names}) need at least a second of seizure "
            "and a second of background.\nHold out fewer with --test-records, or add records."
        )
