"""Deal records out to several devices. Each gets a process, so none spoils another's times."""

import logging
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from firmware_bridge.errors import IctalinkError, InputError, LinkError
from hil_tests.replay.results import RecordReplay
from hil_tests.replay.selection import Case
from ictalink_train.data.records import Recording
from ictalink_train.progress import progress_bar

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Job:
    case: Case
    recording: Recording
    predicted_s: float


Station = Callable[[Job, Callable[[float], object]], RecordReplay]
"""Replays a job on its device, and tells of the seconds of signal as they go by."""
Opener = Callable[[], AbstractContextManager[Station]]


def spread(
    jobs: Mapping[int, Job],
    openers: Sequence[Opener],
    finished: Callable[[int, RecordReplay], None],
) -> list[str]:
    """Returns why each device dropped out. Its record goes to another, if there is one."""
    total_s = round(sum(job.recording.file.duration_s for job in jobs.values()))
    with ExitStack() as held:
        if len(openers) > 1:
            lanes = _start_lanes(jobs, openers, held)
            return _deal(jobs, lanes, finished, held.enter_context(_bar(total_s)))
        if openers:
            station, bar = held.enter_context(openers[0]()), held.enter_context(_bar(total_s))
            for number, job in jobs.items():
                finished(number, station(job, bar.update))
        return []


def _bar(total_s: int) -> Any:
    bar = progress_bar("replaying", total_s, "s")
    bar.bar_format = "{l_bar}{bar}| {n:.0f}/{total} s [{elapsed}<{remaining}]"
    return bar


def _start_lanes(
    jobs: Mapping[int, Job], openers: Sequence[Opener], held: ExitStack
) -> list[Connection]:
    if not hasattr(os, "fork"):
        raise InputError("several devices at once need Linux.\nGive one --port.")
    context, lanes = multiprocessing.get_context("fork"), list[Connection]()
    for opener in openers:
        ours, theirs = context.Pipe()
        lanes.append(held.enter_context(ours))
        process = context.Process(target=_work, args=(jobs, opener, theirs, lanes, os.getpid()))
        process.start()
        theirs.close()
        held.callback(process.join)
        held.callback(process.terminate)
    return lanes


def _work(
    jobs: Mapping[int, Job], opener: Opener, line: Connection, others: list[Connection], parent: int
) -> None:
    def advance(seconds: float) -> None:
        if os.getppid() != parent:
            raise EOFError

    for inherited in others:
        inherited.close()
    with suppress(KeyboardInterrupt, EOFError, ConnectionError):
        try:
            with opener() as station:
                line.send(None)
                while (number := line.recv()) is not None:
                    line.send(station(jobs[number], advance))
        except IctalinkError as error:
            line.send(error)


def _deal(
    jobs: Mapping[int, Job],
    lanes: list[Connection],
    finished: Callable[[int, RecordReplay], None],
    bar: Any,
) -> list[str]:
    waiting, dropouts = deque(jobs), list[str]()
    busy: dict[Any, int | None] = dict.fromkeys(lanes)
    idle: list[Connection] = []
    while busy:
        for lane in wait(list(busy)):
            assert isinstance(lane, Connection)
            number, answer = busy.pop(lane), _answer(lane)
            if isinstance(answer, LinkError) and (busy or idle):
                dropouts.append(str(answer).splitlines()[0].rstrip("."))
                log.warning("%s. The other devices take over.", dropouts[-1])
                waiting.extendleft([] if number is None else [number])
            elif isinstance(answer, IctalinkError):
                raise answer
            else:
                idle.append(lane)
                if number is not None:
                    finished(number, answer)
                    bar.update(jobs[number].recording.file.duration_s)
        while idle and waiting:
            lane = idle.pop()
            busy[lane] = waiting.popleft()
            with suppress(ConnectionError):
                lane.send(busy[lane])
    for lane in idle:  # Let each stop its device and clean up.
        with suppress(ConnectionError):
            lane.send(None)
        _answer(lane)
    return dropouts


def _answer(lane: Connection) -> Any:
    try:
        return lane.recv()
    except (EOFError, ConnectionError):
        return LinkError("the process that drove a device ended.\nSee its messages above.")
