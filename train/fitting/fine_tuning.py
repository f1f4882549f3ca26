"""Go on training a checkpoint on new recordings, and set the result against it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from edge_runtime import InputError
from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.features.montage import electrodes
from ictalink_train.data.dataset import Dataset, listing
from ictalink_train.data.electrodes import PRESETS
from ictalink_train.data.records import Recording
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.choices import TrainingSettings
from ictalink_train.fitting.detector import (
    FOLDS,
    announce,
    calibrate,
    false_alarms_of,
    make_checkpoint,
    out_of_fold,
    preictal_span,
    provenance,
    validation_scores,
)
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.fitting.hardware import training_device
from ictalink_train.fitting.network import Fitted, NetworkTrainer
from ictalink_train.fitting.origin import trained_with
from ictalink_train.fitting.splits import (
    Split,
    deal,
    has_both_classes,
    open_records,
)
from ictalink_train.fitting.starter.personal import starting_point
from ictalink_train.models import PERSONAL, STARTER, find_model
from ictalink_train.scoring.prediction import Prediction, score_predictions
from ictalink_train.scoring.schema import FineTuning

_WORSE_BY = 0.05
_SHOWN = {
    "detected": "seizures detected, of {seizures}",
    "false_alarms": "false alarms",
    "delay_s_median": "median delay, s",
    "specificity": "window specificity",
    "balanced_accuracy": "window balanced accuracy",
    "auroc": "window AUROC",
}

log = logging.getLogger("ictalink")


def read_start(
    path: Path, *, model: str | None, channels: Sequence[str] | None, preictal_s: int | None = None
) -> Checkpoint:
    """The options may repeat what the checkpoint has, and cannot change it."""
    start = Checkpoint.read(path)
    own = start.spec.front_end.channels
    if model not in (None, start.spec.model) and (start.spec.model, model) != (STARTER, PERSONAL):
        raise InputError(
            f"{path} holds a {start.spec.model} model, which cannot become {model}.\n"
            "Leave --model out, or train a new model without --from."
        )
    if preictal_s and preictal_span(start.spec.model, preictal_s) != start.spec.preictal_s:
        raise InputError(
            f"{path} has a preictal span of {start.spec.preictal_s} s, and fine-tuning keeps "
            "it.\nLeave --preictal-s out, or train a new model without --from."
        )
    asked = {
        electrodes(name) for text in channels or () for name in PRESETS.get(text.lower(), [text])
    }
    if channels and list(channels) != [str(len(own))] and asked != set(map(electrodes, own)):
        raise InputError(
            f"{path} has the channels {listing(own)}, and fine-tuning keeps them.\n"
            "Leave --channels out, or train a new model without --from."
        )
    return start


def split_for(
    start: Checkpoint,
    dataset: Dataset,
    *,
    patient: str | None,
    test_records: Sequence[str],
    records: Sequence[str] | None,
) -> Split:
    """The new recordings need no seizure, since the checkpoint holds examples of its own."""
    own = start.spec.training.patient
    if patient is None and own in dataset.patients and len(dataset.patients) > 1:
        named = {record.patient for record in dataset.named([*test_records, *(records or ())])}
        patient = named.pop() if len(named) == 1 else own
    train, test = open_records(dataset, patient, test_records, records)
    if not train:
        raise InputError(
            f"no record of {dataset.root} is left to learn from.\n"
            "Hold out fewer with --test-records, or add records."
        )
    channels = start.spec.front_end.channels
    way_out = "Leave the record out, or train a new model without --from."
    train, test = ([r.select(channels, way_out=way_out) for r in part] for part in (train, test))
    if seen := [recording.name for recording in test if not _is_new(recording, start)]:
        raise InputError(
            f"the checkpoint was trained on {listing(seen)}, which is therefore no test.\n"
            "Choose other --test-records, or start from a checkpoint that has not seen them."
        )
    return Split.of(train, test, channels)


def fine_tune(
    start: Checkpoint,
    split: Split,
    settings: TrainingSettings,
    *,
    seed: int,
    data_path: Path,
    false_alarms_per_day: float,
    cache: Path | None,
    device: str = "cpu",
) -> tuple[Checkpoint, FineTuning | None]:
    """The new checkpoint, and old against new where some record is new to both."""
    old, name = start.spec, start.spec.model
    before = begin = Fitted(start.network, old.scaling, (start.examples,))
    if name == STARTER and has_both_classes(split.train):
        name, begin = PERSONAL, starting_point(start, old.front_end, seed)
    model, hardware = (
        start.model if name == old.model else find_model(name),
        training_device(device),
    )
    model = replace(model, recipe=settings.applied_to(model.recipe, name))
    trainer = NetworkTrainer(
        model, old.front_end, FeatureStore(cache), seed, begin, hardware, old.preictal_s
    )
    announce("Fine-tuning", old.model, split)
    split = replace(split, train=_with_false_alarms(trainer.predict(before, split.train), old.rule))

    # A record that the checkpoint has learnt from cannot be held out any more.
    rows = [i for i, recording in enumerate(split.train) if _is_new(recording, start)]
    dealt = deal([split.train[i] for i in rows], rows, FOLDS) if len(split.train) > 1 else []
    predictions, calm = out_of_fold(trainer, split, [[rows[i] for i in fold] for fold in dealt])
    fitted = trainer.learn(split.train, "final model", split.background)
    rule = old.rule
    if has_both_classes(fresh := [split.train[i] for i in rows]):
        evidence = _for_the_rule(predictions, fresh, split, lambda r: trainer.predict(fitted, r))
        rule = calibrate(evidence, false_alarms_per_day, calm, model)
    else:
        log.info("The alarm rule is kept, since setting one takes a new record with a seizure.")

    new = provenance(split, seed)
    known = {
        name if new.records.get(name, mark) == mark else f"{name} ({mark})": mark
        for name, mark in old.training.records.items()
    }
    training = replace(
        new,
        records={**known, **new.records},
        simulated=new.simulated or old.training.simulated,
        lowest_rate_hz=min(new.lowest_rate_hz, old.training.lowest_rate_hz),
    )
    validation = validation_scores(predictions, rule) if predictions else None
    # The old figures were another network's.
    measured = false_alarms_of(predictions + calm, rule, false_alarms_per_day, fitted=False)
    spec = replace(old, model=name, rule=rule, training=training, false_alarms=measured)
    count, target = len(fitted.examples[0].labels), false_alarms_per_day
    step = trained_with(
        model.recipe, count, false_alarms_per_day=target, device=device, start=old.model
    )
    spec = replace(spec, made_with=old.made_with + step)
    checkpoint = make_checkpoint(spec, fitted, validation, split, data_path)

    after = trainer.predict(fitted, split.test) if split.test else predictions
    if not after:
        log.warning(
            "no new record can be held out, so old and new were not compared, and the new model "
            "may be worse. Add a record, or name one with --test-records."
        )
        return checkpoint, None
    recordings = [prediction.recording for prediction in after]
    comparison: FineTuning = {
        "records": [recording.name for recording in recordings],
        "held_out": "as test records" if split.test else "in turn",
        "old": score_predictions(trainer.predict(before, recordings), old.rule),
        "new": score_predictions(after, rule),
    }
    _show(comparison)
    return checkpoint, comparison


def _for_the_rule(
    held_out: Sequence[Prediction],
    fresh: Sequence[Recording],
    split: Split,
    predict: Callable[[Sequence[Recording]], list[Prediction]],
) -> list[Prediction]:
    """A model that has seen none of the wearer's seizures cannot stand in for one that has."""
    if sum(bool(recording.seizures) for recording in split.train) > 1:
        return list(held_out)
    log.warning(
        "only one record has seizures, so the alarm rule is set on seizures that the model was "
        "fitted to, and may be too confident."
    )
    calm = [prediction for prediction in held_out if not prediction.recording.seizures]
    return [*calm, *predict([recording for recording in fresh if recording.seizures])]


