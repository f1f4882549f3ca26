"""Give a bundle another alarm rule, and set the old one beside it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.bundle.file import Bundle, BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.system.formats import from_json
from firmware_bridge.errors import InputError
from hil_tests.replay.selection import trained_on
from ictalink.offline.decisions import decide
from ictalink_train.data.dataset import Dataset, listing
from ictalink_train.data.records import Recording
from ictalink_train.fitting.splits import seen_by_starter, starter_note
from ictalink_train.progress import progress_bar
from ictalink_train.scoring.calibration import measure_false_alarms
from ictalink_train.scoring.prediction import Prediction, labelled_windows, score_predictions
from ictalink_train.scoring.schema import LostSeizure, RuleScores, Tuning
from ictalink_train.scoring.scorer import alarm_time_text, false_alarm_text
from ictalink_train.scoring.tuning import tune_rule, wait_s

log = logging.getLogger("ictalink")


def open_recordings(
    dataset: Dataset,
    bundle: Bundle,
    *,
    patient: str | None,
    records: Sequence[str] | None,
    seizure_free: bool,
) -> list[Recording]:
    """Without names: the records of the bundle's patient if the data has any, and else all."""
    spec = bundle.spec
    if seizure_free:
        listed = (replace(r, seizures=()) if r.is_unlabelled else r for r in dataset.records)
        dataset = replace(dataset, records=tuple(listed))
    if patient is not None:
        dataset = dataset.of_patients(patient)
    elif not records and spec.training.patient in dataset.patients:
        dataset = dataset.of_patient(spec.training.patient)
    if all(record.is_unlabelled for record in dataset.records):
        raise InputError(
            f"{dataset.root} has no labels, so nobody knows which of its alarms are false.\n"
            "Label its seizures, or give --seizure-free if you know that it holds none."
        )
    found = [record.open() for record in dataset.named(records)] if records else dataset.usable()
    way_out = "Choose other records with --records."
    return [recording.select(spec.front_end.channels, way_out=way_out) for recording in found]


def with_parts(bundle: Bundle, parts: Mapping[str, Any]) -> AlarmRule:
    """The bundle's rule with these parts, if an alarm could ever come of it."""
    old = bundle.spec.rule
    votes, span = parts.get("votes", old.votes), parts.get("span", old.span)
    if votes > span:
        raise InputError(
            f"{votes} votes cannot come from {span} seconds.\n"
            "Give a --span of at least the --votes."
        )
    rule = replace(old, **parts)
    if rule.threshold > (highest := bundle.probability(127)):
        raise InputError(
            f"the network's highest probability is {highest:.6f}, so a threshold of "
            f"{rule.threshold} would never raise an alarm.\nGive a lower --threshold."
        )
    return rule


def tune_bundle(
    model: LoadedModel,
    recordings: Sequence[Recording],
    parts: Mapping[str, Any],
    false_alarms_per_day: float | None,
) -> tuple[BundleFile, Tuning]:
    """With `parts` and no target, the rule is only set and measured."""
    bundle, spec = model.bundle, model.bundle.spec
    rule, target = with_parts(bundle, parts), false_alarms_per_day
    if target is None:
        target = spec.false_alarms.target_per_day if spec.false_alarms else 1
    learnt = trained_on(recordings, replace(spec, tuned_on=()))
    predictions, fitted = _evidence(model, recordings, learnt)
    highest = _highest_seen(bundle, predictions)
    if false_alarms_per_day is not None or not parts:
        rule = tune_rule(predictions, rule, target, highest=highest, fixed=parts)
    if rule.threshold > max(highest, spec.rule.threshold):
        log.warning(
            "neither the records nor the bundle's self-test reach p = %g, only %.3f. The detector "
            "may never raise an alarm.",
            *(rule.threshold, highest),
        )

    source = "background on which the rule was set"
    measured = measure_false_alarms(predictions, rule, target, source=source, fitted=fitted)
    if known := seen_by_starter(spec.starter_people, recordings):
        log.warning("%s", starter_note(known))
        measured = replace(measured, caveat=measured.caveat or "the starter knows those people")
    marks = dict.fromkeys([*spec.tuned_on, *(r.file.fingerprint() for r in recordings)])
    tuned = replace(spec, rule=rule, false_alarms=measured, tuned_on=tuple(marks))
    file = BundleFile.parse(replace(bundle, spec=tuned).pack(), "the tuned bundle")
    before, after = (_scores(predictions, each) for each in (spec.rule, rule))
    rate = after["events"]["false_alarms_per_day"]
    result = Tuning(
        records=[recording.name for recording in recordings],
        records_trained_on=learnt,
        false_alarms_per_day=target,
        target_met=None if rate is None else rate <= target + 1e-9,
        before=before,
        after=after,
        seizures_lost=_lost(predictions, spec.rule, rule),
        false_alarms=str(measured),
        bundle_sha256=file.sha256,
    )
    return file, result


