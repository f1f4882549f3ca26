"""The test bench's commands: replay, and compare two reports."""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, cast

from firmware_bridge.errors import CheckError, LinkError
from firmware_bridge.transport import DEFAULT_BAUD
from hil_tests.schema import Comparison, Forecast, ReplayReport
from ictalink.commands import options
from ictalink.commands.board import signer
from ictalink.commands.options import (
    above_zero,
    out_folder,
    patient_names,
    record_names,
    several,
    whole_number,
)
from ictalink.declaration import Option, StrPath, command

_FAULTS = (
    "may be repeated: bit-flips=1e-5, lost-bytes=1e-4, delay=MS, bursts=0.5, stall=S, unplug=S, "
    "restart=S, drift=PPM, cpu=N, flat=ELECTRODE, railed=ELECTRODE, hum=HZ; "
    "time them with ,at=S or ,at=onset and ,for=S and ,every=S"
)
_devices = partial(Option, section="devices")
_line = partial(Option, section="line and timing")
_faults = partial(Option, section="faults")


def report_text(report: ReplayReport, out: StrPath) -> str:
    from hil_tests.gates.verdict import console_text

    return f"\n{console_text(report)}\n\n{options.report_line(out)}" if "verdict" in report else ""


def judge_report(report: ReplayReport) -> None:
    from hil_tests.gates.verdict import failure_text

    if "verdict" in report and not report["verdict"]["passed"]:
        raise CheckError(failure_text(report))


def superseding_report(out: StrPath, dry_run: bool = False) -> AbstractContextManager[None]:
    from hil_tests.gates.superseding import superseding

    return nullcontext() if dry_run else superseding(Path(out))


@command(text=report_text, judge=judge_report, around=superseding_report)
def replay(
    data: options.Data,
    *,
    bundle: Annotated[
        StrPath | Sequence[StrPath],
        Option("the bundle to measure; for a cohort, repeat it or name a folder of bundles"),
    ],
    out: Annotated[StrPath, out_folder("for report.json, report.html and junit.xml; it resumes")],
    patient: Annotated[str | None, patient_names("whose records (default: the bundle's)")] = None,
    records: Annotated[
        Sequence[str] | None, record_names("records (default: those not trained on)")
    ] = None,
    rate: options.Rate = None,
    map: options.Map = None,
    seizure_label: options.SeizureLabel = None,
    budget: Annotated[
        StrPath | None, Option("TOML limits; a breach exits 1", "FILE", once=True)
    ] = None,
    dry_run: Annotated[bool, Option("only check, and say how long it takes")] = False,
    port: Annotated[
        str | Sequence[str] | None,
        _devices("a running device's port; may be repeated", one_of="where"),
    ] = None,
    device_list: Annotated[
        StrPath | None, _devices("TOML with a table for each device", "FILE", one_of="where")
    ] = None,
    target: Annotated[
        str | Sequence[str],
        _devices(
            "start a device: local, qemu-aarch64 or qemu-armv7; may be repeated",
            "T",
            one_of="where",
        ),
    ] = "local",
    devices: Annotated[int, _devices("how many to start", "N", whole_number(1, 64))] = 1,
    engine: options.Engine = "auto",
    flash: Annotated[bool, _devices("replace another bundle on the device")] = False,
    update: Annotated[
        StrPath | None, _devices("flash this one during the first record", "BUNDLE")
    ] = None,
    key: options.Key = None,
    speed: options.Speed = math.inf,
    baud: options.Baud = DEFAULT_BAUD,
    pace: Annotated[bool, _line("slow a pty or socket to the baud rate")] = False,
    compression: Annotated[bool, _line("send plain 16-bit samples")] = True,
    deadline_ms: Annotated[
        float, _line("a decision that takes longer has missed its deadline", "MS", above_zero)
    ] = 1000,
    fault: Annotated[str | Sequence[str], _faults(_FAULTS, "NAME[=ARGS]")] = (),
    seed: options.Seed = 0,
    restart_command: Annotated[
        str | None, _faults("for --fault restart on a port; {port} is filled in", "COMMAND")
    ] = None,
) -> ReplayReport:
    """Stream records to a device, and write a report.

    Returns the report. A dry run returns only `records`, `hours` and `predicted_s`.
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
    from hil_tests.replay.selection import read_bundles, select_cohort, select_records
    from hil_tests.report.rendering import REPORT_FILES
    from hil_tests.targets.device_list import read_devices

    faults = parse_faults(several(fault))
    bench = Bench(
        ports=read_devices(several(port), None if device_list is None else Path(device_list), baud),
        targets=several(target),
        devices=devices,
        baud=baud,
        engine=engine,
        overwrite=flash,
        sign=signer(key),
        restart_command=restart_command,
        conditions=Conditions(float(speed), pace, compression, deadline_ms, faults, seed),
    )
    limits = [] if budget is None else read_budget(Path(budget))
    paths, folder = tuple(Path(path) for path in several(bundle)), Path(out)
    files, cohort = read_bundles(paths), len(paths) != 1 or paths[0].is_dir()
    require_writable(*(folder / name for name in (*REPORT_FILES, JUNIT_FILE)), inputs=paths)
    dataset = Dataset.find(Path(data), rate, map, seizure_label)
    second = None if update is None else BundleFile.read(Path(update))
    if cohort and second is None:
        chosen = select_cohort(dataset, files, patients=patient, records=records)
    else:
        also = second.bundle.spec.front_end.channels if second else ()
        chosen = [
            select_records(dataset, f, patient=patient, records=records, also=also) for f in files
        ]
    if dry_run:
        jobs = bench.plan(chosen, second, limits)
        hours = sum(job.recording.file.duration_s for job in jobs) / 3600
        forecast = Forecast(records=len(jobs), hours=hours, predicted_s=bench.forecast(jobs))
        return cast(ReplayReport, forecast)  # A union would burden every caller of a real replay.
    try:
        outcome = bench.replay(chosen, update=second, budget=limits, cohort=cohort, keep_in=folder)
    except (CheckError, LinkError) as error:
        if limits:  # A CI job with a budget expects the file, even in a new folder.
            write_files({folder / JUNIT_FILE: junit_of_error(error)})
        raise
    outcome.write(folder)
    discard_unfinished(folder)
    return outcome.report


def _comparison_text(comparison: Comparison) -> str:
    from hil_tests.gates.comparison.table import console_text

    return console_text(comparison)


def _judge_comparison(comparison: Comparison) -> None:
    if worse := comparison["regressions"]:
        raise CheckError(f"B is worse than A, beyond noise: {', '.join(worse)}.")


@command(text=_comparison_text, judge=_judge_comparison, json=True)
def compare(
    a: Annotated[StrPath, Option("the baseline: a report.json, or its folder")],
    b: Annotated[StrPath, Option("the report to judge")],
) -> Comparison:
    """Set two reports side by side; a regression exits 1.

    The function returns instead, with what is worse beyond noise in `regressions`.
    """
    from hil_tests.gates.comparison.regressions import compare_reports

    return compare_reports(Path(a), Path(b))
