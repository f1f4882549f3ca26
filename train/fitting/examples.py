"""Labelled feature windows, drawn into a sample of bounded size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.front_end import FrontEndSpec, Scaling
from ictalink_train.data.records import Recording
from ictalink_train.data.stages import Stage, stages_of
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.progress import progress_bar


@dataclass(frozen=True)
class Examples:
    """Unscaled features (windows × rows × columns × planes), and whether each is a seizure."""

    features: NDArray[np.float16]
    labels: NDArray[np.bool_]
    preictal: NDArray[np.bool_] | None = None
    """Only for a three-class model."""

    @property
    def stages(self) -> NDArray[np.int8]:
        calm = Stage.INTERICTAL if self.preictal is None else self.preictal * Stage.PREICTAL
        return np.where(self.labels, Stage.ICTAL, calm).astype(np.int8)

    @classmethod
    def join(cls, parts: Sequence["Examples"]) -> "Examples":
        features = np.concatenate([part.features for part in parts])
        stages = np.concatenate([part.stages for part in parts])
        preictal = None if parts[0].preictal is None else stages == Stage.PREICTAL
        return cls(features, stages == Stage.ICTAL, preictal)

    def take(self, chosen: NDArray[Any]) -> "Examples":
        preictal = None if self.preictal is None else self.preictal[chosen]
        return Examples(self.features[chosen], self.labels[chosen], preictal)

    def sample(self, per_class: int, rng: np.random.Generator) -> "Examples":
        """At most `per_class` of each class, drawn at random."""
        return self.take(_choose_per_class(self.stages, per_class, rng))

    def scaling(self) -> Scaling:
        """Centre each feature between the two classes, and give all of them one spread."""
        classes = [self.features[self.labels == label] for label in (False, True)]
        mean = np.mean([part.mean(axis=0, dtype=np.float64) for part in classes], axis=0)
        variance = np.mean([np.mean([np.mean((x - mean) ** 2) for x in part]) for part in classes])
        spread = np.full(mean.shape, max(np.sqrt(variance), 1e-3), np.float32)
        return Scaling(mean.astype(np.float32), spread)


def _choose_per_class(
    stages: NDArray[np.int8], most: int, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """A mask over `stages` that keeps at most `most` of each class, drawn at random."""
    chosen = np.zeros(len(stages), dtype=bool)
    for stage in Stage:
        chosen[rng.permutation(np.flatnonzero(stages == stage))[:most]] = True
    return chosen


def draw_examples(
    recordings: Sequence[Recording],
    spec: FrontEndSpec,
    *,
    per_class: int,
    seed: int,
    store: FeatureStore | None = None,
    preictal_s: int = 0,
) -> Examples:
    """At most `per_class` usable seconds of each class, drawn at random."""
    stages = np.concatenate(stages_of(recordings, preictal_s))
    usable = np.concatenate([recording.usable_windows() for recording in recordings])
    chosen = np.zeros_like(usable)
    chosen[usable] = _choose_per_class(stages[usable], per_class, np.random.default_rng(seed))
    return gather_examples(recordings, chosen, spec, store or FeatureStore(), preictal_s)


def gather_examples(
    recordings: Sequence[Recording],
    chosen: NDArray[np.bool_],
    spec: FrontEndSpec,
    store: FeatureStore,
    preictal_s: int = 0,
) -> Examples:
    """`chosen` has a flag for every second of the recordings, one recording after the other."""
    masks = np.split(chosen, np.cumsum([r.seconds for r in recordings[:-1]], dtype=int))
    stages = np.concatenate(stages_of(recordings, preictal_s))[chosen]
    features, kept = np.empty((len(stages), *spec.shape), np.float16), 0
    with progress_bar("features", len(recordings), "record") as bar:
        for recording, mask in zip(recordings, masks, strict=True):
            if len(seconds := np.flatnonzero(mask)):
                rows = slice(kept, kept := kept + len(seconds))
                features[rows] = store.open(recording, spec).at(seconds)
            bar.update()
    preictal = stages == Stage.PREICTAL if preictal_s else None
    return Examples(features, stages == Stage.ICTAL, preictal)
