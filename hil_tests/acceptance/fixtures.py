"""What the pytest plugin's `device` and `replay` fixtures give. See docs/bench/pytest.md."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pytest

from edge_runtime.bundle.file import BundleFile
from firmware_bridge.errors import IctalinkError, InputError
from firmware_bridge.transport.link import DEFAULT_BAUD
from hil_tests.bench import Bench
from hil_tests.faults.kinds import parse_faults
from hil_tests.gates.budget import read_budget
from hil_tests.gates.verdict import console_text, failure_text
from hil_tests.replay.conditions import Conditions, read_speed
from hil_tests.replay.selection import Case, choose_case
from hil_tests.targets.flashing import ensure_bundle, flash_bundle, roll_back
from hil_tests.targets.target import Target
from ictalink_train.data.dataset import Dataset

StrPath = str | PathLike[str]

_LOG_LINES = 100


@dataclass(frozen=True)
class Settings:
    bench: Bench
    file: BundleFile | None
    dataset: Dataset | None
    budget: Path | None
    out: Path | None

    @classmethod
    def read(cls, given: dict[str, Any], folder: Path) -> "Settings":
        if "port" in given and "target" in given:
            raise InputError("--ictalink-port and --ictalink-target are both given.\nKeep one.")
        if given.get("baud", DEFAULT_BAUD) < 300:
            raise InputError("--ictalink-baud is under 300.\nGive the line's rate.")
        bundle, data, budget, out, key = (
            folder / Path(given[name]).expanduser() if name in given else None
            for name in ("bundle", "data", "budget", "out", "key")
        )
        sign = None
        if key is not None:
            from firmware_bridge.protocol.signing import read_private_key

            sign = read_private_key(key).sign
        if budget is not None:
            read_budget(budget)
        plain = {n: given[n] for n in ("target", "baud", "engine", "restart_command") if n in given}
        ports = [given["port"]] if "port" in given else []
        bench = Bench(ports=ports, overwrite=True, sign=sign, **plain)
        file = BundleFile.read(bundle) if bundle else None
        dataset = Dataset.find(data, given.get("rate")) if data else None
        return cls(bench, file, dataset, budget, out)


class Device:
    """The device under test."""

    def __init__(self, target: Target, bench: Bench) -> None:
        self._target, self._bench = target, bench

    @property
    def can_restart(self) -> bool:
        return bool(self._target.process or self._target.restart_command)

    def status(self) -> dict[str, Any]:
        self._target.status = self._target.client.status()
        return self._target.status

    def flash(self, bundle: StrPath, *, downgrade: bool = False) -> dict[str, Any]:
        file, sign = BundleFile.read(Path(bundle)), self._bench.sign
        return flash_bundle(self._target, file, sign=sign, downgrade=downgrade)

    def rollback(self) -> dict[str, Any]:
        return roll_back(self._target, sign=self._bench.sign)

    def restart(self) -> dict[str, Any]:
        self._target.restart()
        return self._target.status

    def log(self) -> str:
        return "\n".join(self._target.log()[-_LOG_LINES:])

    def evidence(self) -> list[tuple[str, str]]:
        return [("Ictalink device log", self.log())]


@contextmanager
def connected(settings: Settings, used: list[Any]) -> Iterator[Device]:
    """The device is added to `used` first, so that a failed flash shows its log too."""
    bench = settings.bench
    with ExitStack() as held:
        try:
            target = held.enter_context(bench.connect(next(iter(bench.ports), None)))
            used.append(device := Device(target, bench))
            if settings.file is not None:
                ensure_bundle(target, settings.file, overwrite=True, sign=bench.sign)
        except IctalinkError as error:
            logs = [f"Device log:\n{device.log()}" for device in used]
            used.clear()
            raise pytest.fail.Exception("\n".join([str(error), *logs]), pytrace=False) from None
        yield device


class Replay:
    def __init__(self, settings: Settings, device: Device, test: str, scratch: Path) -> None:
        if settings.file is None or settings.dataset is None:
            pytest.fail("a replay needs --ictalink-bundle and --ictalink-data", pytrace=False)
        self._file, self._dataset = settings.file, settings.dataset
        self._bench, self._target = settings.bench, device._target
        name = re.sub(r"[^\w=-]+", "_", test.rpartition("/")[2], flags=re.ASCII)[-120:]
        self._folder = settings.out / name if settings.out else scratch / "ictalink"
        self._reports: dict[Path, dict[str, Any]] = {}

    def __call__(
        self,
        records: str | Sequence[str] = (),
        *,
        patient: str | None = None,
        excerpt_s: int | None = None,
        speed: float | str = "max",
        pace: bool = False,
        deadline_ms: float = 1000,
        fault: str | Sequence[str] = (),
        seed: int = 0,
        budget: StrPath | None = None,
        check: bool = True,
    ) -> dict[str, Any]:
        """Fails the test if a check or the budget fails, unless `check` is False."""
        __tracebackhide__ = True
        faults = parse_faults([fault] if isinstance(fault, str) else fault)
        conditions = Conditions(read_speed(speed), pace, True, deadline_ms, faults, seed)
        limits = [] if budget is None else read_budget(Path(budget))
        names = records.split(",") if isinstance(records, str) else records
        case = choose_case(self._dataset, self._file, patient=patient, records=names)
        case = case if excerpt_s is None else _excerpt(case, excerpt_s)
        bench = replace(self._bench, conditions=conditions)
        outcome = bench.replay([case], budget=limits, on=self._target)
        folder = self._folder / str(len(self._reports) + 1)
        outcome.write(folder)
        self._reports[folder] = report = outcome.report
        if check and not report["verdict"]["passed"]:
            pytest.fail(failure_text(report))
        return report

    def evidence(self) -> list[tuple[str, str]]:
        return [
            ("Ictalink report", f"{console_text(report)}\n{folder / 'report.html'}")
            for folder, report in self._reports.items()
        ]


def _excerpt(case: Case, length_s: int) -> Case:
    """With the first seizure's onset in its middle, if there is one."""
    whole = next((r for r in case.recordings if r.seizures), case.recordings[0])
    onset_s = math.floor(whole.seizures[0][0]) if whole.seizures else 0
    length_s = min(max(math.ceil(length_s), 1), whole.seconds)
    start_s = min(max(onset_s - length_s // 2, 0), whole.seconds - length_s)
    part = whole.part(whole.name, start_s, start_s + length_s)
    return Case(case.file, [part], [name for name in case.trained_on if name == whole.name])
