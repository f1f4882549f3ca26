"""The protocols: which recordings each model of an evaluation learns from, and is tested on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from edge_runtime import InputError
from edge_runtime.features.montage import find_channel
from ictalink_train.data.channels import resolve_channels
from ictalink_train.data.dataset import Dataset, listing, open_sound
from ictalink_train.data.labels.corpora.chbmit import SUMMARY_SUFFIX
from ictalink_train.data.records import Recording
from ictalink_train.fitting.splits import Split, deal, has_both_classes
from ictalink_train.scoring.scorer import with_tolerance

_PATIENT_FOLDS = 5
_HOUR_S = 3600
_FIRST_TRAINING_S = 5 * _HOUR_S
_SLACK_S = 360  # An hour's record is often a few seconds short.


@dataclass(frozen=True)
class Fold:
    name: str
    split: Split


@dataclass
class Plan:
    """`notes` say where the data forced a departure from the protocol."""

    protocol: str
    folds: list[Fold] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


Parts = Iterator[tuple[str, Sequence[Recording], Sequence[Recording]]]
"""Each fold's name, training records and test records."""


@dataclass(frozen=True)
class Protocol:
    """`parts` takes the recordings, a list for its notes, and the most folds that it may make."""

    parts: Callable[[Sequence[Recording], list[str], int | None], Parts]
    across_patients: bool = False
    takes_folds: bool = False


def make_plan(
    dataset: Dataset,
    protocol: str,
    *,
    patient: str | None,
    records: Sequence[str] | None,
    channels: Sequence[str] | None,
    folds: int | None = None,
) -> Plan:
    """Across patients, `patient` chooses who is tested; all the others still train."""
    if protocol not in PROTOCOLS:
        raise InputError(f"there is no protocol {protocol!r}.\nChoose from {', '.join(PROTOCOLS)}.")
    plan, scheme = Plan(protocol), PROTOCOLS[protocol]
    if folds is not None and not scheme.takes_folds:
        others = " or ".join(name for name, other in PROTOCOLS.items() if other.takes_folds)
        raise InputError(
            f"{protocol} has a number of folds of its own, so --folds would do nothing.\n"
            f"Leave it out, or give --protocol {others}."
        )
    tested = dataset if patient is None else dataset.of_patients(patient)
    groups = [dataset] if scheme.across_patients else map(tested.of_patient, tested.patients)
    named = (dataset if scheme.across_patients else tested).named(records or ())
    for group in groups:
        recordings = open_in_order(group, named if records else None, plan.notes)
        if not recordings:
            continue
        chosen, _ = resolve_channels(channels, recordings, lambda text: None)
        if not (fitting := _with_channels(recordings, chosen, plan.notes)):
            way_out = "Give --channels other names, or temporal, or one number alone."
            recordings[0].select(chosen, way_out=way_out)
        for name, train, test in scheme.parts(fitting, plan.notes, folds):
            if not (test := [r for r in test if r.patient in tested.patients]):
                continue
            if has_both_classes(train):
                _add_fold(plan, name, train, test, channels)
            else:
                plan.notes.append(
                    f"{name} was not tested, since the other records lack seizures or background "
                    "to learn from."
                )
    if not plan.folds:
        raise InputError(
            f"{protocol} can test nothing in {dataset.root}. {' '.join(plan.notes[:3])}\n"
            f"{'Name more --records' if records else 'Add labelled records with seizures'}, "
            "or choose another --protocol."
        )
    plan.notes[:] = dict.fromkeys(plan.notes)
    return plan


def _add_fold(
    plan: Plan,
    name: str,
    train: Sequence[Recording],
    test: Sequence[Recording],
    channels: Sequence[str] | None,
) -> None:
    """Which channels the test records have must not decide which the model gets."""

    def note(text: str) -> None:
        plan.notes.append(f"In training, {text}.")

    chosen, pick = resolve_channels(channels, train, note)
    if test := _with_channels(test, chosen, plan.notes):
        plan.folds.append(Fold(name, Split.of(train, test, chosen, pick)))


def _each_record(recordings: Sequence[Recording], notes: list[str], most: int | None) -> Parts:
    if not any(recording.seizures for recording in recordings):
        notes.append(f"{recordings[0].patient} was not tested, having no seizure.")
        return
    for held_out in recordings:
        yield held_out.name, [r for r in recordings if r is not held_out], [held_out]


def _shared_folds(recordings: Sequence[Recording], notes: list[str], most: int | None) -> Parts:
    """A fold for each record with seizures. The others are shared out, in runs of neighbours."""
    ictal = [recording for recording in recordings if recording.seizures]
    calm = [recording for recording in recordings if not recording.seizures]
    if not ictal:
        notes.append(f"{recordings[0].patient} was not tested, having no seizure.")
        return
    if len(ictal) == 1:
        notes.append(f"{ictal[0].name} was not tested, being the only record with a seizure.")
        if calm:
            yield _name([recording.name for recording in calm]), ictal, calm
        return
    count = min(len(ictal), most or len(ictal))
    for own, share in zip(_runs(ictal, count), _runs(calm, count), strict=True):
        test = [recording for recording in recordings if recording in own + share]
        yield _name([r.name for r in own]), [r for r in recordings if r not in test], test


def _each_person(recordings: Sequence[Recording], notes: list[str], most: int | None) -> Parts:
    persons = dict.fromkeys(recording.person for recording in recordings)
    return _holding_out([{person} for person in persons], recordings, notes)


