"""Cross-validate `compact` beside variants of it that differ in one thing each.

    python benchmarks/ablation.py DATA [DATA ...] [--seeds N] [--only WORD]

Prints a table of window balanced accuracy, in float at a threshold of 0.5, for each patient in the
folders. Patients with ten minutes of EEG or more get two folds, and others one for each record.
"""

import argparse
import math
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import nn

from edge_runtime.features.front_end import FrontEndSpec
from ictalink_train.data.dataset import Dataset
from ictalink_train.data.records import Recording
from ictalink_train.fitting.detector import out_of_fold
from ictalink_train.fitting.feature_cache import Features, FeatureStore
from ictalink_train.fitting.network import NetworkTrainer
from ictalink_train.fitting.splits import Split, make_split, validation_folds
from ictalink_train.models import compact
from ictalink_train.models.contract import Model, Shape
from ictalink_train.scoring.prediction import score_windows

Change = Callable[[NDArray[Any]], NDArray[Any]]
BASE = compact.MODEL
_BACKGROUND_S = 300


def recipe(**changes: Any) -> Model:
    return replace(BASE, recipe=replace(BASE.recipe, **changes))


def style(**changes: Any) -> Model:
    return recipe(style=replace(BASE.recipe.style, **changes))


def augmented(**changes: Any) -> Model:
    return style(augment=replace(compact.AUGMENTATION, **changes))


def banded(*edges_hz: int) -> Model:
    bands = replace(compact.BANDS, edges_hz=edges_hz)
    return replace(augmented(bands=bands), transform=bands)


def depthwise(shape: Shape) -> nn.Sequential:
    channels, seconds, bands = shape
    return nn.Sequential(
        *(nn.Conv2d(bands, 32, 1), nn.ReLU()),
        *(nn.Conv2d(32, 32, (1, seconds), groups=32), nn.ReLU()),
        *(nn.Flatten(), nn.Linear(channels * 32, 1)),
    )


def against_background(frames: NDArray[Any]) -> NDArray[Any]:
    """Each frame less the running mean of those before it, moved to a usual level."""
    result, mean = np.empty_like(frames), frames[0].copy()
    for second, frame in enumerate(frames):
        result[second] = frame - mean + 3
        mean += (frame - mean) / min(second + 2, _BACKGROUND_S)
    return result


VARIANTS: dict[str, tuple[Model, Change | None]] = {
    "`compact`": (BASE, None),
    "1 s of context": (replace(BASE, context_s=1), None),
    "6 s of context": (replace(BASE, context_s=6), None),
    "1 Hz bins, not bands": (banded(*range(1, 32)), None),
    "bands up to 74 Hz": (banded(*compact.BANDS.edges_hz, 39, 48, 58, 75), None),
    "normalised to the background": (BASE, against_background),
    "a depthwise layer": (replace(BASE, build=depthwise), None),
    "no weight decay": (style(weight_decay=0), None),
    "no augmentation": (style(augment=None), None),
    "no spliced onsets": (augmented(onset_share=0), None),
    "no added muscle": (augmented(muscle_share=0), None),
    "no lost channel": (augmented(lost_channel_share=0), None),
    "random gain": (augmented(gain=0.15), None),
    "random noise": (augmented(noise=0.3), None),
    "no mining": (recipe(mining_from_s=math.inf), None),
    "mining under 4 h too": (recipe(mining_from_s=0), None),
}


def changed_store(folder: Path, change: Change | None) -> FeatureStore:
    class Changed(FeatureStore):
        def open(self, recording: Recording, spec: FrontEndSpec) -> Features:
            features = super().open(recording, spec)
            if change is None:
                return features
            return replace(features, frames=change(np.array(features.frames, np.float32)))

    return Changed(folder)


def cross_validate(name: str, split: Split, seed: int, cache: Path) -> float:
    model, change = VARIANTS[name]
    trainer = NetworkTrainer(
        model, model.front_end(split.channels), changed_store(cache, change), seed
    )
    short = sum(recording.seconds for recording in split.train) < 600
    folds = validation_folds(split.train, len(split.train) if short else 2)
    predictions, _ = out_of_fold(trainer, split, folds)
    return score_windows(predictions, 0.5)["balanced_accuracy"] or 0


def splits(folders: list[Path]) -> Iterator[Split]:
    for dataset in map(Dataset.find, folders):
        for patient in dataset.patients:
            yield make_split(dataset, patient=patient, test_records=[])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="the variants with this in their name")
    options = parser.parse_args()
    sets = list(splits(options.data))
    print("| variant |", *(f"{split.patient} |" for split in sets), "mean |")
    print("|---" * (len(sets) + 2) + "|")
    with tempfile.TemporaryDirectory() as cache, ProcessPoolExecutor() as pool:
        for name in (name for name in VARIANTS if options.only in name):
            jobs = [
                pool.submit(cross_validate, name, split, seed, Path(cache))
                for split, seed in product(sets, range(options.seeds))
            ]
            scores = np.reshape([job.result() for job in jobs], (len(sets), -1)).mean(axis=1)
            print(f"| {name} |", *(f"{s:.3f} |" for s in (*scores, scores.mean())), flush=True)


if __name__ == "__main__":
    main()
