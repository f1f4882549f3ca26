"""Decide which records train, which test, and on which channels. Reads headers, not samples."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

from edge_runtime import InputError
from edge_runtime.montage import DOUBLE_BANANA, electrodes, find_channel
from train.data.dataset import Dataset, listing
from train.data.records import Recording

_NOT_EEG = re.compile(r"(E[CK]G|EMG|EOG|VNS|[LR]OC|LUE|CHIN|RESP|SPO2|HR|PULSE|PHOTIC|MK|STATUS)")

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Split:
    patient: str
    channels: tuple[str, ...]
    train: tuple[Recording, ...]
    test: tuple[Recording, ...]


def make_split(
    dataset: Dataset,
    *,
    patient: str | None,
    test_records: Sequence[str] | None,
    records: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
) -> Split:
    """With `test_records` None the last third is held out. `records` limits the others."""
    dataset = _one_patient(dataset, patient)
    patient = dataset.patients[0]
    held_out = dataset.named(test_records or ())
    test = [record.open() for record in held_out]
    if records is None:
        rest = tuple(record for record in dataset.records if record not in held_out)
        train = Dataset(dataset.root, rest).usable() if rest else []
    else:
        train = [record.open() for record in dataset.named(records) if record not in held_out]
    if not any(recording.seizures for recording in train + test):
        raise InputError(
            f"patient {patient} has no seizure in the records under {dataset.root}, "
            "so there is nothing to learn from.\nAdd a record with a seizure, or choose another."
        )
    if test_records is None:
        test = _last_third(train, patient)
        train = [recording for recording in train if recording not in test]
    _require_both_classes(train, patient)

    chosen = _distinct(channels) if channels else _common_channels(train)
    other_way = "or train on the channels that it has with --channels."
    train = [
        r.select(chosen, way_out=f"Skip the record with --records, {other_way}") for r in train
    ]
    test = [r.select(chosen, way_out=f"Choose other --test-records, {other_way}") for r in test]
    return Split(patient, chosen, tuple(train), tuple(test))


def has_both_classes(recordings: Sequence[Recording]) -> bool:
    labels = [recording.window_labels() for recording in recordings]
    return any(part.any() for part in labels) and not all(part.all() for part in labels)


def validation_folds(recordings: Sequence[Recording], most: int) -> list[list[int]]:
    """Groups of records to hold out in turn, with the seizures spread among them.

    Empty if a group would leave the others without seizures or without background.
    """
    order = sorted(range(len(recordings)), key=lambda i: not recordings[i].seizures)
    count = min(most, len(order))
    folds = [order[start::count] for start in range(count)]
    rests = ([r for i, r in enumerate(recordings) if i not in fold] for fold in folds)
    return folds if all(map(has_both_classes, rests)) else []


def _one_patient(dataset: Dataset, patient: str | None) -> Dataset:
    if patient is not None:
        return dataset.of_patient(patient)
    if len(dataset.patients) > 1:
        raise InputError(
            f"{dataset.root} holds {len(dataset.patients)} patients, and a model is for one.\n"
            f"Choose with --patient from {listing(dataset.patients)}."
        )
    return dataset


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


def _common_channels(train: Sequence[Recording]) -> tuple[str, ...]:
    """The double banana if the records have it, else the EEG channels that they share."""
    montages = [recording.edf.signal.channels for recording in train]

    def shared(channel: str) -> bool:
        return all(find_channel(channel, labels) for labels in montages)

    if all(map(shared, DOUBLE_BANANA)):
        return DOUBLE_BANANA
    everything = _distinct([label for labels in montages for label in labels])
    eeg = [label for label in everything if not _NOT_EEG.match(electrodes(label)[0])]
    common = tuple(filter(shared, eeg))
    if not common:
        raise InputError(
            f"the records of {train[0].patient} share no EEG channel.\n"
            "See them with `ictalink data inspect --json`, then choose --records or --channels."
        )
    for channel in (channel for channel in eeg if channel not in common):
        lacking = [r.name for r in train if not find_channel(channel, r.edf.signal.channels)]
        log.warning("channel %s is left out, since it is missing in %s", channel, listing(lacking))
    return common


def _distinct(channels: Sequence[str]) -> tuple[str, ...]:
    """Leave out a channel that repeats an earlier one, in any spelling or reversed."""
    first: dict[frozenset[str], str] = {}
    for channel in channels:
        first.setdefault(frozenset(electrodes(channel)), channel)
    return tuple(first.values())
