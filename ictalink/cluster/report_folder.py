"""The folder that an evaluation writes: its report, and its two trees of events files."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from edge_runtime.system.files import require_writable, write_files
from hil_tests.gates.superseding import SUFFIX
from hil_tests.report.evaluation_page import render_evaluation
from hil_tests.report.rendering import REPORT_FILES, report_files
from ictalink_train.evaluation.events import TREES, events_files, events_path
from ictalink_train.evaluation.protocols import Plan
from ictalink_train.evaluation.schema import EvaluationReport
from ictalink_train.evaluation.trials import Trial


def require_room(folder: Path, plan: Plan, inputs: tuple[Path, ...]) -> None:
    tested = [recording for fold in plan.folds for recording in fold.split.test]
    paths = [folder / tree / events_path(recording) for tree in TREES for recording in tested]
    require_writable(*(folder / name for name in REPORT_FILES), *paths, inputs=inputs)


def write_evaluation(folder: Path, report: EvaluationReport, trials: Sequence[Trial]) -> None:
    events = events_files(trials)
    outdated = _earlier_events_files(folder) - set(events)
    files = {folder / path: content for path, content in events.items()}
    write_files({**files, **report_files(folder, report, render_evaluation(report))})
    for path in outdated:  # szcore-evaluation would score them along with the new ones.
        with suppress(OSError):
            (folder / path).unlink()
            for parent in path.parents[:-1]:
                (folder / parent).rmdir()


def _earlier_events_files(folder: Path) -> set[Path]:
    """Those that the report which this run has set aside lists as its own."""
    try:
        listed = set(json.loads((folder / f"report.json{SUFFIX}").read_bytes())["events_files"])
    except (OSError, ValueError, LookupError, TypeError):
        return set()
    found = (path.relative_to(folder) for path in folder.glob("*/sub-*/**/*_events.tsv"))
    return {path for path in found if path.as_posix() in listed}
