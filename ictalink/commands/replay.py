"""The test bench's commands: replay, and compare two reports."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from firmware_bridge.errors import CheckError, LinkError
from firmware_bridge.transport.link import DEFAULT_BAUD
from ictalink.commands.board import signer
from ictalink.commands.entry import StrPath, command
from ictalink.commands.options import several


@command
def replay(
    data: StrPath,
    *,
    bundle: StrPath | Sequence[StrPath],
    out: StrPath,
    patient: str | None = None,
    records: Sequence[str] | None = None,
    port: str | Sequence[str] | None = None,
    target: str = "local",
    devices: int = 1,
    speed: float | str = math.inf,
    baud: int = DEFAULT_BAUD,
    pace: bool = False,
    compression: bool = True,
    deadline_ms: float = 1000,
    engine: str = "auto",
    flash: bool = False,
    update: StrPath | None = None,
    key: StrPath | None = None,
    budget: StrPath | None = None,
    fault: str | Sequence[str] = (),
    seed: int = 0,
    restart_command: str | None = None,
    dry_run: bool = False,
    rate: float | None = None,
) -> dict[str, Any]:
    """Stream records to the devices behind `port`, or to local ones. Returns the report.

    A dry run returns only `records`, `hours` and `predicted_s`.
    """
    from edge_runtime.bundle.file import BundleFile
    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_writable, write_files
    from ictalink_train.data.dataset import Dataset

    require_extra("harness", "`ictalink replay`")

    from hil_tests.bench import Bench
    from hil_tests.faults.kinds import parse_faults
    from hil_tests.gates.budget import read_budget
    from hil_tests.gates.junit import JUNIT_FILE, junit_of_error
    from hil_tests.replay.conditions import Conditions
    from hil_tests.replay.resuming import discard_unfinished
    from hil_tests.replay.selection import choose_case, choose_cohort, read_bundles
    from hil_tests.report.rendering import REPORT_FILES

    faults = parse_faults(several(fault))
    bench = Bench(
        ports=several(port),
        target=target,
        devices=devices,
        baud=baud,
        engine=engine,
        overwrite=flash,
        sign=signer(key),
        restart_command=restart_command,
        conditions=Conditions(float(speed), pace, compression, deadline_ms, faults, seed),
    )
    limits = [] if budget is None else read_budget(Path(budget))
    paths, folder = tuple(map(Path, several(bundle))), Path(out)
    files, cohort = read_bundles(paths), len(paths) != 1 or paths[0].is_dir()
    require_writable(*(folder / name for name in (*REPORT_FILES, JUNIT_FILE)), inputs=paths)
    dataset = Dataset.find(Path(data), rate)
    second = None if update is None else BundleFile.read(Path(update))
    if cohort and second is None:
        cases = choose_cohort(dataset, files, patients=patient, records=records)
    else:
        also = second.bundle.spec.front_end.channels if second else ()
        cases = [
            choose_case(dataset, f, patient=patient, records=records, also=also) for f in files
        ]
    if dry_run:
        jobs = bench.plan(cases, second)
        hours = sum(job.recording.file.duration_s for job in jobs) / 3600
        return {"records": len(jobs), "hours": hours, "predicted_s": bench.forecast(jobs)}
    try:
        outcome = bench.replay(cases, update=second, budget=limits, cohort=cohort, keep_in=folder)
    except (CheckError, LinkError) as error:
        if limits or (folder / JUNIT_FILE).exists():
            write_files({folder / JUNIT_FILE: junit_of_error(error)})
        raise
    outcome.write(folder)
    discard_unfinished(folder)
    return outcome.report


@command
def compare(a: StrPath, b: StrPath) -> dict[str, Any]:
    """Set report `b` beside the baseline `a`. What is worse beyond noise is in `regressions`."""
    from hil_tests.gates.comparison.regressions import compare_reports

    return compare_reports(Path(a), Path(b))
