"""The amplifier as the device sees it: numbered samples, or the reason why there are none."""

import logging
import math
import time
from dataclasses import replace

from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.acquisition.input_map import InputMap
from edge_runtime.wearing.acquisition.sample_numbering import SampleNumbering
from firmware_bridge.amplifiers import find_format
from firmware_bridge.amplifiers.interface import Connection, Segment, WrongSetup
from firmware_bridge.amplifiers.port import AmplifierPort
from firmware_bridge.errors import LinkError

_SILENT_S = 1.5
_BROKEN_S = 5
_SLOW, _SLOW_NO_LONGER, _FAST = 0.82, 0.88, 1.2
_LONGEST_WAIT_S, _OVERDUE_WAIT_S, _IN_TRANSIT_S = 0.36, 0.1, 0.03
_CHECK_SETUP = "Ask for the setup to be checked."

log = logging.getLogger("ictalink")


class Amplifier:
    """Call `poll` or `poll_if_due` whenever `wait_s` has passed."""

    def __init__(self, port: str, format: str, inputs: InputMap, baud: int | None = None) -> None:
        kind, layout = find_format(format), inputs.layout
        self._inputs = inputs
        self.rail_uv = kind.rail_uv(port, layout)
        self._port = AmplifierPort(lambda: kind.connect(port, layout, baud))
        self._connection: Connection | None = None
        self._started_at = self._due_at = self._second_due_at = now = time.monotonic()
        self._numbering = SampleNumbering(inputs.rate_hz, now)
        self._samples_at = self._heard_at = -math.inf
        self._slow = self._warned_of_speed = self._simulated = False
        self._logged: str | None = None
        self._connect(now)
        self.problem = self._diagnose(now)
        """A sentence for the wearer, as of the last `poll`. None while samples flow."""

    @property
    def now_s(self) -> float:
        return self._numbering.now_s(time.monotonic())

    @property
    def wait_s(self) -> float:
        return max(self._due_at - time.monotonic(), 0)

    @property
    def samples_lost(self) -> int:
        """Those between the run's first sample and its newest, the bridged ones included."""
        return self._numbering.samples_lost

    @property
    def samples_bridged(self) -> int:
        return self._numbering.samples_bridged

    def poll_if_due(self) -> list[Block] | None:
        """None if it has only emptied the port, since no second can be complete yet.

        The processor's caches are cold at each wake-up, so all the work is best done in one.
        """
        now, connection = time.monotonic(), self._connection
        early = self.problem is None and now < self._second_due_at
        if early and connection and connection.collect(now) < self._numbering.rest_of_second:
            self._sleep(now)
            return None
        return self._poll(now)

    def poll(self) -> list[Block]:
        return self._poll(time.monotonic())

    def _poll(self, now: float) -> list[Block]:
        self._connect(now)
        segments = self._read(now)
        blocks = self._numbering.push(segments, self._heard_at) or self._numbering.release(now)
        if self._simulated:
            blocks = [replace(block, simulated=True) for block in blocks]
        self._judge_pace()
        self.problem = self._diagnose(now)
        needed_s = self._numbering.rest_of_second / self._inputs.rate_hz + _IN_TRANSIT_S
        self._second_due_at = now + (needed_s if blocks else max(needed_s, _OVERDUE_WAIT_S))
        self._sleep(now)
        return blocks

    def close(self) -> None:
        self._port.close()

    def _connect(self, now: float) -> None:
        failure = None if (error := self._port.failure) is None else str(error)
        if failure not in (None, self._logged):
            log.warning("%s\nWaiting for the amplifier.", failure)
        self._logged = failure
        if self._connection is None and (connection := self._port.connection) is not None:
            self._connection, self._started_at, self._samples_at = connection, now, -math.inf
            self._numbering.counter_span = connection.counter_span

    def _read(self, now: float) -> list[Segment]:
        if (connection := self._connection) is None:
            return []
        segments, self._heard_at = connection.read(now), connection.heard_at
        if any(len(segment.microvolts) for segment in segments):
            self._samples_at, self._simulated = connection.heard_at, connection.simulated
        elif now - self._samples_at > _SILENT_S:
            segments = []  # It has only losses to tell of, which the clock will count.
        if connection.starting:
            self._started_at = now
        if (silent_s := now - max(self._samples_at, self._started_at)) > _SILENT_S:
            connection.revive(now, silent_s)
        if connection.broken:
            self._connection = None
            self._port.drop()
        return segments

    def _sleep(self, now: float) -> None:
        """Each wake-up costs battery. Only the one for the end of a second has to be on time."""
        self._due_at = now + _LONGEST_WAIT_S
        if self._connection is not None and now - self._samples_at <= _SILENT_S:
            self._due_at = min(self._due_at, self._second_due_at)
        if self._connection is not None:
            self._due_at = min(self._due_at, now + self._connection.patience_s)

    def _judge_pace(self) -> None:
        pace = self._numbering.pace or 1
        self._slow = pace < (_SLOW_NO_LONGER if self._slow else _SLOW)
        if pace > _FAST and not self._warned_of_speed:
            self._warned_of_speed = True
            log.warning(
                "the amplifier sends %.0f samples a second, and its map says %g. Unless this is "
                "a fast replay, correct rate_hz: seizures may be missed.",
                *(pace * self._inputs.rate_hz, self._inputs.rate_hz),
            )

    def _diagnose(self, now: float) -> str | None:
        if self._connection is None:
            return _why_not_connected(self._port.failure)
        if now - self._samples_at > _SILENT_S:
            return self._why_no_samples(self._connection, now)
        if self._slow:
            return (
                f"The amplifier is slower than the {self._inputs.rate_hz:g} samples a second "
                f"that the device is set up for. {_CHECK_SETUP}"
            )
        if self._numbering.broken_s > _BROKEN_S or self._numbering.is_patchy:
            return "Too much of the signal is lost. Check the cable, or bring the amplifier closer."
        return None

    def _why_no_samples(self, connection: Connection, now: float) -> str:
        if (misfit := connection.misfit(now)) is not None:
            return f"{misfit} {_CHECK_SETUP}"
        if now - self._started_at <= _SILENT_S:
            return "The amplifier is starting."
        return "The amplifier sends nothing. Check that it is switched on, charged and nearby."


def _why_not_connected(failure: LinkError | None) -> str:
    cause = str(failure).partition("\n")[0]
    if isinstance(failure, WrongSetup):
        return f"{cause} {_CHECK_SETUP}"
    if " is busy" in cause:
        return "Another program is using the amplifier. Close it, or restart the device."
    if " may not be opened" in cause:
        return f"The device is not allowed to use the amplifier. {_CHECK_SETUP}"
    return "The amplifier is not connected. Plug it in, and switch it on."
