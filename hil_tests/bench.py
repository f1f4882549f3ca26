"""One replay from start to end: reach the devices, give them the bundles, stream, and report."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.engines import choose_engine, installed_engines
from firmware_bridge.errors import IctalinkError, InputError
from firmware_bridge.host.client import Signer
from firmware_bridge.transport import DEFAULT_BAUD
from hil_tests.faults.contention import contention
from hil_tests.gates.budget import Limit, require_testable
from hil_tests.gates.verdict import duration_text
from hil_tests.replay.capacity import predicted_s, require_capacity
from hil_tests.replay.conditions import Conditions
from hil_tests.replay.fault_checks import require_possible
from hil_tests.replay.live_update import LiveUpdate
from hil_tests.replay.one_record import replay_record
from hil_tests.replay.parallel import Job, Replayer, spread
from hil_tests.replay.results import RecordReplay
from hil_tests.replay.resuming import Unfinished
from hil_tests.replay.selection import Selection
from hil_tests.report.outcome import Outcome, assemble
from hil_tests.targets.device_list import NamedPort
from hil_tests.targets.emulation import TARGETS as EMULATORS
from hil_tests.targets.flashing import ensure_bundle
from hil_tests.targets.target import Target, local_target, named_target
from ictalink_train.data.records import Recording

_TARGETS = ("local", *EMULATORS)

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Started:
    """A device that the replay starts on this computer."""

    name: str
    target: str
    baud: int


@dataclass(frozen=True)
class Bench:
    """Without `ports`, as many `devices` of each of `targets` are started here, with `engine`."""

    ports: Sequence[NamedPort] = ()
    targets: Sequence[str] = ("local",)
    devices: int = 1
    baud: int = DEFAULT_BAUD
    engine: str = "auto"
    overwrite: bool = False
    sign: Signer | None = None
    restart_command: str | None = None
    conditions: Conditions = field(default_factory=Conditions)

    def __post_init__(self) -> None:
        for target in self.targets or [""]:
            if target not in _TARGETS:
                raise InputError(
                    f"there is no target {target!r}.\nChoose from {', '.join(_TARGETS)}."
                )
        if self.ports and self.engine != "auto":
            raise InputError(
                "a device on a port chooses its own engine.\n"
                "Give --engine to `ictalink device` there, not to the replay."
            )
        if self.ports and self.devices > 1:
            raise InputError("--devices starts devices here.\nFor more boards, repeat --port.")

    @property
    def members(self) -> Sequence[NamedPort | Started]:
        return self._ports() or [
            Started(f"{target}-{number + 1}", target, self.baud)
            for number in range(self.devices)
            for target in dict.fromkeys(self.targets)
        ]

    def connect(self, member: NamedPort | Started) -> AbstractContextManager[Target]:
        if isinstance(member, NamedPort):
            return named_target(member)
        if member.target in EMULATORS:  # It has engines of its own.
            return local_target(baud=self.baud, engine=self.engine, emulator=member.target)
        return local_target(baud=self.baud, engine=choose_engine(self.engine))

    def require_capacity(self, recordings: Sequence[Recording], on: Target | None = None) -> None:
        paced = self.conditions.pace or (on is not None and on.paced)
        baud = self._slowest_baud() if on is None else on.client.link.baud
        encoding = self.conditions.encoding(on)
        for recording in recordings:
            require_capacity(recording.file, self.conditions, encoding, baud=baud, paced=paced)

    def plan(
        self,
        selections: Sequence[Selection],
        update: BundleFile | None = None,
        budget: Sequence[Limit] = (),
    ) -> list[Job]:
        """Check all that can be known without a device."""
        if update is not None and (len(selections) > 1 or len(self.members) > 1):
            raise InputError("--update is for one bundle on one device.\nReplay those alone.")
        recordings = [recording for selection in selections for recording in selection.recordings]
        require_testable(budget, self.conditions, [s.recordings[0].patient for s in selections])
        self.require_capacity(recordings)
        require_possible(self.conditions, recordings, self._ports(), bool(update))
        on_the_line = partial(predicted_s, conditions=self.conditions, baud=self._slowest_baud())
        encoding = self.conditions.encoding()
        return [
            Job(selection, recording, on_the_line(recording.file, encoding=encoding))
            for selection in selections
            for recording in selection.recordings
        ]

    def forecast(self, jobs: Sequence[Job]) -> float:
        """Say how long the line will take, and return that in seconds."""
        loads_s = [0.0] * min(len(self.members), len(jobs))
        for job in jobs:
            loads_s[loads_s.index(min(loads_s))] += job.predicted_s
        speed = self.conditions.speed
        pace = f"{speed:g} times real time" if math.isfinite(speed) else "full speed"
        signal_s = sum(job.recording.file.duration_s for job in jobs)
        several = f" on {len(loads_s)} devices" if len(loads_s) > 1 else ""
        faster = "" if self.ports or self.conditions.pace or speed < math.inf else " on a real line"
        log.info(
            "%d record(s), %s of EEG, at %s%s: about %s at %d baud%s.",
            *(len(jobs), duration_text(signal_s), pace, several),
            *(duration_text(max(loads_s, default=0)), self._slowest_baud(), faster),
        )
        return max(loads_s, default=0)

    def replay(
        self,
        selections: Sequence[Selection],
        *,
        update: BundleFile | None = None,
        budget: Sequence[Limit] = (),
        cohort: bool = False,
        keep_in: Path | None = None,
        on: Target | None = None,
    ) -> Outcome:
        """Finished records wait in `keep_in`, for resuming. `on` is a device that is connected."""
        jobs = self.plan(selections, update, budget)
        unfinished = Unfinished(keep_in if len(jobs) > 1 and not update else None, self._identity())
        done = unfinished.load(jobs, self.conditions)
        if len(done) == len(jobs):  # Or a device that has since died would pass unasked.
            del done[min(done, key=lambda number: jobs[number].predicted_s)]
        if done:
            log.info("Resuming: %d of %d records are done.", len(done), len(jobs))
        left = {number: job for number, job in enumerate(jobs) if number not in done}
        forecast_s = self.forecast(list(left.values()))

        repeats: list[tuple[Job, RecordReplay]] = []

        def finished(number: int, replay: RecordReplay) -> None:
            if left[number].repeat:
                repeats.append((left[number], replay))
            else:
                done[number] = replay
                unfinished.save(jobs[number], replay)

        members = self._members_for(len(left))
        shortest = replace(min(jobs, key=lambda job: job.predicted_s), repeat=True)
        left |= {len(jobs) + number: shortest for number in range(len(members) - len(left))}
        connectors = [partial(self._replayer, member, jobs, update, on) for member in members]
        try:
            dropouts = spread(left, connectors, finished)
        except IctalinkError as error:
            if done and unfinished.folder is not None:
                kept = f"{len(done)} of {len(jobs)} records are kept: the same command resumes."
                raise type(error)(f"{error}\n{kept}") from error
            raise
        results = [(job, done[number]) for number, job in enumerate(jobs)] + repeats
        return assemble(
            results, self.conditions, forecast_s, update, budget, dropouts, cohort=cohort
        )

    def _ports(self) -> list[NamedPort]:
        default = self.restart_command
        return [replace(p, restart_command=p.restart_command or default) for p in self.ports]

    def _slowest_baud(self) -> int:
        return min(member.baud for member in self.members)

    def _members_for(self, records: int) -> Sequence[NamedPort | Started]:
        """Every board and every kind of target is tested, however few the records are."""
        distinct = len(self.ports) or len(set(self.targets))
        return self.members[: max(records, distinct) if distinct > 1 else records]

    def _identity(self) -> str:
        where = "ports" if self.ports else ",".join(self.targets)
        return repr((where, self.baud, self.engine, self.conditions))

    @contextmanager
    def _replayer(
        self,
        member: NamedPort | Started,
        jobs: Sequence[Job],
        update: BundleFile | None,
        on: Target | None,
    ) -> Iterator[Replayer]:
        with ExitStack() as held:
            target = held.enter_context(self.connect(member) if on is None else nullcontext(on))
            if target.paced or self.conditions.encoding(target) != self.conditions.encoding():
                self.require_capacity([job.recording for job in jobs], target)
            if (cpu := self.conditions.fault("cpu")) and target.process is not None:
                held.enter_context(contention(target.process, round(cpu.value)))
            # The device's own engine, where this host has it, makes parity exact.
            engine = target.status["engine"]
            engine = engine if engine in installed_engines() else choose_engine()
            models: list[LoadedModel] = []

            def replay(job: Job, advance: Callable[[float], object]) -> RecordReplay:
                file, live = job.selection.file, None
                if not models or models[0].sha256 != file.sha256:
                    models[:] = [LoadedModel(bundle, engine) for bundle in (file, update) if bundle]
                    ours = target.status["bundle_sha256"] in {j.selection.file.sha256 for j in jobs}
                    ensure_bundle(target, file, overwrite=self.overwrite or ours, sign=self.sign)
                    live = LiveUpdate(update, self.sign) if update else None
                    log.info("Replaying %s on %s.", job.recording.patient, target.client.link.name)
                done = replay_record(target, job.recording, models, self.conditions, advance, live)
                return replace(done, measured=replace(done.measured, device=member.name))

            yield replay
