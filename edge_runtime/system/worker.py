"""One thread for all that may wait for a disk or a self-test, so that detection never does."""

import queue
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

_CLOSING_PATIENCE_S = 5


class Worker:
    """Runs jobs in order. Its `fileno` becomes readable when one is done."""

    def __init__(self) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._jobs = queue.SimpleQueue()
        self._done_reader, self._done_writer = socket.socketpair()
        self._done_reader.setblocking(False)
        self._done_writer.setblocking(False)
        # A daemon, unlike an executor's thread: a job that hangs must not keep the program alive.
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def submit(self, job: Callable[[], Any]) -> "Future[Any]":
        future: Future[Any] = Future()
        self._jobs.put((job, future))
        return future

    def fileno(self) -> int:
        return self._done_reader.fileno()

    def silence(self) -> None:
        with suppress(BlockingIOError):
            self._done_reader.recv(4096)

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(_CLOSING_PATIENCE_S)
        self._done_reader.close()
        self._done_writer.close()

    def _work(self) -> None:
        for job, future in iter(self._jobs.get, None):
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
            with suppress(OSError):
                self._done_writer.send(b"!")
