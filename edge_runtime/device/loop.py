"""The device's loop: answer its ports, read its amplifier, and outlive every unplug."""

import logging
import select
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from edge_runtime.device.program import Device
from edge_runtime.system.watchdog import Watchdog
from edge_runtime.system.worker import Worker
from firmware_bridge.errors import LinkError, LinkLost
from firmware_bridge.host.discovery import announced
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import Kind
from firmware_bridge.transport.link import POLL_S, Link, open_link, pty_link

if TYPE_CHECKING:
    from edge_runtime.device.wearable import Wearable

_REOPEN_EVERY_S = 0.5
_WORN_POLL_S = 0.05  # For a port that cannot be waited on. Each wake-up costs battery.
_STUCK_S, _MOST_UNSENT = 3, 1000

log = logging.getLogger("ictalink")


class Port:
    """A serial port that may come and go. The name "pty" makes a pseudo-terminal, which stays."""

    def __init__(self, name: str, baud: int, *, wait: bool, exit_on_hangup: bool) -> None:
        self.link: Link | None = None
        self._name, self._baud, self._exit_on_hangup = name, baud, exit_on_hangup
        self._held = ExitStack()
        self._tried_at = time.monotonic()
        self._worker: Worker | None = None
        self._jobs: deque[Future[None]] = deque()
        try:
            self._open()
        except LinkError as error:
            if not wait:
                raise
            log.warning("%s\nWaiting for it.", error)

    def never_wait(self) -> None:
        """Leave writing, opening and closing to a thread. A stuck host makes each take seconds."""
        self._worker = Worker()

    def greet(self) -> None:
        if self.link is not None:
            log.info("Listening on %s at %d baud.", self.link.name, self._baud)

    def needs_serving(self, ready: Sequence[int]) -> bool:
        link = self.link
        return link is None or link.descriptor in (None, *ready) or bool(self._jobs)

    def serve(self, device: Device) -> None:
        with self._hangups():
            while self._jobs and self._jobs[0].done():
                self._jobs.popleft().result()
            if (link := self.link) is None:
                if not self._jobs and time.monotonic() - self._tried_at >= _REOPEN_EVERY_S:
                    self._do(self._reopen)
                return
            bad_before, read_at_ns = link.bad_frames, time.perf_counter_ns()
            frames = link.receive(0)
            device.bad_frames += link.bad_frames - bad_before
            for frame in frames:
                if replies := device.answer(frame, self, read_at_ns):
                    self._send(link, replies)

    def send(self, frame: Frame) -> None:
        if frame.kind == Kind.BLOCK and self._worker is None:
            self.never_wait()  # A block takes over a second on a slow line.
        if self.link is not None:
            with self._hangups():
                self._send(self.link, [frame])

    def close(self) -> None:
        self._release()
        if self._worker is not None:
            self._worker.close()

    def _do(self, job: Callable[[], None]) -> None:
        if self._worker is None:
            job()
        else:
            self._jobs.append(self._worker.submit(job))

    def _send(self, link: Link, frames: Sequence[Frame]) -> None:
        if self._worker is None:
            link.send(*frames)
        elif len(self._jobs) < _MOST_UNSENT:  # A host asks again for a reply that is lost.
            self._do(partial(_send_by, time.monotonic() + _STUCK_S, link, frames))

    def _open(self) -> None:
        if self._name == "pty":
            self.link = self._held.enter_context(pty_link(self._baud))
            self._held.enter_context(announced(self.link.name))
        else:
            self.link = self._held.enter_context(closing(open_link(self._name, self._baud)))

    def _reopen(self) -> None:
        with suppress(LinkError):
            self._open()
        self._tried_at = time.monotonic()
        self.greet()

    def _release(self) -> None:
        def close() -> None:
            with suppress(OSError):
                self._held.close()

        self.link, self._tried_at = None, time.monotonic()
        self._do(close)

    @contextmanager
    def _hangups(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            if self._exit_on_hangup:
                raise
            log.warning("%s", str(error).splitlines()[0])
            self._jobs.clear()  # Those that remain will fail alike.
            if self._name != "pty":
                self._release()


def _send_by(deadline: float, link: Link, frames: Sequence[Frame]) -> None:
    """pyserial would spin on a port that has no room at all."""
    if link.descriptor is not None:
        wait_s = max(deadline - time.monotonic(), 0)
        if not select.select([], [link.descriptor], [], wait_s)[1]:
            raise LinkLost(f"the host on {link.name} does not read its replies.\nRestart it.")
    link.send(*frames)


def serve(device: Device, ports: Sequence[Port], wearable: "Wearable | None" = None) -> None:
    """Returns only by an exception."""
    watchdog = Watchdog()
    for port in ports:
        port.greet()
        if wearable is not None:
            port.never_wait()
    poll_s = POLL_S if wearable is None else _WORN_POLL_S
    while True:
        descriptors = [port.link.descriptor for port in ports if port.link is not None]
        timeout_s = poll_s if None in descriptors else _REOPEN_EVERY_S
        timeout_s = timeout_s if wearable is None else min(timeout_s, wearable.wait_s)
        bell = device.worker.fileno()
        ready = select.select([bell, *filter(None, descriptors)], [], [], timeout_s)[0]
        if bell in ready:
            device.worker.silence()
        if (done := device.finished()) is not None:
            asker, reply = done
            assert isinstance(asker, Port)
            asker.send(reply)
        for port in ports:
            if port.needs_serving(ready):
                port.serve(device)
        if wearable is not None and wearable.wait_s == 0:
            wearable.step()
        watchdog.feed()
