"""Cut labelled windows from a corpus, sample them, and read only those that were sampled."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, pairwise
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.front_end import FrontEnd, FrontEndSpec
from edge_runtime.features.spectra import RATE_HZ
from edge_runtime.features.transforms import Transform
from edge_runtime.features.windows import second_start
from ictalink_train.data.records import Recording
from ictalink_train.papers.methods.corpus import UNUSED, Corpus, Source

WINDOW = np.dtype([("source", "i4"), ("start_s", "f4"), ("length_s", "f4"), ("label", "i1")])
Windows = NDArray[np.void]
"""An array of `WINDOW`. `source` counts the sources of the corpus that it was cut from."""

_READ_S = 30


@dataclass(frozen=True)
class Input:
    """`compute` gets microvolts (channels × instants): `lead` samples, then the window's own."""

    compute: Callable[[NDArray[np.float32]], NDArray[Any]]
    lead: int = 0

    def read(self, corpus: Corpus, windows: Windows) -> NDArray[Any]:
        """The input of each window. There must be one at least."""
        frames = map(self.compute, _signals(corpus, windows, self.lead))
        first = next(frames)
        return np.fromiter(chain([first], frames), (first.dtype, first.shape), len(windows))

    def examples(self, corpus: Corpus, windows: Windows) -> dict[int, NDArray[Any]]:
        """By label, the input of the middle window of each class, to show."""
        classes = {int(n): windows[windows["label"] == n] for n in np.unique(windows["label"])}
        return {n: self.read(corpus, own[len(own) // 2 :][:1])[0] for n, own in classes.items()}


def cut(
    corpus: Corpus,
    labels_of: Callable[[Source], NDArray[np.int8]],
    length_s: float = 1,
    stride_s: float | None = None,
) -> Windows:
    """The windows that lie wholly in one class. Without a stride they do not overlap."""
    parts = [np.empty(0, WINDOW)]
    for number, source in enumerate(corpus.sources):
        labels = labels_of(source)
        edges = [0, *(np.flatnonzero(np.diff(labels)) + 1), len(labels)]
        for first, end in pairwise(edges):
            if first < end and labels[first] != UNUSED:
                starts_s = np.arange(first, end - length_s + 0.25, stride_s or length_s)
                parts.append(windows_at(number, starts_s, length_s, labels[first]))
    return np.concatenate(parts)


def windows_at(source: int, starts_s: NDArray[Any], length_s: float, labels: Any) -> Windows:
    windows = np.empty(len(starts_s), WINDOW)
    windows["source"], windows["start_s"] = source, starts_s
    windows["length_s"], windows["label"] = length_s, labels
    return windows


def counts(windows: Windows, classes: int) -> NDArray[np.intp]:
    return np.bincount(windows["label"], minlength=classes)


def sample(windows: Windows, most: list[int], rng: np.random.Generator) -> Windows:
    """At most `most[label]` of each class, drawn at random and left in their order."""
    chosen = [
        rng.permutation(np.flatnonzero(windows["label"] == label))[:count]
        for label, count in enumerate(most)
    ]
    return windows.take(np.sort(np.concatenate(chosen)))


def sample_equally(windows: Windows, classes: int, most: int, rng: np.random.Generator) -> Windows:
    return sample(windows, [min(most, int(counts(windows, classes).min()))] * classes, rng)


def _signals(corpus: Corpus, windows: Windows, lead: int) -> Iterator[NDArray[np.float32]]:
    """Neighbours share one read. What lies before a record's start is mirrored in."""
    for (source, _), near in groupby(windows.tolist(), lambda w: (w[0], w[1] // _READ_S)):
        spans = [(round(t * RATE_HZ) - lead, round((t + n) * RATE_HZ)) for _, t, n, _ in near]
        first_s = min(begin for begin, _ in spans) // RATE_HZ
        end_s = math.ceil(max(end for _, end in spans) / RATE_HZ)
        recording = corpus.sources[source].recording
        signal = _microvolts(recording, corpus.channels, max(first_s, 0), end_s)
        signal = np.pad(signal, ((0, 0), (max(-first_s, 0) * RATE_HZ, 0)), mode="reflect")
        origin = first_s * RATE_HZ
        yield from (signal[:, begin - origin : end - origin] for begin, end in spans)


class _Samples:
    """The transform that changes nothing."""

    window_samples: ClassVar[int] = RATE_HZ

    def __call__(self, window: NDArray[np.float32]) -> NDArray[np.float32]:
        return window


def _microvolts(
    recording: Recording, channels: tuple[str, ...], start_s: int, end_s: int
) -> NDArray[np.float32]:
    """Through the board's montage and resampler, which gets a second to settle."""
    signal = recording.file.signal
    front_end = FrontEnd(FrontEndSpec(channels, cast(Transform, _Samples())), signal)
    first, end = (second_start(s, signal.rate_hz) for s in (max(start_s - 1, 0), end_s))
    seconds = front_end.push(recording.file.read(first, end), first)
    return np.concatenate([frame for second, frame in seconds if second >= start_s], axis=1)
