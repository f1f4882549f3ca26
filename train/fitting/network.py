"""Fit one network to some recordings: from nothing, or onward from another."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from edge_runtime.features.front_end import FrontEndSpec, Scaling
from ictalink_train.data.records import Recording
from ictalink_train.fitting.examples import Examples, draw_examples, gather_examples
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.fitting.hardware import CPU
from ictalink_train.fitting.loop import fit, predict, seeded
from ictalink_train.models.contract import Model
from ictalink_train.progress import progress_bar
from ictalink_train.scoring.prediction import Prediction
from ictalink_train.scoring.scorer import background_windows

_EXAMPLES_PER_CLASS = 12000
_MINED_SHARE, _MINED_AT_MOST = 0.02, 4000
# An alarm is raised by the seconds before it, so a false one's mistakes begin before its onset.
_LEAD_S = 10


@dataclass(frozen=True)
class Fitted:
    """`examples` are the sets that shared each batch."""

    network: nn.Module
    scaling: Scaling
    examples: tuple[Examples, ...] = ()


@dataclass(frozen=True)
class NetworkTrainer:
    model: Model
    spec: FrontEndSpec
    store: FeatureStore
    seed: int
    start: Fitted | None = None
    device: torch.device = CPU
    preictal_s: int = 0

    def learn(
        self,
        recordings: Sequence[Recording],
        description: str,
        background: Sequence[Recording] = (),
    ) -> Fitted:
        """`background` is a set of its own, so that hours of it cannot drown the patient's.

        Without the patient's own background, a network would learn to tell equipment apart.
        """
        examples = self._examples(recordings)
        marked = np.concatenate([_marked_false(recording) for recording in recordings])
        with seeded(self.seed, threads=self.model.recipe.threads):
            if self.start is None:
                network = self.model.build(self.spec.shape)
                scaling = self.model.scaling(examples.features) or examples.scaling()
                sets = [examples]
            else:  # The start's own examples keep the network from forgetting them.
                network, scaling = copy.deepcopy(self.start.network), self.start.scaling
                sets = [examples, *self.start.examples]
            if background:
                sets.append(self._examples(background))
            if marked.any():
                sets.append(self._negatives(recordings, marked))
            fitted = Fitted(network, scaling, tuple(sets))
            self._fit(fitted, description, pace=1 if self.start is None else 0.5)
            everything = [*recordings, *background]
            if sum(r.seconds for r in everything) >= self.model.recipe.mining_from_s:
                hard = self._negatives(everything, self._hardest(fitted, everything))
                fitted = Fitted(network, scaling, (*sets, hard))
                self._fit(fitted, description, pace=0.5)
        return fitted

    def predict(self, fitted: Fitted, recordings: Sequence[Recording]) -> list[Prediction]:
        predictions = []
        with (
            seeded(self.seed, threads=self.model.recipe.threads),
            progress_bar("predicting", len(recordings), "record") as bar,
        ):
            for recording in recordings:
                batches = self.store.open(recording, self.spec).batches()
                parts = [predict(fitted.network, fitted.scaling, b, self.device) for b in batches]
                predictions.append(Prediction(recording, np.concatenate(parts)))
                bar.update()
        return predictions

    def _examples(self, recordings: Sequence[Recording]) -> Examples:
        return draw_examples(
            recordings,
            self.spec,
            per_class=_EXAMPLES_PER_CLASS,
            seed=self.seed,
            store=self.store,
            preictal_s=self.preictal_s,
        )

    def _fit(self, fitted: Fitted, description: str, *, pace: float) -> None:
        recipe = self.model.recipe
        examples, *more = fitted.examples
        steps = recipe.steps(len(examples.labels))
        decay = recipe.style.weight_decay * recipe.min_steps / steps
        fit(
            fitted.network,
            examples,
            fitted.scaling,
            steps=steps,
            learning_rate=recipe.learning_rate * pace,
            description=description,
            more=more,
            style=replace(recipe.style, weight_decay=decay),
            device=self.device,
        )

    def _hardest(self, fitted: Fitted, recordings: Sequence[Recording]) -> NDArray[np.bool_]:
        """The seconds that look most like a seizure, among those far from any."""
        values = [
            np.where(background_windows(r), prediction.probabilities, -1)
            for r, prediction in zip(recordings, self.predict(fitted, recordings), strict=True)
        ]
        everything = np.concatenate(values)
        count = min(int(_MINED_SHARE * np.sum(everything >= 0)), _MINED_AT_MOST)
        chosen = np.zeros(len(everything), dtype=bool)
        chosen[np.argsort(-everything, kind="stable")[:count]] = True
        return chosen

    def _negatives(self, recordings: Sequence[Recording], chosen: NDArray[np.bool_]) -> Examples:
        examples = gather_examples(recordings, chosen, self.spec, self.store, self.preictal_s)
        return examples.sample(_MINED_AT_MOST, np.random.default_rng(self.seed))


def _marked_false(recording: Recording) -> NDArray[np.bool_]:
    spans = [(start_s - _LEAD_S, end_s) for start_s, end_s in recording.false_alarms]
    return recording.windows_in(spans) & ~recording.window_labels() & recording.usable_windows()
