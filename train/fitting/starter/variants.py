"""Excerpts of the recordings, and altered copies in which equipment says nothing of the label."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import resample_poly

from edge_runtime.features.montage import Montage
from edge_runtime.features.spectra import RATE_HZ
from edge_runtime.features.windows import second_start
from ictalink_train.data.records import Recording
from ictalink_train.fitting.starter.artefacts import add_artefacts, log_uniform
from ictalink_train.simulation.scalp import Signal

_AROUND_S, _LONGEST_S, _SHORTEST_S = 120, 600, 5
_PAST_S, _PAST_PIECES = 45, 5
_UNSURE_S = 3  # So soon after an onset, most of the context is still background.
_PACES = 20  # A copy lasts a whole number of twentieths of its original.


class Kind(IntEnum):
    """Of a second. What follows a seizure is unused there: the seizure is still in view."""

    UNUSED = 0
    SEIZURE = 1
    BEFORE = 2
    """A patient's background, from the same equipment as the seizures."""
    ORDINARY = 3


@dataclass(frozen=True)
class Excerpt:
    """Whole seconds of microvolts (channels × instants) at 256 Hz, and the kind of each."""

    person: str
    signal: Signal
    kinds: NDArray[np.int8]
    after: Signal | None = None
    """The background that follows its seizure."""

    @property
    def has_seizure(self) -> bool:
        return Kind.SEIZURE in self.kinds

    @property
    def background(self) -> Signal:
        """Up to its seizure."""
        if not self.has_seizure:
            return self.signal
        onset_s = int(np.argmax(self.kinds == Kind.SEIZURE)) - _UNSURE_S
        return self.signal[:, : max(onset_s, 1) * RATE_HZ]


def excerpts_of(recording: Recording, channels: Sequence[str]) -> Iterator[Excerpt]:
    """Each seizure with the two minutes before it, or the first ten minutes if it has none."""
    seizures = recording.seizures
    kinds = np.full(recording.seconds, Kind.BEFORE if seizures else Kind.ORDINARY, np.int8)
    kinds[recording.windows_in((start - 1, end + _AROUND_S) for start, end in seizures)] = 0
    kinds[recording.windows_in((start + _UNSURE_S, end) for start, end in seizures)] = Kind.SEIZURE
    kinds[~recording.usable_windows()] = Kind.UNUSED
    spans_s = [(max(int(start) - _AROUND_S, 0), int(end)) for start, end in seizures]
    for start_s, end_s in spans_s or [(0, recording.seconds)]:
        stop_s = min(end_s, start_s + _LONGEST_S, recording.seconds)
        if stop_s - start_s >= _SHORTEST_S:
            signal = _read(recording, channels, start_s, stop_s)
            after = _background_from(recording, channels, end_s + _UNSURE_S)
            yield _whole_seconds(Excerpt(recording.person, signal, kinds[start_s:stop_s], after))


def variants(
    rng: Generator, excerpt: Excerpt, others: Sequence[Excerpt], count: int
) -> Iterator[Excerpt]:
    """`others` lend their background. Their people must be held out whenever this one is."""
    for number in range(count):
        longer = excerpt.has_seizure and rng.random() < 0.5
        source = with_longer_past(rng, excerpt, others) if longer else excerpt
        yield variant(rng, source, others, artefacts=number % 2 == 0)