def _is_new(recording: Recording, start: Checkpoint) -> bool:
    return recording.file.fingerprint() not in start.spec.training.records.values()


def _with_false_alarms(predictions: Sequence[Prediction], rule: AlarmRule) -> tuple[Recording, ...]:
    """Add to the alarms marked as false those of the old model that the labels contradict."""
    recordings, marked, found = [], 0, 0
    for prediction in predictions:
        recording, wrong = prediction.recording, prediction.score(rule).false_alarms
        # Scoring joins alarms that are close together, and the calm between them is not hard.
        alarms = prediction.alarms(rule)
        spans = [(a, b) for a, b in alarms if any(a < end and b > start for start, end in wrong)]
        recordings.append(replace(recording, false_alarms=(*recording.false_alarms, *spans)))
        for start_s, end_s in recording.false_alarms:
            if any(a <= start_s and end_s <= b for a, b in recording.seizures):
                log.warning(
                    "%s has a false alarm at %g s inside a seizure. It counts as seizure.",
                    *(recording.name, start_s),
                )
        marked, found = marked + len(recording.false_alarms), found + len(wrong)
    log.info(
        "Hard negatives: %d alarm(s) marked as false, and %d of the old model where the labels "
        "have no seizure.",
        *(marked, found),
    )
    return tuple(recordings)


def _show(comparison: FineTuning) -> None:
    sides = comparison["old"], comparison["new"]
    old, new = (cast(dict[str, float], {**side["events"], **side["windows"]}) for side in sides)
    where = listing(comparison["records"]), comparison["held_out"]
    log.info("Old against new, in float, on %s, held out %s:", *where)
    log.info("  %-28s%8s%8s", "", "old", "new")
    for key, name in _SHOWN.items():
        cells = ("n/a" if side[key] is None else f"{side[key]:.4g}" for side in (old, new))
        log.info("  %-28s%8s%8s", name.format(**old), *cells)
    gain = {key: (new[key] or 0) - (old[key] or 0) for key in _SHOWN}
    if gain["detected"] < 0:
        log.warning("the new model misses more seizures than the old one. Keep the old one.")
    elif not gain["detected"] and gain["false_alarms"] > 0:
        log.warning("the new model raises more false alarms than the old one, for no more seizures")
    elif not gain["detected"] and min(gain["specificity"], gain["balanced_accuracy"]) < -_WORSE_BY:
        log.warning("the new model gets more windows wrong than the old one, for no more seizures")
