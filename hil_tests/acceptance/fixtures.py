"""What the pytest plugin's `device` and `replay` fixtures give. See docs/bench/pytest.md."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import pytest

from edge_runtime.bundle.file import BUNDLE, BundleFile
from firmware_bridge.errors import IctalinkError, InputError
from firmware_bridge.protocol.replies import Status
from firmware_bridge.transport import DEFAULT_BAUD
from hil_tests.bench import Bench
from hil_tests.faults.kinds import parse_faults
from hil_tests.gates.budget import read_budget
from hil_tests.gates.superseding import superseding
from hil_tests.gates.verdict import console_text, failure_text
from hil_tests.replay.conditions import Conditions, read_speed
from hil_tests.replay.selection import Selection, select_records
from hil_tests.schema import ReplayReport
from hil_tests.targets.device_list import read_devices
from hil_tests.targets.flashing import ensure_bundle, flash_bundle, roll_back
from hil_tests.targets.target import Target
from ictalink_train.data.dataset import Dataset

StrPath = str | PathLike[str]

_LOG_LINES = 100
_PATH_OPTIONS = ("bundle", "data", "budget", "out", "key")


@dataclass(frozen=True)
class Settings:
    bench: Bench
    file: BundleFile | None
    dataset: Dataset | None
    budget: Path | None
    out: Path | None

    @classmethod
    def read(cls, config: pytest.Config) -> "Settings":
        option, folder = config.option, config.invocation_params.dir
        port, target, baud = option.ictalink_port, option.ictalink_target, option.ictalink_baud
        if port is not None and target is not None:
            raise InputError("--ictalink-port and --ictalink-target are both given.\nKeep one.")
        if baud is not None and baud < 300:
            raise InputError("--ictalink-baud is under 300.\nGive the line's rate.")
        paths = (getattr(option, f"ictalink_{name}") for name in _PATH_OPTIONS)
        bundle, data, budget, out, key = (
            None if path is None else folder / Path(path).expanduser() for path in paths
        )
        if bundle is not None and not bundle.is_file() and option.ictalink_bundle == "starter":
            bundle = BUNDLE.starter
        sign = None
        if key is not None:
            from firmware_bridge.protocol.signing import read_private_key

            sign = read_private_key(key).sign
        if budget is not None:
            read_budget(budget)
        baud = baud or DEFAULT_BAUD
        bench = Bench(
            ports=read_devices([] if port is None else [port], None, baud),
            targets=["local" if target is None else target],
            baud=baud,
            engine=option.ictalink_engine or "auto",
            overwrite=True,
            sign=sign,
            restart_command=option.ictalink_restart_command,
        )
        file = BundleFile.read(bundle) if bundle else None
        labels = [option.ictalink_seizure_label] if option.ictalink_seizure_label else None
        reading = option.ictalink_rate, option.ictalink_map, labels
        dataset = Dataset.find(data, *reading) if data else None
        return cls(bench, file, dataset, budget, out)


class Device:
    """The device under test."""

    def __init__(self, target: Target, bench: Bench) -> None:
        self._target, self._bench = target, bench

    @property
    def can_restart(self) -> bool:
        return bool(self._target.process or self._target.restart_command)

    def status(self) -> Status:
        self._target.status = self._target.client.status()
        return self._target.status

    def flash(self, bundle: StrPath, *, downgrade: bool = False) -> Status:
        file, sign = BundleFile.read(Path(bundle)), self._bench.sign
        return flash_bundle(self._target, file, sign=sign, downgrade=downgrade)

    def rollback(self) -> Status:
        return roll_back(self._target, sign=self._bench.sign)

    def restart(self) -> Status:
        self._target.restart()
        return self._target.status

    def log(self) -> str:
        return "\n".join(self._target.log(self._bench.sign)[-_LOG_LINES:])

    def evidence(self) -> list[tuple[str, str]]:
        return [("Ictalink device log", self.log())]


@contextmanager
def connected(settings: Settings, used: "list[Device | Replay]") -> Iterator[Device]:
    """The device is added to `used` first, so that a failed flash shows its log too."""
    bench = settings.bench
    with ExitStack() as held:
        try:
            target = held.enter_context(bench.connect(bench.members[0]))
            used.append(device := Device(target, bench))
            if settings.file is not None:
                ensure_bundle(target, settings.file, overwrite=True, sign=bench.sign)
        except IctalinkError as error:
            logs = [f"Device log:\n{device.log()}" for device in used if isinstance(device, Device)]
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
        self._reports: dict[Path, ReplayReport] = {}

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
    ) -> ReplayReport:
        """Fails the test if a check or the budget fails, unless `check` is False."""
        __tracebackhide__ = True
        faults = parse_faults([fault] if isinstance(fault, str) else fault)
        conditions = Conditions(read_speed(speed), pace, True, deadline_ms, faults, seed)
        limits = [] if budget is None else read_budget(Path(budget))
        names = records.split(",") if isinstance(records, str) else records
        selection = select_records(self._dataset, self._file, patient=patient, records=names)
        selection = selection if excerpt_s is None else _excerpt(selection, excerpt_s)
        bench = replace(self._bench, conditions=conditions)
        with superseding(folder := self._folder / str(len(self._reports) + 1)):
            outcome = bench.replay([selection], budget=limits, on=self._target)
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


def _excerpt(selection: Selection, length_s: int) -> Selection:
    """With the first seizure's onset in its middle, if there is one."""
    whole = next((r for r in selection.recordings if r.seizures), selection.recordings[0])
    onset_s = math.floor(whole.seizures[0][0]) if whole.seizures else 0
    length_s = min(max(math.ceil(length_s), 1), whole.seconds)
    start_s = min(max(onset_s - length_s // 2, 0), whole.seconds - length_s)
    part = whole.part(whole.name, start_s, start_s + length_s)
    trained_on = [whole.name] if whole.name in selection.trained_on else []
    return Selection(selection.file, [part], trained_on)
