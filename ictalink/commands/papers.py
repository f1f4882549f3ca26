"""The command that runs a paper's experiments."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ictalink.commands.entry import StrPath, command
from ictalink.commands.options import channel_names
from ictalink.version import __version__


@command
def reproduce(
    paper: str,
    data: StrPath,
    *,
    out: StrPath,
    patient: str | None = None,
    records: Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
    rate: float | None = None,
    size: str = "reduced",
    preictal_s: int | None = None,
    backbone: str | None = None,
    weights: StrPath | None = None,
    seed: int = 0,
    device: str = "cpu",
) -> dict[str, Any]:
    """Run the experiments of zhou, espinosa, emami or wei that `data` supports; give the report."""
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
    with tempfile.TemporaryDirectory(prefix="ictalink-") as scratch:
        corpus = open_corpus(
            Path(data),
            Path(scratch),
            patient=patient,
            records=records,
            channels=channel_names(channels),
            rate_hz=rate,
            montage=chosen.montage,
            preictal_s=options.preictal_s or 0,
        )
        report = build_report(chosen, corpus, options, __version__)
    write_files(report_files(folder, report, render_reproduction(report)))
    return report
