"""From a split's training records to a checkpoint. The test records are never read here."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from torch import nn

from edge_runtime.alarm import AlarmRule
from edge_runtime.design import DetectorDesign, Provenance
from edge_runtime.frontend import FrontEndSpec, Scaling
from train.calibration import Prediction, choose_rule, score_windows
from train.checkpoint import Checkpoint
from train.data.records import Recording
from train.examples import Examples, draw_examples, feature_batches
from train.fitting import BATCH_SIZE, fit, predict, seeded
from train.models import find_model
from train.models.contract import Model
from train.progress import progress_bar
from train.scoring import event_scores
from train.split import Split, validation_folds

_FOLDS = 3
_EXAMPLES_PER_CLASS = 12000
_STORED_PER_CLASS = 1024

log = logging.getLogger("ictalink")


def train_detector(split: Split, model_name: str, *, seed: int, data_path: Path) -> Checkpoint:
    model = find_model(model_name)
    spec = FrontEndSpec(split.channels, model.transform)
    provenance = _provenance(split, seed)
    log.info(
        "Training %s for %s on %d channel(s) of %d record(s), %.2f h of %s EEG.",
        *(model_name, split.patient, len(split.channels), len(split.train)),
        sum(recording.edf.duration_s for recording in split.train) / 3600,
        "simulated" if provenance.simulated else "real",
    )
    examples, sources = draw_examples(split.train, spec, per_class=_EXAMPLES_PER_CLASS, seed=seed)

    predictions = []
    folds = validation_folds(split.train, _FOLDS)
    for number, fold in enumerate(folds, start=1):
        rest = examples.take(~np.isin(sources, fold))
        network, scaling = _fit(model, spec, rest, seed, f"fold {number} of {len(folds)}")
        predictions += _predict(network, scaling, spec, [split.train[i] for i in fold])
    network, scaling = _fit(model, spec, examples, seed, "final model")
    if not folds:
        log.warning(
            "no record can be held out for validation, which takes seizures in two. The alarm "
            "rule is set on the records that the model was fitted to, and may be too confident."
        )
        predictions = _predict(network, scaling, spec, split.train)
    rule = choose_rule(predictions)
    log.info("Alarm rule: %s.", rule)

    return Checkpoint(
        design=DetectorDesign(model_name, spec, scaling, rule, provenance),
        network=network,
        examples=examples.sample(_STORED_PER_CLASS, np.random.default_rng(seed)),
        validation=_validation(predictions, rule) if folds else None,
        data_path=str(data_path.absolute()),
        test_records=tuple(recording.name for recording in split.test),
    )


def _fit(
    model: Model, spec: FrontEndSpec, examples: Examples, seed: int, description: str
) -> tuple[nn.Sequential, Scaling]:
    recipe, scaling = model.recipe, examples.scaling()
    steps = recipe.epochs * len(examples.labels) // BATCH_SIZE
    with seeded(seed, threads=recipe.threads):
        network = model.build(spec.shape)
        fit(
            network,
            examples,
            scaling,
            steps=min(max(steps, recipe.min_steps), recipe.max_steps),
            learning_rate=recipe.learning_rate,
            description=description,
        )
    return network, scaling


def _predict(
    network: nn.Module, scaling: Scaling, spec: FrontEndSpec, recordings: Sequence[Recording]
) -> list[Prediction]:
    predictions = []
    with progress_bar("validating", len(recordings), "record") as bar:
        for recording in recordings:
            parts = [predict(network, scaling, b) for b in feature_batches(recording, spec)]
            predictions.append(Prediction(recording, np.concatenate(parts)))
            bar.update()
    return predictions


def _validation(predictions: Sequence[Prediction], rule: AlarmRule) -> dict[str, Any]:
    windows = score_windows(predictions, rule.threshold)
    events = event_scores([prediction.score(rule) for prediction in predictions])
    log.info(
        "Validation, each training record held out once: %d of %d seizures, %d false alarm(s); %s.",
        *(events.detected, events.seizures, events.false_alarms, windows),
    )
    return {"events": asdict(events), "windows": asdict(windows)}


def _provenance(split: Split, seed: int) -> Provenance:
    return Provenance(
        patient=split.patient,
        records={recording.name: recording.edf.fingerprint() for recording in split.train},
        simulated=any(recording.edf.simulated for recording in split.train),
        lowest_rate_hz=min(recording.edf.signal.rate_hz for recording in split.train),
        seed=seed,
    )
