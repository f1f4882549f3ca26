"""Evaluate a finished bundle: one fold, which trains nothing and tests every record."""

from collections.abc import Sequence

from edge_runtime.bundle import COHORT
from edge_runtime.bundle.detector_spec import DetectorSpec
from edge_runtime.detection.detector import LoadedModel
from firmware_bridge.errors import InputError
from hil_tests.replay.selection import trained_on
from ictalink.offline.decisions import decide
from ictalink.version import __version__
from ictalink_train.data.dataset import Dataset, listing
from ictalink_train.data.records import Recording
from ictalink_train.evaluation.protocols import Fold, Plan, lacking_a_channel, open_in_order
from ictalink_train.evaluation.report import build_report
from ictalink_train.evaluation.results import FoldModel, FoldResult
from ictalink_train.evaluation.schema import EvaluationReport, EvaluationSection
from ictalink_train.evaluation.trials import Trial, trials_of
from ictalink_train.fitting.splits import Split, seen_by_starter, starter_note
from ictalink_train.progress import progress_bar


def bundle_plan(
    dataset: Dataset, spec: DetectorSpec, *, patient: str | None, records: Sequence[str] | None
) -> Plan:
    """Records that the bundle has learnt from are left out, unless they are named or all."""
    plan = Plan("bundle")
    dataset = dataset if patient is None else dataset.of_patients(patient)
    found = open_in_order(dataset, dataset.named(records) if records else None, plan.notes)
    if not found:
        raise InputError(
            f"{dataset.root} has no record with both EEG and labels.\n"
            "Label its seizures, or use `ictalink detect`, which needs no labels."
        )
    tested = _with_channels(found, spec.front_end.channels, plan.notes)
    seen = trained_on(tested, spec)
    if not records and 0 < len(seen) < len(tested):
        plan.notes.append(
            f"Left out, since the bundle was trained or tuned on them: {listing(seen)}."
        )
        tested = [recording for recording in tested if not trained_on([recording], spec)]
    elif seen:
        plan.notes.append(
            f"The bundle was trained or tuned on {listing(seen)}, so these scores flatter it."
        )
    if known := seen_by_starter(spec.starter_people, tested):
        plan.notes.append(starter_note(known))
    owner = spec.training.patient
    if owner != COHORT and (others := sorted({r.patient for r in tested} - {owner})):
        plan.notes.append(f"The bundle was trained for {owner}, and not for {listing(others)}.")
    if spec.training.simulated:
        plan.notes.append("The bundle was trained on simulated EEG.")
    plan.folds.append(Fold("bundle", Split(owner, spec.front_end.channels, (), tuple(tested))))
    return plan


def evaluate_bundle(plan: Plan, model: LoadedModel) -> tuple[EvaluationReport, list[Trial]]:
    spec, (fold,), decided = model.bundle.spec, plan.folds, []
    with progress_bar("detecting", len(fold.split.test), "record") as bar:
        for recording in fold.split.test:
            decided.append(decide(recording.file, model))
            bar.update()
    result = FoldResult(
        FoldModel(spec.front_end.channels, spec.rule, model.sha256, len(model.bundle.tflite), ()),
        tuple(each.probabilities for each in decided),
        tuple(each.alarm_on for each in decided),
    )
    asked = EvaluationSection(
        protocol=plan.protocol,
        model=spec.model,
        seed=spec.training.seed,
        false_alarms_per_day=spec.false_alarms.target_per_day if spec.false_alarms else 1,
        software=__version__,
    )
    trials = trials_of([fold], [result])
    report = build_report(plan, trials, asked)
    for figures in (report, *report["patients"].values()):
        figures["data"]["train_records"] = list(spec.training.records)
    report["folds"][0]["train_records"] = list(spec.training.records)
    return report, trials


def _with_channels(
    recordings: Sequence[Recording], channels: Sequence[str], notes: list[str]
) -> list[Recording]:
    fitting, lacking, refusals = [], [], []
    for recording in recordings:
        try:
            fitting.append(recording.select(channels, way_out="Choose another bundle."))
        except InputError as error:
            lacking.append(recording)
            refusals.append(error)
    if not fitting:
        raise refusals[0]
    if lacking:
        notes.append(lacking_a_channel(lacking))
    return fitting
