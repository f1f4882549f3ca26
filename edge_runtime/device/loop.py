"""The device's loop: answer its ports, read its amplifier, and outlive every unplug."""

import logging
import select
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING

from edge_runtime.device.program import Device
from edge_runtime.system.watchdog import Watchdog
from firmware_bridge.errors import LinkError
from firmware_bridge.host.discovery import announced
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.transport.link import POLL_S, Link, open_link, pty_link

if TYPE_CHECKING:
    from edge_runtime.device.wearable import Wearable

_REOPEN_EVERY_S = 0.5

log = logging.getLogger("ictalink")


class Port:
    """A serial port that may come and go. The name "pty" makes a pseudo-terminal, which stays."""

    def __init__(self, name: str, baud: int, *, wait: bool, exit_on_hangup: bool) -> None:
        self.link: Link | None = None
        self._name, self._baud, self._exit_on_hangup = name, baud, exit_on_hangup
        self._held = ExitStack()
        self._tried_at = time.monotonic()
        try:
            self._open()
        except LinkError as error:
            if not wait:
                raise
            log.warning("%s\nWaiting for it.", error)

    def greet(self) -> None:
        if self.link is not None:
            log.info("Listening on %s at %d baud.", self.link.name, self._baud)

    def serve(self, device: Device) -> None:
        if (link := self.link) is None:
            self._reopen()
            return
        with self._hangups():
            bad_before, read_at_ns = link.bad_frames, time.perf_counter_ns()
            frames = link.receive(0)
            device.bad_frames += link.bad_frames - bad_before
            for frame in frames:
                if replies := device.answer(frame, self, read_at_ns):
                    link.send(*replies)

    def send(self, frame: Frame) -> None:
        if self.link is not None:
            with self._hangups():
                self.link.send(frame)

    def close(self) -> None:
        self.link = None
        with suppress(OSError):
            self._held.close()

    def _open(self) -> None:
        if self._name == "pty":
            self.link = self._held.enter_context(pty_link(self._baud))
            self._held.enter_context(announced(self.link.name))
        else:
            self.link = self._held.enter_context(closing(open_link(self._name, self._baud)))

    def _reopen(self) -> None:
        if time.monotonic() - self._tried_at >= _REOPEN_EVERY_S:
            with suppress(LinkError):
                self._open()
            self._tried_at = time.monotonic()
            self.greet()

    @contextmanager
    def _hangups(self) -> Iterator[None]:
        try:
            yield
        except LinkError as error:
            if self._exit_on_hangup:
                raise
            log.warning("%s", str(error).splitlines()[0])
            if self._name != "pty":
                self.close()
                self._tried_at = time.monotonic()


def serve(device: Device, ports: Sequence[Port], wearable: "Wearable | None" = None) -> None:
    """Returns only by an exception."""
    watchdog = Watchdog()
    for port in ports:
        port.greet()
    while True:
        descriptors = [port.link.descriptor for port in ports if port.link is not None]
        timeout_s = POLL_S if None in descriptors else _REOPEN_EVERY_S
        timeout_s = timeout_s if wearable is None else min(timeout_s, wearable.wait_s)
        bell = device.worker.fileno()
        if bell in select.select([bell, *filter(None, descriptors)], [], [], timeout_s)[0]:
            device.worker.silence()
        if (done := device.finished()) is not None:
            asker, reply = done
            assert isinstance(asker, Port)
            asker.send(reply)
        for port in ports:
            port.serve(device)
        if wearable is not None and wearable.wait_s == 0:
            wearable.step()
        watchdog.feed()
