"""Labelled feature windows: streamed from a record, or drawn into a sample of bounded size."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.frontend import FrontEnd, FrontEndSpec, Scaling
from train.data.records import Recording
from train.progress import progress_bar

_BATCH_WINDOWS = 64


@dataclass(frozen=True)
class Examples:
    """Unscaled features (windows × rows × columns × planes), and whether each is a seizure."""

    features: NDArray[np.float16]
    labels: NDArray[np.bool_]

    def take(self, chosen: NDArray[Any]) -> "Examples":
        return Examples(self.features[chosen], self.labels[chosen])

    def sample(self, per_class: int, rng: np.random.Generator) -> "Examples":
        """At most `per_class` of each class, drawn at random."""
        return self.take(_choose_per_class(self.labels, per_class, rng))

    def scaling(self) -> Scaling:
        """Centre each feature between the two classes, and give all of them one spread."""
        classes = [self.features[self.labels == label] for label in (False, True)]
        mean = np.mean([part.mean(axis=0, dtype=np.float64) for part in classes], axis=0)
        variance = np.mean([np.mean([np.mean((x - mean) ** 2) for x in part]) for part in classes])
        spread = np.full(mean.shape, max(np.sqrt(variance), 1e-3), np.float32)
        return Scaling(mean.astype(np.float32), spread)


def feature_batches(recording: Recording, spec: FrontEndSpec) -> Iterator[NDArray[np.float32]]:
    """Every second of a record, in order, through the board's own front end."""
    front_end = FrontEnd(spec, recording.edf.signal)
    windows = (
        features for block in recording.edf.blocks() for _, features in front_end.push(block)
    )
    while batch := list(islice(windows, _BATCH_WINDOWS)):
        yield np.stack(batch)


def _choose_per_class(
    labels: NDArray[np.bool_], most: int, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """A mask over `labels` that keeps at most `most` of each class, drawn at random."""
    chosen = np.zeros(len(labels), dtype=bool)
    for label in (False, True):
        chosen[rng.permutation(np.flatnonzero(labels == label))[:most]] = True
    return chosen


def draw_examples(
    recordings: Sequence[Recording], spec: FrontEndSpec, *, per_class: int, seed: int
) -> tuple[Examples, NDArray[np.intp]]:
    """Examples from the recordings, and for each the index of its recording."""
    parts = [recording.window_labels() for recording in recordings]
    labels = np.concatenate(parts)
    sources = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    chosen = _choose_per_class(labels, per_class, np.random.default_rng(seed))
    features = np.empty((chosen.sum(), *spec.shape), np.float16)
    seen = kept = 0
    with progress_bar("features", len(labels), "s") as bar:
        for batch in (b for recording in recordings for b in feature_batches(recording, spec)):
            wanted = batch[chosen[seen : seen + len(batch)]]
            features[kept : kept + len(wanted)] = wanted
            seen, kept = seen + len(batch), kept + len(wanted)
            bar.update(len(batch))
    return Examples(features, labels[chosen]), sources[chosen]
