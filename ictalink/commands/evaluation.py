"""The command that cross-validates a detector."""

import json
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from firmware_bridge.errors import InputError
from ictalink.commands.entry import StrPath, command
from ictalink.commands.model import DEFAULT_MODEL
from ictalink.commands.options import channel_names
from ictalink.version import __version__

log = logging.getLogger("ictalink")


@command
def evaluate(
    data: StrPath,
    *,
    out: StrPath,
    patient: str | None = None,
    model: str = DEFAULT_MODEL,
    channels: Sequence[str] | int | None = None,
    protocol: str = "leave-one-record-out",
    records: Sequence[str] | None = None,
    false_alarms_per_day: float = 1,
    seed: int = 0,
    cache: StrPath | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    device: str = "cpu",
    rate: float | None = None,
    preictal_s: int | None = None,
) -> dict[str, Any]:
    """Train, quantize and test one detector for each fold of `protocol`. Returns the report.

    Folds that an earlier call left in `out` are not run again.
    """
    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_writable, require_writable_folder, write_files
    from ictalink_train.data.dataset import Dataset

    require_extra("train", "`ictalink evaluate`")

    from hil_tests.report.evaluation_page import render_evaluation
    from hil_tests.report.rendering import REPORT_FILES, report_files
    from ictalink_train.evaluation.events import TREES, events_files, events_path
    from ictalink_train.evaluation.protocols import make_plan

    # Workers have working directories of their own.
    folder, dataset = Path(out), Dataset.find(Path(data).absolute(), rate)
    plan = make_plan(
        dataset, protocol, patient=patient, records=records, channels=channel_names(channels)
    )
    tested = [recording for fold in plan.folds for recording in fold.split.test]
    paths = [folder / tree / events_path(recording) for tree in TREES for recording in tested]
    require_writable(*(folder / name for name in REPORT_FILES), *paths, inputs=dataset.files)
    require_writable_folder(folder / "folds")
    features = folder / "cache" if cache is None else Path(cache)
    require_writable_folder(features, option="--out" if cache is None else "--cache")
    if scheduler is not None and workers is not None:
        raise InputError("a scheduler brings its own workers.\nGive only one of the two options.")

    from ictalink.cluster.folds import run_folds
    from ictalink.cluster.worker import Settings
    from ictalink_train.evaluation.report import build_report
    from ictalink_train.evaluation.trials import trials_of
    from ictalink_train.fitting.detector import preictal_span
    from ictalink_train.fitting.hardware import training_device

    span_s = preictal_span(model, preictal_s) or None
    if scheduler is None:  # A cluster's workers may have a GPU that this machine lacks.
        training_device(device)
    log.info("Evaluating %s, %s: %d fold(s).", model, protocol, len(plan.folds))
    settings = Settings(
        model, seed, float(false_alarms_per_day), features.absolute(), device, span_s
    )
    results = run_folds(
        plan.folds, settings, folder / "folds", scheduler=scheduler, workers=workers
    )
    trials = trials_of(plan.folds, results)
    shown = {"model": model, "seed": seed, "false_alarms_per_day": settings.false_alarms_per_day}
    if span_s:
        shown["preictal_s"] = span_s
    report = build_report(plan, results, trials, {**shown, "software": __version__})
    events = events_files(trials)
    report["events_files"] = [path.as_posix() for path in events]
    outdated = _earlier_events_files(folder) - set(events)
    files = {folder / path: content for path, content in events.items()}
    write_files({**files, **report_files(folder, report, render_evaluation(report))})
    for path in outdated:  # szcore-evaluation would score them along with the new ones.
        with suppress(OSError):
            (folder / path).unlink()
            for parent in path.parents[:-1]:
                (folder / parent).rmdir()
    return report


def _earlier_events_files(folder: Path) -> set[Path]:
    """Those that the report in `folder` lists as its own."""
    try:
        listed = set(json.loads((folder / "report.json").read_bytes())["events_files"])
    except (OSError, ValueError, LookupError, TypeError):
        return set()
    found = (path.relative_to(folder) for path in folder.glob("*/sub-*/**/*_events.tsv"))
    return {path for path in found if path.as_posix() in listed}
