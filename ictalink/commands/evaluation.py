"""The commands that study a detector: cross-validation, and the papers' experiments."""

import inspect
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from edge_runtime.system.locks import scratch_folder
from firmware_bridge.errors import InputError
from ictalink.commands import options
from ictalink.commands.model import model_choice
from ictalink.commands.options import (
    as_path,
    channel_names,
    out_folder,
    patient_names,
    preictal,
    record_names,
    several,
    whole_number,
)
from ictalink.commands.replay import superseding_report
from ictalink.declaration import Option, StrPath, command
from ictalink.version import __version__
from ictalink_train.evaluation.schema import EvaluationReport, EvaluationSection
from ictalink_train.papers.schema import ReproductionReport

if TYPE_CHECKING:
    from ictalink_train.data.dataset import Dataset

_PROTOCOLS = (
    "leave-one-record-out, shared-folds, chronological, leave-one-patient-out or patient-folds"
)
_FOR_A_BUNDLE = ("data", "out", "bundle", "patient", "records", "rate", "map", "seizure_label")

log = logging.getLogger("ictalink")


Records = Annotated[Sequence[str] | None, record_names("use only these records (default: all)")]


def _evaluation_text(report: EvaluationReport, out: StrPath) -> str:
    from hil_tests.report.evaluation_page import console_text

    return f"\n{console_text(report)}\n\n{options.report_line(out)}"


def _repeat_warnings(report: EvaluationReport | ReproductionReport) -> None:
    for warning in report["warnings"]:
        log.warning("%s", warning)


@command(text=_evaluation_text, judge=_repeat_warnings, around=superseding_report)
def evaluate(
    data: options.Data,
    *,
    out: Annotated[StrPath, out_folder("for the report and events files; the same one resumes")],
    patient: Annotated[
        str | None, patient_names("whom to test, with commas (default: all)")
    ] = None,
    protocol: Annotated[str, Option(_PROTOCOLS, "NAME")] = "leave-one-record-out",
    folds: Annotated[
        int | None,
        Option(
            "at most; for shared-folds, and patient-folds (5 if not given)",
            "N",
            whole_number(2, 1000),
        ),
    ] = None,
    bundle: Annotated[StrPath | None, Option("score this bundle, and train nothing")] = None,
    records: Records = None,
    rate: options.Rate = None,
    map: options.Map = None,
    seizure_label: options.SeizureLabel = None,
    model: options.Model = None,
    front_end: options.FrontEnd = None,
    preictal_s: options.PreictalS = None,
    channels: options.Channels = None,
    background: options.Background = None,
    starter: options.Starter = None,
    false_alarms_per_day: options.FalseAlarmsPerDay = 1,
    cache: Annotated[StrPath | None, options.cache_folder("the folder cache in --out")] = None,
    seed: options.Seed = 0,
    device: options.TrainingDevice = "cpu",
    scheduler: Annotated[
        str | None, Option("run the folds on this Dask cluster", "ADDRESS", one_of="where")
    ] = None,
    workers: Annotated[
        int | None,
        Option("here (default: one for each core)", "N", whole_number(1, 1024), one_of="where"),
    ] = None,
    training: options.Training = None,
    steps: options.Steps = None,
    learning_rate: options.LearningRate = None,
    batch_size: options.BatchSize = None,
    seizure_share: options.SeizureShare = None,
    augmentation: options.Augmentation = None,
) -> EvaluationReport:
    """Cross-validate the int8 detector by SzCORE's rules, or score a finished bundle.

    Returns the report. Folds that an earlier call left in `out` are not run again.
    """
    from ictalink_train.data.dataset import Dataset

    if bundle is not None:
        _refuse_training_options(locals())
        dataset = Dataset.find(Path(data), rate, map, seizure_label)
        return _evaluate_bundle(dataset, Path(bundle), Path(out), patient, records)

    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_writable_folder

    require_extra("train", "`ictalink evaluate`")
    choice = model_choice(locals())

    from ictalink.cluster.report_folder import require_room, write_evaluation
    from ictalink_train.evaluation.protocols import make_plan
    from ictalink_train.fitting.splits import (
        open_background,
        seen_by_starter,
        starter_note,
        with_background,
    )

    # Workers have working directories of their own.
    folder, dataset = Path(out), Dataset.find(Path(data).absolute(), rate, map, seizure_label)
    plan = make_plan(
        dataset,
        protocol,
        patient=patient,
        records=records,
        channels=choice.channels(channel_names(channels)),
        folds=folds,
    )
    others = [
        Dataset.find(Path(path).absolute(), rate, map, seizure_label)
        for path in several(background)
    ]
    calm = {c: open_background(others, c) for c in {fold.split.channels for fold in plan.folds}}
    for number, fold in enumerate(plan.folds):
        plan.folds[number] = replace(
            fold, split=with_background(fold.split, calm[fold.split.channels])
        )
    require_room(folder, plan, dataset.files)
    require_writable_folder(folder / "folds")
    features = folder / "cache" if cache is None else Path(cache)
    require_writable_folder(features, option="--out" if cache is None else "--cache")
    if scheduler is not None and workers is not None:
        raise InputError("a scheduler brings its own workers.\nGive only one of the two options.")

    from ictalink.cluster.folds import run_folds
    from ictalink.cluster.worker import Settings
    from ictalink_train.evaluation.report import build_report
    from ictalink_train.evaluation.trials import trials_of
    from ictalink_train.fitting.checkpoint import CHECKPOINT
    from ictalink_train.fitting.detector import preictal_span
    from ictalink_train.fitting.hardware import training_device
    from ictalink_train.fitting.starter.personal import read_starter

    choice = choice.settled(*(fold.split for fold in plan.folds))
    model = choice.name
    span_s, start = preictal_span(model, preictal_s) or None, as_path(starter)
    if prior := read_starter(start, model):
        tested = [recording for fold in plan.folds for recording in fold.split.test]
        if seen := seen_by_starter(prior.spec.starter_people, tested):
            plan.notes.append(starter_note(seen))
    start = start and CHECKPOINT.locate(start).absolute()
    if scheduler is None:  # A cluster's workers may have a GPU that this machine lacks.
        training_device(device)
    log.info("Evaluating %s, %s: %d fold(s).", model, protocol, len(plan.folds))
    settings = Settings(
        choice, seed, float(false_alarms_per_day), features.absolute(), device, span_s, start
    )
    results = run_folds(
        plan.folds, settings, folder / "folds", scheduler=scheduler, workers=workers
    )
    trials = trials_of(plan.folds, results)
    asked = EvaluationSection(
        protocol=protocol,
        model=model,
        seed=seed,
        false_alarms_per_day=settings.false_alarms_per_day,
        software=__version__,
    )
    if span_s:
        asked["preictal_s"] = span_s
    report = build_report(plan, trials, asked)
    write_evaluation(folder, report, trials)
    return report


