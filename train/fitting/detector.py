"""From a split's training records to a checkpoint. The test records are never read here."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from edge_runtime import InputError
from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.bundle.detector_spec import DetectorSpec, Provenance
from edge_runtime.bundle.false_alarms import FalseAlarms
from ictalink_train.data.records import Recording
from ictalink_train.data.stages import Stage, stages_of
from ictalink_train.fitting.channel_selection import narrow
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.choices import ModelChoice
from ictalink_train.fitting.examples import Examples
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.fitting.hardware import training_device
from ictalink_train.fitting.loop import as_batch
from ictalink_train.fitting.network import Fitted, NetworkTrainer
from ictalink_train.fitting.origin import trained_with
from ictalink_train.fitting.splits import (
    Split,
    deal,
    validation_folds,
)
from ictalink_train.fitting.starter.personal import read_starter, starting_point
from ictalink_train.models import find_model, is_custom
from ictalink_train.models.contract import Model
from ictalink_train.models.graph.from_torch import from_torch
from ictalink_train.scoring.calibration import choose_rule, measure_false_alarms
from ictalink_train.scoring.prediction import Prediction, score_predictions
from ictalink_train.scoring.schema import Scores
from ictalink_train.scoring.scorer import alarm_time_text, window_text

FOLDS = 3
_STORED_PER_CLASS, _COMPARED_PER_CLASS = 1024, 16

log = logging.getLogger("ictalink")


def train_detector(
    split: Split,
    choice: ModelChoice,
    *,
    seed: int,
    data_path: Path,
    false_alarms_per_day: float = 1,
    cache: Path | None = None,
    device: str = "cpu",
    preictal_s: int | None = None,
    starter: Path | None = None,
) -> Checkpoint:
    model, model_name, hardware = choice.model(), choice.name, training_device(device)
    preictal_s = preictal_span(model_name, preictal_s)
    store, prior = FeatureStore(cache, split.channels), read_starter(starter, model_name)
    split = narrow(split, store, seed)
    front_end = model.front_end(split.channels)
    trainer = NetworkTrainer(model, front_end, store, seed, device=hardware, preictal_s=preictal_s)
    announce("Training", model_name, split)
    if prior is not None:
        trainer = replace(trainer, start=starting_point(prior, front_end, seed))
    if preictal_s:
        _warn_of_a_missing_stage(split.train, preictal_s)

    folds = validation_folds(split.train, FOLDS)
    predictions, calm = out_of_fold(trainer, split, folds)
    fitted = trainer.learn(split.train, "final model", split.background)
    if not folds:
        log.warning(
            "no record can be held out for validation, which takes seizures in two. The alarm "
            "rule is set on the records that the model was fitted to, and may be too confident."
        )
        predictions, calm = (trainer.predict(fitted, r) for r in (split.train, split.background))
    rule = calibrate(predictions, false_alarms_per_day, calm, model)
    training = provenance(split, seed)
    measured = false_alarms_of(predictions + calm, rule, false_alarms_per_day, fitted=not folds)
    spec = DetectorSpec(
        model_name,
        front_end,
        rule,
        training,
        preictal_s,
        false_alarms=measured,
        starter_people=prior.spec.starter_people if prior else (),
        made_with=trained_with(
            model.recipe,
            len(fitted.examples[0].labels),
            false_alarms_per_day=false_alarms_per_day,
            device=device,
            code_sha256=choice.code_sha256(),
        ),
        scaling=fitted.scaling,
    )
    validation = validation_scores(predictions, rule) if folds else None
    return make_checkpoint(spec, fitted, validation, split, data_path)


def preictal_span(model_name: str, asked_s: int | None) -> int:
    """0 for a model of two classes."""
    default_s = 0 if is_custom(model_name) else find_model(model_name).preictal_s
    if asked_s is not None and not default_s:
        raise InputError(
            f"{model_name} has no preictal output, so --preictal-s would do nothing.\n"
            "Leave it out, or give --model zhou3."
        )
    return asked_s or default_s


def _warn_of_a_missing_stage(recordings: Sequence[Recording], preictal_s: int) -> None:
    stages = np.concatenate(stages_of(recordings, preictal_s))
    usable = np.concatenate([recording.usable_windows() for recording in recordings])
    for stage, way_out in ((Stage.INTERICTAL, "a shorter"), (Stage.PREICTAL, "a longer")):
        if stage not in stages[usable]:
            log.warning(
                "with a preictal span of %d s no training second is %s, so only the seizure "
                "output will mean anything. Give %s --preictal-s, or add recordings.",
                *(preictal_s, stage, way_out),
            )


def announce(verb: str, model_name: str, split: Split) -> None:
    log.info(
        "%s %s for %s on %d channel(s) of %d record(s), %.2f h of %s EEG.",
        *(verb, model_name, split.patient, len(split.channels), len(split.train)),
        sum(recording.file.duration_s for recording in split.train) / 3600,
        "simulated" if any(recording.file.simulated for recording in split.train) else "real",
    )
    if split.background:
        hours = sum(recording.file.duration_s for recording in split.background) / 3600
        log.info("Beside it: %.2f h of background in %d record(s).", hours, len(split.background))
    usable_s = sum(int(recording.usable_windows().sum()) for recording in split.train)
    if ignored_s := sum(recording.seconds for recording in split.train) - usable_s:
        log.info("The labels say to ignore %d s of it, which leaves %d s.", ignored_s, usable_s)
    if not usable_s:
        log.warning("nothing new can be learnt. Review the events, or add recordings.")


def out_of_fold(
    trainer: NetworkTrainer, split: Split, folds: Sequence[Sequence[int]]
) -> tuple[list[Prediction], list[Prediction]]:
    """Each fold's recordings, predicted by a network that was fitted to all the others.

    The background is dealt to the folds by person, and its predictions come second.
    """
    shares = deal(split.background, [r.person for r in split.background], len(folds))
    predictions, calm = [], []
    for number, (fold, share) in enumerate(zip_longest(folds, shares, fillvalue=()), start=1):
        rest = [recording for i, recording in enumerate(split.train) if i not in fold]
        others = [recording for i, recording in enumerate(split.background) if i not in share]
        fitted = trainer.learn(rest, f"fold {number} of {len(folds)}", others)
        predictions += trainer.predict(fitted, [split.train[i] for i in fold])
        calm += trainer.predict(fitted, [split.background[i] for i in share])
    return predictions, calm


def calibrate(
    predictions: Sequence[Prediction],
    false_alarms_per_day: float,
    calm: Sequence[Prediction],
    model: Model,
) -> AlarmRule:
    rule = choose_rule(predictions, false_alarms_per_day, calm, model.recipe.lowest_threshold)
    log.info("Alarm rule: %s.", rule)
    return rule


def false_alarms_of(
    predictions: Sequence[Prediction], rule: AlarmRule, target_per_day: float, *, fitted: bool
) -> FalseAlarms:
    measured = measure_false_alarms(predictions, rule, target_per_day, fitted=fitted)
    log.info("%s", measured)
    return measured


def validation_scores(predictions: Sequence[Prediction], rule: AlarmRule) -> Scores:
    scores = score_predictions(predictions, rule)
    events, windows = scores["events"], window_text(scores["windows"])
    log.info(
        "Validation, on records held out in turn: %d of %d seizures, %d false alarm(s); %s.",
        *(events["detected"], events["seizures"], events["false_alarms"], windows),
    )
    log.info("There, %s.", alarm_time_text(events))
    return scores


def provenance(split: Split, seed: int) -> Provenance:
    # After picking, the recordings still hold every candidate, and a replay will see only these.
    named = {r.name: r for r in split.train} | {f"background/{r.name}": r for r in split.background}
    files = {name: r.file.select(split.channels, way_out="") for name, r in named.items()}
    return Provenance(
        patient=split.patient,
        records={name: file.fingerprint() for name, file in files.items()},
        simulated=any(recording.file.simulated for recording in split.train),
        lowest_rate_hz=min(recording.file.signal.rate_hz for recording in split.train),
        seed=seed,
    )


def make_checkpoint(
    spec: DetectorSpec, fitted: Fitted, validation: Scores | None, split: Split, data_path: Path
) -> Checkpoint:
    rng = np.random.default_rng(spec.training.seed)
    samples = [examples.sample(_STORED_PER_CLASS, rng) for examples in fitted.examples]
    stored, network = Examples.join(samples).sample(_STORED_PER_CLASS, rng), fitted.network
    if is_custom(spec.model):
        some = as_batch(spec.scaling(stored.sample(_COMPARED_PER_CLASS, rng).features))
        network = from_torch(network, some, spec.model)
    return Checkpoint(
        spec=spec,
        network=network,
        examples=stored,
        validation=validation,
        data_path=str(data_path.absolute()),
        test_records=tuple(recording.name for recording in split.test),
    )