def _patient_folds(recordings: Sequence[Recording], notes: list[str], most: int | None) -> Parts:
    """Whole people, dealt so that every fold has its share of those with seizures."""
    dealt = deal(recordings, [r.person for r in recordings], most or _PATIENT_FOLDS)
    return _holding_out([{recordings[i].person for i in fold} for fold in dealt], recordings, notes)


def _holding_out(
    groups: Sequence[set[str]], recordings: Sequence[Recording], notes: list[str]
) -> Parts:
    if len(groups) < 2:
        notes.append(f"All the records are of one person, {recordings[0].person}.")
        return
    for persons in groups:
        test = [recording for recording in recordings if recording.person in persons]
        name = _name(list(dict.fromkeys(recording.patient for recording in test)))
        yield name, [recording for recording in recordings if recording.person not in persons], test


def _each_next_hour(recordings: Sequence[Recording], notes: list[str], most: int | None) -> Parts:
    """SzCORE's personalised scheme: start from five hours and a seizure, and add an hour a step."""
    patient = recordings[0].patient
    pieces = [piece for recording in recordings for piece in _in_hours(recording)]
    first_s, step_s = _FIRST_TRAINING_S - _SLACK_S, _HOUR_S - _SLACK_S
    if _seconds(pieces[:-1]) < first_s:
        first_s = step_s = 0
        notes.append(
            f"{patient} has too little EEG for SzCORE's five hours of first training. Testing "
            "starts after the first seizure instead, and goes a record at a time."
        )
    start = 1
    while start < len(pieces) and not (
        _seconds(pieces[:start]) >= first_s and has_both_classes(pieces[:start])
    ):
        start += 1
    if start == len(pieces):
        notes.append(f"{patient} was not tested, having no record after one with a seizure.")
    while start < len(pieces):
        end = start + 1
        while end < len(pieces) and _seconds(pieces[start:end]) < step_s:
            end += 1
        yield pieces[start].name, pieces[:start], pieces[start:end]
        start = end


PROTOCOLS = {
    "leave-one-record-out": Protocol(_each_record),
    "shared-folds": Protocol(_shared_folds, takes_folds=True),
    "chronological": Protocol(_each_next_hour),
    "leave-one-patient-out": Protocol(_each_person, across_patients=True),
    "patient-folds": Protocol(_patient_folds, across_patients=True, takes_folds=True),
}


def _runs(recordings: list[Recording], count: int) -> list[list[Recording]]:
    edges = (len(recordings) * n // count for n in range(count + 1))
    return [recordings[start:stop] for start, stop in pairwise(edges)]


def _name(members: Sequence[str]) -> str:
    return "+".join(members) if len(members) <= 3 else f"{members[0]}+{len(members) - 1} more"


def _seconds(recordings: Sequence[Recording]) -> int:
    return sum(recording.seconds for recording in recordings)


def _in_hours(recording: Recording) -> list[Recording]:
    """A long record in parts of about an hour. No cut falls in a seizure or its tolerance."""
    cuts = [0]
    for cut in range(_HOUR_S, recording.seconds, _HOUR_S):
        for start_s, end_s in sorted(with_tolerance(recording.seizures)):
            cut = int(end_s) + 1 if start_s < cut < end_s else cut
        if cuts[-1] < cut <= recording.seconds - _HOUR_S // 2:
            cuts.append(cut)
    if len(cuts) == 1:
        return [recording]
    return [
        recording.part(f"{recording.name}_part{number}", start_s, end_s)
        for number, (start_s, end_s) in enumerate(pairwise([*cuts, recording.seconds]), start=1)
    ]


def open_in_order(
    group: Dataset, named: Sequence[object] | None, notes: list[str]
) -> list[Recording]:
    """The group's recordings in the order of their making, each once."""
    records = [record for record in group.records if named is None or record in named]
    if named is None:
        if lacking := [r.name for r in records if not r.present or r.is_unlabelled]:
            notes.append(f"Left out, with no EDF file or no labels: {listing(lacking)}.")
        records = [record for record in records if record.name not in lacking]
    recordings, errors = open_sound(records)
    for name, error in errors.items():
        if named is not None:
            raise error
        notes.append(f"{name} is left out: {str(error).splitlines()[0]}")
    # A summary lists its records in order, and anonymised dates may not. BIDS has no such list.
    listed = any(str(record.label_file).lower().endswith(SUMMARY_SUFFIX) for record in records)
    if not listed and all(recording.file.start for recording in recordings):
        recordings.sort(key=lambda recording: (recording.patient, recording.file.start))

    first: dict[object, Recording] = {}
    for recording in recordings:
        twin = first.setdefault((recording.patient, recording.name), recording)
        if twin is not recording:
            raise InputError(
                f"{twin.file.path} and {recording.file.path} are two records of one name.\n"
                "Name a folder that holds only one of them."
            )
        twin = first.setdefault(recording.file.fingerprint(), recording)
        if twin is not recording:
            notes.append(
                f"{recording.name} seems to be a copy of {twin.name}. A model that learns from one "
                "is no stranger to the other, so the scores may flatter it."
            )
    return recordings


def _with_channels(
    recordings: Sequence[Recording], channels: Sequence[str], notes: list[str]
) -> list[Recording]:
    def fits(recording: Recording) -> bool:
        return all(find_channel(channel, recording.file.signal.channels) for channel in channels)

    if lacking := [recording for recording in recordings if not fits(recording)]:
        notes.append(lacking_a_channel(lacking))
    return list(filter(fits, recordings))


def lacking_a_channel(recordings: Sequence[Recording]) -> str:
    return (
        f"Left out with their {sum(len(r.seizures) for r in recordings)} seizure(s), for lack of "
        f"a channel: {listing([recording.name for recording in recordings])}."
    )