def _refuse_training_options(given: Mapping[str, object]) -> None:
    for name, parameter in inspect.signature(evaluate).parameters.items():
        if name not in _FOR_A_BUNDLE and given[name] != parameter.default:
            raise InputError(
                f"a --bundle is scored as it is, so --{name.replace('_', '-')} would do nothing.\n"
                "Leave it out. To change a bundle's alarm rule, use `ictalink tune`."
            )


def _evaluate_bundle(
    dataset: "Dataset",
    bundle: Path,
    folder: Path,
    patient: str | None,
    records: Sequence[str] | None,
) -> EvaluationReport:
    from edge_runtime.system.extras import install_advice, require_extra

    require_extra("harness", "`ictalink evaluate --bundle`")
    if find_spec("scipy") is None:
        raise InputError(f"the report's intervals need scipy. {install_advice('scipy')}")

    from edge_runtime.bundle.file import BundleFile
    from edge_runtime.detection.detector import LoadedModel
    from edge_runtime.detection.engines import choose_engine
    from ictalink.cluster.report_folder import require_room, write_evaluation
    from ictalink.offline.evaluation import bundle_plan, evaluate_bundle

    model = LoadedModel(BundleFile.read(bundle), choose_engine())
    plan = bundle_plan(dataset, model.bundle.spec, patient=patient, records=records)
    require_room(folder, plan, (*dataset.files, bundle))
    report, trials = evaluate_bundle(plan, model)
    write_evaluation(folder, report, trials)
    return report


def _reproduction_text(report: ReproductionReport, out: StrPath) -> str:
    from hil_tests.report.reproduction_page import console_text

    return f"\n{console_text(report)}\n\n{options.report_line(out)}"


@command(text=_reproduction_text, judge=_repeat_warnings, around=superseding_report)
def reproduce(
    paper: Annotated[str, Option("zhou, espinosa, emami or wei")],
    data: Annotated[StrPath, Option(f"{options.DATA}, or the Delhi segments")],
    *,
    out: Annotated[StrPath, out_folder("for report.json and report.html")],
    patient: Annotated[
        str | None, patient_names("one, or several with commas (default: all)")
    ] = None,
    records: Records = None,
    channels: Annotated[
        Sequence[str] | None, Option("names, temporal or tcp (default: the standard ones)", "C,C")
    ] = None,
    rate: options.Rate = None,
    map: options.Map = None,
    seizure_label: options.SeizureLabel = None,
    size: Annotated[
        str, Option("reduced suits a CPU; paper has its networks and schedules, for a GPU", "S")
    ] = "reduced",
    preictal_s: Annotated[
        int | None, preictal("how long before an onset is preictal (default: zhou 1800, wei 3600)")
    ] = None,
    backbone: Annotated[
        str | None,
        Option("for emami: small, resnet18 or vgg16 (default: small; vgg16 at paper size)", "B"),
    ] = None,
    weights: Annotated[
        StrPath | None,
        Option("the backbone's ImageNet weights: a file, or a name on the Hugging Face hub", "W"),
    ] = None,
    seed: options.Seed = 0,
    device: options.TrainingDevice = "cpu",
) -> ReproductionReport:
    """Run a paper's experiments, beside its own figures.

    Only those that `data` supports are run. Returns the report.
    """
    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_writable, write_files

    require_extra("train", "`ictalink reproduce`")

    from hil_tests.report.rendering import REPORT_FILES, report_files
    from hil_tests.report.reproduction_page import render_reproduction
    from ictalink_train.papers.methods.corpus import open_corpus
    from ictalink_train.papers.methods.findings import Options
    from ictalink_train.papers.reproduction import build_report, find_paper

    folder, source = Path(out), None if weights is None else os.fspath(weights)
    chosen, options = find_paper(paper, Options(seed, device, size, preictal_s, backbone, source))
    require_writable(*(folder / name for name in REPORT_FILES))
    with scratch_folder() as scratch:
        corpus = open_corpus(
            Path(data),
            scratch,
            patient=patient,
            records=records,
            channels=channel_names(channels),
            rate_hz=rate,
            map=map,
            seizure_labels=seizure_label,
            montage=chosen.montage,
            preictal_s=options.preictal_s or 0,
        )
        report = build_report(chosen, corpus, options, __version__)
    write_files(report_files(folder, report, render_reproduction(report)))
    return report
