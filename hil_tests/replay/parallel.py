"""Deal records out to several devices. Each gets a process, so none spoils another's times."""

import logging
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any, cast

from firmware_bridge.errors import IctalinkError, InputError, LinkError
from hil_tests.replay.results import RecordReplay
from hil_tests.replay.selection import Selection
from ictalink_train.data.records import Recording
from ictalink_train.progress import progress_bar

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Job:
    """A `repeat` is for a device that would otherwise get no record, and go untested."""

    selection: Selection
    recording: Recording
    predicted_s: float
    repeat: bool = False


Jobs = Mapping[int, Job]
Replayer = Callable[[Job, Callable[[float], object]], RecordReplay]
"""Replays a job on its device, and tells of the seconds of signal as they go by."""
Connector = Callable[[], AbstractContextManager[Replayer]]


def spread(
    jobs: Jobs, connectors: Sequence[Connector], finished: Callable[[int, RecordReplay], None]
) -> list[str]:
    """Returns why each device dropped out. Its record goes to another, if there is one.

    Each device gets a job at once, so that a quick one cannot leave a slow one untested.
    """
    total_s = round(sum(job.recording.file.duration_s for job in jobs.values()))
    with ExitStack() as held:
        if len(connectors) > 1:
            workers = _start_workers(jobs, connectors, held)
            return _deal(jobs, workers, finished, held.enter_context(_bar(total_s)))
        if connectors:
            replayer, bar = held.enter_context(connectors[0]()), held.enter_context(_bar(total_s))
            for number, job in jobs.items():
                finished(number, replayer(job, bar.update))
        return []


def _bar(total_s: int) -> Any:
    bar = progress_bar("replaying", total_s, "s")
    bar.bar_format = "{l_bar}{bar}| {n:.0f}/{total} s [{elapsed}<{remaining}]"
    return bar


def _start_workers(
    jobs: Jobs, connectors: Sequence[Connector], held: ExitStack
) -> list[Connection]:
    if not hasattr(os, "fork"):
        raise InputError("several devices at once need Linux.\nGive one --port.")
    context, workers = multiprocessing.get_context("fork"), list[Connection]()
    for connect in connectors:
        ours, theirs = context.Pipe()
        workers.append(held.enter_context(ours))
        process = context.Process(target=_work, args=(jobs, connect, theirs, workers, os.getpid()))
        process.start()
        theirs.close()
        held.callback(process.join)
        held.callback(process.terminate)
    return workers


def _work(
    jobs: Jobs, connect: Connector, line: Connection, others: list[Connection], parent: int
) -> None:
    def advance(seconds: float) -> None:
        if os.getppid() != parent:
            raise EOFError

    for inherited in others:
        inherited.close()
    with suppress(KeyboardInterrupt, EOFError, ConnectionError):
        number = line.recv()
        try:
            with connect() as replayer:
                while number is not None:
                    line.send(replayer(jobs[number], advance))
                    number = line.recv()
        except IctalinkError as error:
            line.send(error)


def _deal(
    jobs: Jobs, workers: list[Connection], finished: Callable[[int, RecordReplay], None], bar: Any
) -> list[str]:
    waiting, dropouts = deque(jobs), list[str]()
    idle, busy = deque(workers), dict[Connection, int]()
    while waiting or busy:
        while idle and waiting:
            worker = idle.popleft()
            busy[worker] = waiting.popleft()
            with suppress(ConnectionError):
                worker.send(busy[worker])
        for worker in cast(list[Connection], wait(list(busy))):
            number, answer = busy.pop(worker), _answer(worker)
            if isinstance(answer, LinkError) and (busy or idle):
                dropouts.append(str(answer).splitlines()[0].rstrip("."))
                log.warning("%s. The other devices take over.", dropouts[-1])
                waiting.extendleft([] if jobs[number].repeat else [number])
            elif isinstance(answer, IctalinkError):
                raise answer
            else:
                idle.append(worker)
                finished(number, answer)
                bar.update(jobs[number].recording.file.duration_s)
    for worker in idle:  # Let each stop its device and clean up.
        with suppress(ConnectionError):
            worker.send(None)
        _answer(worker)
    return dropouts


def _answer(worker: Connection) -> Any:
    try:
        return worker.recv()
    except (EOFError, ConnectionError):
        return LinkError("the process that drove a device ended.\nSee its messages above.")