def console_text(tuning: Tuning) -> str:
    lines = [*_side("Before", tuning["before"]), *_side("After", tuning["after"])]
    return "\n".join([*lines, _cost_text(tuning), f"The bundle says: {tuning['false_alarms']}"])


def _evidence(
    model: LoadedModel, recordings: Sequence[Recording], learnt: Sequence[str]
) -> tuple[list[Prediction], bool]:
    """Background that the network has learnt is too easy, and would thin the false alarms out."""
    fitted = bool(learnt) and len(learnt) == len(recordings)
    if fitted:
        log.warning("the model was trained on %s, so its scores will flatter it", listing(learnt))
    elif learnt:
        log.info("The model was trained on %s: only their seizures are used.", listing(learnt))
    predictions = []
    with progress_bar("detecting", len(recordings), "record") as bar:
        for recording in recordings:
            if not fitted and recording.name in learnt:
                recording = _seizures_alone(recording)
            if recording.usable_windows().any():
                predictions.append(
                    Prediction(recording, decide(recording.file, model).probabilities)
                )
            bar.update()
    if recordings and not predictions:
        raise InputError(
            f"every second of {listing([r.name for r in recordings])} is a gap or is ignored.\n"
            "Review the events, or add recordings."
        )
    return predictions, fitted


def _highest_seen(bundle: Bundle, predictions: Sequence[Prediction]) -> float:
    """A threshold above all that the network is known to give would meet any target by silence."""
    in_self_test = bundle.probability(int(bundle.self_test.outputs.max()))
    return float(labelled_windows(predictions)[1].max(initial=in_self_test))


def _seizures_alone(recording: Recording) -> Recording:
    ignored, start_s = [], 0.0
    for onset_s, end_s in sorted(recording.seizures):
        ignored.append((start_s, onset_s))
        start_s = max(start_s, end_s)
    ignored.append((start_s, recording.file.duration_s))
    return replace(recording, ignored=(*recording.ignored, *(s for s in ignored if s[0] < s[1])))


def _scores(predictions: Sequence[Prediction], rule: AlarmRule) -> RuleScores:
    return {"alarm_rule": asdict(rule), **score_predictions(predictions, rule)}


def _lost(predictions: Sequence[Prediction], old: AlarmRule, new: AlarmRule) -> list[LostSeizure]:
    return [
        LostSeizure(record=prediction.recording.name, start_s=after["start_s"])
        for prediction in predictions
        for before, after in zip(
            prediction.score(old).seizures, prediction.score(new).seizures, strict=True
        )
        if before["parts_detected"] and not after["parts_detected"]
    ]


def _rule(scores: RuleScores) -> AlarmRule:
    return from_json(AlarmRule, scores["alarm_rule"])


def _side(title: str, scores: RuleScores) -> list[str]:
    events, lines = scores["events"], [f"{title}: {_rule(scores)}."]
    if events["seizures"]:
        delay_s = events["delay_s_median"]
        delay = "" if delay_s is None else f", with a median delay of {delay_s:.1f} s"
        lines.append(f"  {events['detected']} of {events['seizures']} seizures detected{delay}.")
    if events["hours"]:
        lines += [f"  {false_alarm_text(events)}.", f"  {alarm_time_text(events)}."]
    return lines


def _cost_text(tuning: Tuning) -> str:
    old, new = _rule(tuning["before"]), _rule(tuning["after"])
    before, after = tuning["before"]["events"], tuning["after"]["events"]
    if old == new:
        return "The rule is kept, at no cost in sensitivity or delay."
    if not before["seizures"]:
        return (
            "Cost: with no seizure in the records, the change in sensitivity and delay could not "
            f"be measured. An alarm takes about {wait_s(new)} s at p >= {new.threshold:g}, where "
            f"it took {wait_s(old)} s at p >= {old.threshold:g}. A stricter rule can miss short or "
            "faint seizures: try it on a recorded one with `ictalink evaluate --bundle`."
        )
    text = f"Cost: sensitivity {before['sensitivity']:.0%} to {after['sensitivity']:.0%}"
    if before["delay_s_median"] is not None and after["delay_s_median"] is not None:
        text += f", median delay {after['delay_s_median'] - before['delay_s_median']:+.1f} s"
    lost = [f"{s['record']} at {s['start_s']:g} s" for s in tuning["seizures_lost"]]
    return f"{text}. No longer detected: {listing(lost)}." if lost else f"{text}."