def with_longer_past(rng: Generator, excerpt: Excerpt, others: Sequence[Excerpt]) -> Excerpt:
    """Put more of the person's background before a seizure's.

    Where records begin just before their seizures, a network otherwise learns that a patient's
    EEG is calm only while its stream is young.
    """
    own = [e for e in others if e.person == excerpt.person and e.has_seizure and e is not excerpt]
    pieces = [piece for e in own for piece in (e.background, e.after)]
    chosen = [pieces[n] for n in rng.permutation(len(pieces))[: rng.integers(_PAST_PIECES + 1)]]
    parts = [part for part in (*chosen, excerpt.after) if part is not None]
    past = np.hstack([excerpt.signal[:, :0], *parts])[:, -_PAST_S * RATE_HZ :]
    kinds = np.full(past.shape[1] // RATE_HZ, Kind.BEFORE, np.int8)
    return Excerpt(excerpt.person, np.hstack([past, excerpt.signal]), np.r_[kinds, excerpt.kinds])


def variant(
    rng: Generator, excerpt: Excerpt, others: Sequence[Excerpt], *, artefacts: bool
) -> Excerpt:
    copy = _at_another_pace(rng, excerpt)
    signal = copy.signal * rng.lognormal(0, 0.15, (len(copy.signal), 1)).astype(np.float32)
    if not excerpt.has_seizure and rng.random() < 0.3:
        signal = signal[[1, 0, 3, 2]]
    if not excerpt.has_seizure and rng.random() < 0.5:
        _splice(rng, signal, others)
    if artefacts:
        add_artefacts(rng, signal, _size_uv(excerpt.background), 30 if excerpt.has_seizure else 20)
    ordinary = [other for other in others if Kind.ORDINARY in other.kinds]
    if ordinary and rng.random() < (0.75 if excerpt.has_seizure else 0.4):
        _mix_in(rng, signal, ordinary[int(rng.integers(len(ordinary)))].signal)
    if rng.random() < 0.05:
        signal[rng.integers(len(signal))] = 0
    # A stream may start at any moment, so a short past must not pass for a sign of calm.
    late = excerpt.has_seizure and rng.random() < 1 / 3
    start_s = int(rng.uniform(0, 0.6) * len(copy.kinds)) if late else 0
    return Excerpt(excerpt.person, signal[:, start_s * RATE_HZ :], copy.kinds[start_s:])


def _background_from(recording: Recording, channels: Sequence[str], start_s: int) -> Signal | None:
    calm = (recording.usable_windows() & ~recording.window_labels())[start_s:][:_PAST_S]
    if not (seconds := int(np.argmin(np.r_[calm, False]))):
        return None
    signal = _read(recording, channels, start_s, start_s + seconds)
    return signal[:, : signal.shape[1] // RATE_HZ * RATE_HZ]


def _read(recording: Recording, channels: Sequence[str], start_s: int, end_s: int) -> Signal:
    source = recording.file.signal
    samples = recording.file.read(*(second_start(s, source.rate_hz) for s in (start_s, end_s)))
    return _resampled(Montage(channels, source)(samples), Fraction(RATE_HZ / source.rate_hz))


def _resampled(signal: Signal, ratio: Fraction) -> Signal:
    up, down = ratio.limit_denominator(1000).as_integer_ratio()
    centred = signal - np.median(signal, axis=1, keepdims=True)
    return np.asarray(resample_poly(centred, up, down, axis=1, padtype="line"), np.float32)


def _whole_seconds(excerpt: Excerpt) -> Excerpt:
    seconds = min(excerpt.signal.shape[1] // RATE_HZ, len(excerpt.kinds))
    signal, kinds = excerpt.signal[:, : seconds * RATE_HZ], excerpt.kinds[:seconds]
    return replace(excerpt, signal=signal, kinds=kinds)


def _at_another_pace(rng: Generator, excerpt: Excerpt) -> Excerpt:
    """Seizures' rhythms differ more between people than ordinary ones do."""
    length = int(rng.integers(16, 26) if excerpt.has_seizure else rng.integers(18, 24))
    signal = _resampled(excerpt.signal, Fraction(length, _PACES))[:, rng.integers(RATE_HZ // 2) :]
    middles_s = (np.arange(len(excerpt.kinds) * length // _PACES) + 0.5) * _PACES / length
    return _whole_seconds(Excerpt(excerpt.person, signal, excerpt.kinds[middles_s.astype(int)]))


def _splice(rng: Generator, signal: Signal, others: Sequence[Excerpt]) -> None:
    """Jump to other people's background and back, so that a cut is no sign of a seizure."""
    size_uv = _size_uv(signal)
    for start in rng.integers(signal.shape[1] // RATE_HZ, size=5) * RATE_HZ:
        background = others[int(rng.integers(len(others)))].background
        instants = min(20 * RATE_HZ, background.shape[1], signal.shape[1] - start)
        part = _stretch_of(rng, background, instants)
        gain = log_uniform(rng, 0.5, 2.5) * size_uv / _size_uv(part)
        signal[:, start : start + instants] = (part - part.mean(axis=1, keepdims=True)) * gain


def _mix_in(rng: Generator, signal: Signal, other: Signal) -> None:
    """Half the time from the other's start, where its electrodes have yet to settle."""
    instants = signal.shape[1]
    added = _stretch_of(rng, other[:, :instants] if rng.random() < 0.5 else other, instants)
    signal += added * (log_uniform(rng, 0.15, 1) * _size_uv(signal) / _size_uv(other))


def _stretch_of(rng: Generator, signal: Signal, instants: int) -> Signal:
    lacking = max(instants - signal.shape[1], 0)
    padded = np.pad(signal, ((0, 0), (0, lacking)), mode="reflect") if lacking else signal
    start = rng.integers(padded.shape[1] - instants + 1)
    return padded[:, start : start + instants]


def _size_uv(signal: Signal) -> float:
    """The usual step between samples at 64 Hz, which drift and rare artefacts hardly move."""
    slow = signal.reshape(len(signal), -1, 64, RATE_HZ // 64).mean(axis=-1)
    return max(float(np.median(np.diff(slow).std(axis=-1))), 0.1)
