"""Reach a Dask cluster, or start one on this machine, and call our functions there."""

import logging
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.comm import get_address_host_port
from distributed.system import MEMORY_LIMIT

from edge_runtime.system.locks import scratch_folder
from firmware_bridge.errors import InputError, LinkError
from ictalink.declaration import unusable_file

_WORKER_BYTES = 3 * 2**29
_CONNECT_S = 10
_POLL_S = 0.2
_SILENCE_S = 30

Call = Callable[[], Any]

log = logging.getLogger("ictalink")


class Cluster:
    def __init__(self, client: Client, workers: "subprocess.Popen[bytes] | None") -> None:
        self._client = client
        self._workers = workers

    def run(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        """Give each call's number with its result, or with its exception, as they finish.

        Dask repeats a call whose worker died.
        """
        pending = {
            self._client.submit(_call, pickle.dumps(call), pure=False, priority=-number): number
            for number, call in enumerate(calls)
        }
        staffed_at = time.monotonic()
        while pending:
            time.sleep(_POLL_S)
            for future in [f for f in pending if f.done() and not f.cancelled()]:
                try:
                    result = future.result()
                except Exception as error:
                    result = error
                yield pending.pop(future), result
            if self._staffed(abandoned=any(future.cancelled() for future in pending)):
                staffed_at = time.monotonic()
            elif self._workers is not None and self._workers.poll() is not None:
                raise LinkError(
                    "the local Dask workers have stopped.\n"
                    "Run the same command again to resume, with fewer --workers if memory is short."
                )
            elif time.monotonic() - staffed_at > _SILENCE_S:
                log.warning("the scheduler has no worker. Start some with `dask worker ADDRESS`.")
                staffed_at = time.monotonic()

    def _staffed(self, *, abandoned: bool) -> bool:
        try:
            if self._client.status == "running" and not abandoned:
                return bool(self._client.nthreads())
        except OSError:
            pass
        raise LinkError(
            "the connection to the Dask scheduler was lost.\n"
            "Start it again, and run the same command to resume."
        )


@contextmanager
def open_cluster(address: str | None, workers: int | None, tasks: int) -> Iterator[Cluster]:
    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        process = None
        if address is None:
            scratch = str(stack.enter_context(scratch_folder()))
            stack.enter_context(dask.config.set({"temporary-directory": scratch}))
            address = stack.enter_context(_local_scheduler()).scheduler_address
            count = workers or max(min(CPU_COUNT, MEMORY_LIMIT // _WORKER_BYTES), 1)
            process = stack.enter_context(_local_workers(address, min(count, tasks), Path(scratch)))
        yield Cluster(stack.enter_context(_connect(address)), process)


def _call(pickled: bytes) -> Any:
    try:
        return pickle.loads(pickled)()
    except OSError as error:
        raise unusable_file(error) from error


def _connect(address: str) -> Any:
    try:
        get_address_host_port(address)  # A Client that fails at this hangs when it is collected.
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler cannot be {address} ({error}).\nGive it as tcp://HOST:PORT."
        ) from error
    except OSError as error:
        raise LinkError(
            f"no Dask scheduler answers at {address}.\n"
            "Start one with `dask scheduler`, or leave --scheduler out to run on this machine."
        ) from error


def _local_scheduler() -> Any:
    return LocalCluster(
        n_workers=0,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def _local_workers(address: str, count: int, scratch: Path) -> "Iterator[subprocess.Popen[bytes]]":
    """LocalCluster's own workers would import the caller's script, and so run it again."""
    options = f"--nworkers {count} --nthreads 1 --memory-limit 0 --death-timeout 60 --no-dashboard"
    options += " --host 127.0.0.1 --dashboard-address 127.0.0.1:0"
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    process = subprocess.Popen(
        [sys.executable, "-m", "distributed.cli.dask_worker", address, *options.split()],
        cwd=scratch,
        env={**os.environ, **threads, "DASK_TEMPORARY_DIRECTORY": str(scratch)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            for child in children:
                with suppress(psutil.NoSuchProcess):
                    child.kill()
        process.wait()


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Its log repeats, with tracebacks, what we say in a line."""
    names = (n for n in logging.root.manager.loggerDict if n.startswith(("distributed", "tornado")))
    loggers = [logging.getLogger(name) for name in list(names)]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
