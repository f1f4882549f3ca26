"""The recordings of an experiment, with the stage of every second. Reads headers, not samples."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime import InputError
from edge_runtime.features.montage import find_channel
from ictalink_train.data.channels import resolve_channels
from ictalink_train.data.dataset import Dataset
from ictalink_train.data.electrodes import EAR_CHANNELS, PRESETS
from ictalink_train.data.records import Recording
from ictalink_train.data.stages import Stage, stages_of, starts_s
from ictalink_train.fitting.splits import open_records
from ictalink_train.papers.methods import delhi

UNUSED = -1
"""The label of a second that belongs to no class."""

_DISTANT_S = 3600
_TUH_PART = re.compile(r"(?i)(?<=_s\d{3})_t\d+$")


@dataclass(frozen=True, eq=False)
class Source:
    """For each second: its stage, and whether it is over an hour from every seizure.

    Sources of one `session` are held out together: the files of a TUH session, and the records
    that share a seizure's preictal span.
    """

    recording: Recording
    stages: NDArray[np.int8]
    distant: NDArray[np.bool_]
    session: str

    def seizure_labels(self) -> NDArray[np.int8]:
        """1 in a seizure, and 0 in the other stages."""
        return np.where(self.stages == UNUSED, UNUSED, self.stages == Stage.ICTAL).astype(np.int8)

    def labels(self, classes: Sequence[Stage]) -> NDArray[np.int8]:
        """Each second's place among `classes`."""
        labels = np.full_like(self.stages, UNUSED)
        for number, stage in enumerate(classes):
            labels[self.stages == stage] = number
        return labels


@dataclass(frozen=True)
class Corpus:
    """`preictal_s` is None where the data itself says what is preictal."""

    sources: tuple[Source, ...]
    channels: tuple[str, ...]
    preictal_s: int | None

    @property
    def patients(self) -> list[str]:
        return list(dict.fromkeys(source.recording.patient for source in self.sources))

    @property
    def persons(self) -> list[str]:
        return list(dict.fromkeys(source.recording.person for source in self.sources))

    def having(self, sources: Sequence[Source]) -> "Corpus":
        return replace(self, sources=tuple(sources))

    def without(self, other: "Corpus") -> "Corpus":
        gone = set(other.sources)
        return self.having([source for source in self.sources if source not in gone])

    def of_patient(self, patient: str) -> "Corpus":
        return self.having([s for s in self.sources if s.recording.patient == patient])

    def of_persons(self, *persons: str) -> "Corpus":
        return self.having([s for s in self.sources if s.recording.person in persons])

    def of_parts(self, parts: Sequence["Corpus"]) -> "Corpus":
        return self.having([source for part in parts for source in part.sources])

    def seconds(self, stage: Stage) -> int:
        return sum(int((source.stages == stage).sum()) for source in self.sources)

    def why_no_preictal(self) -> str:
        if self.preictal_s is None:
            return "there is no preictal segment"
        return (
            f"no seizure has half of a preictal span of {self.preictal_s} s recorded before it, or "
            "no interictal EEG is left; --preictal-s sets the span"
        )


def open_corpus(
    path: Path,
    scratch: Path,
    *,
    patient: str | None = None,
    records: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    rate_hz: float | None = None,
    map: str | os.PathLike[str] | None = None,
    seizure_labels: Sequence[str] | None = None,
    montage: str | None = None,
    preictal_s: int = 0,
) -> Corpus:
    """`scratch` must outlast the corpus. The preset `montage` is the default if data has it."""
    if delhi.is_delhi(path):
        if records or channels or (patient or "all").lower() not in ("all", delhi.PATIENT):
            raise InputError(
                f"{path} has one channel, and does not say whose each segment is.\n"
                "Leave out --patient, --records and --channels."
            )
        sources = (_segment_source(segment, scratch) for segment in delhi.read_segments(path))
        return Corpus(tuple(sources), ("EEG",), None)
    dataset = Dataset.find(path, rate_hz, map, seizure_labels)
    recordings, _ = open_records(dataset, patient or "all", (), records or None)
    if not channels and montage and _all_have(recordings, PRESETS[montage]):
        channels = [montage]
    names, pick = resolve_channels(channels, recordings)
    if pick is not None:
        raise InputError("none of the papers picks channels.\nGive --channels their names.")
    patients: dict[str, list[Recording]] = {}
    for recording in recordings:
        chosen = recording.select(names, way_out="Choose other --records or --channels.")
        patients.setdefault(recording.patient, []).append(chosen)
    staged = (source for own in patients.values() for source in _staged(own, preictal_s))
    return Corpus(tuple(staged), names, preictal_s)


def _all_have(recordings: Sequence[Recording], channels: Sequence[str]) -> bool:
    """The ears' channels may be missing."""
    needed = set(channels) - set(EAR_CHANNELS)
    montages = {recording.file.signal.channels for recording in recordings}
    return all(find_channel(name, labels) for labels in montages for name in needed)


def _segment_source(segment: delhi.Segment, scratch: Path) -> Source:
    recording = segment.as_recording(scratch)
    stages = np.full(recording.seconds, Stage[segment.stage.upper()], np.int8)
    return Source(recording, stages, np.zeros(recording.seconds, bool), recording.name)


def _staged(recordings: Sequence[Recording], preictal_s: int) -> list[Source]:
    """One patient's. Without room for a preictal stage, all background counts as interictal."""
    starts = starts_s(recordings, apart_s=max(preictal_s, _DISTANT_S) + 1)
    placed = list(zip(recordings, starts, strict=True))
    seizures = sorted((t + a, t + b, i) for i, (r, t) in enumerate(placed) for a, b in r.seizures)
    onsets_s = np.array([*(onset_s for onset_s, _, _ in seizures), np.inf])
    ends_s = np.sort([-np.inf, *(end_s for _, end_s, _ in seizures)])
    sources, links, preictal_of = [], [], np.zeros(len(onsets_s), int)
    for number, stages in enumerate(stages_of(recordings, preictal_s)):
        recording, start_s = placed[number]
        middles_s = start_s + np.arange(recording.seconds) + 0.5
        coming = np.searchsorted(onsets_s, middles_s)
        until_s = onsets_s[coming] - middles_s
        since_s = middles_s - ends_s[np.searchsorted(ends_s, middles_s, "right") - 1]
        stages[~recording.usable_windows()] = UNUSED
        awaited = coming[stages == Stage.PREICTAL]
        preictal_of += np.bincount(awaited, minlength=len(onsets_s))
        links += [(number, seizures[index][2]) for index in np.unique(awaited)]
        distant = (np.minimum(until_s, since_s) > _DISTANT_S) & (stages == Stage.INTERICTAL)
        sources.append(Source(recording, stages, distant, _TUH_PART.sub("", recording.name)))
    has_interictal = any((source.stages == Stage.INTERICTAL).any() for source in sources)
    if has_interictal and preictal_of.max() >= preictal_s / 2:
        return _joined(sources, links)
    for source in sources:
        source.stages[source.stages == Stage.PREICTAL] = Stage.INTERICTAL
    return sources


def _joined(sources: list[Source], links: Sequence[tuple[int, int]]) -> list[Source]:
    """With one session for each linked pair."""
    for first, second in links:
        old, new = sources[first].session, sources[second].session
        sources = [replace(s, session=new) if s.session == old else s for s in sources]
    return sources
