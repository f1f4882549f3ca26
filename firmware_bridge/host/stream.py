"""The host's side of one sample stream: numbering, flow control and round-trip times."""

import time
from collections import deque
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.errors import LinkError
from firmware_bridge.host.client import PATIENCE_S, RETRY_S, Client
from firmware_bridge.protocol.framing import FRAME_OVERHEAD_BYTES, Frame
from firmware_bridge.protocol.messages import (
    PLAIN,
    POSITION,
    Decision,
    Kind,
    SignalFormat,
    pack_json,
    pack_samples,
)
from firmware_bridge.protocol.replies import Started, Stopped, Telemetry


@dataclass(frozen=True)
class _InFlight:
    end_sample: int
    size_bytes: int
    sent_at: float
    held_s: float


@dataclass(frozen=True)
class Arrival:
    """How a decision came, on the host's `time.perf_counter` clock.

    Its round trip starts when the frame was ready to go. For `behind_s` of it, the frame was sent
    and the device had yet to acknowledge the one before.
    """

    at: float
    round_trip_s: float
    behind_s: float


class SampleStream:
    """Opens a stream on the device, and collects what the device says about it."""

    def __init__(self, client: Client, signal: SignalFormat, encoding: str = PLAIN) -> None:
        self.position = self.sample_bytes = self.encoded_bytes = 0
        self.decisions: list[Decision] = []
        self.arrivals: list[Arrival] = []
        self.telemetry: list[Telemetry] = []
        self._client, self._encoding = client, encoding
        self._link = client.link
        self._in_flight: deque[_InFlight] = deque()
        start = pack_json({**asdict(signal), "encoding": encoding})
        ready = client.request(Kind.START, start, Started)
        self._tag = client.tag
        self.first_bundle = ready.get("bundle_sha256")
        self._window_bytes = ready["window_bytes"]
        self._patience_s = PATIENCE_S + self._link.wire_time_s(self._window_bytes)
        self._waiting_since = self._probed_at = self._acknowledged_at = time.perf_counter()

    def send(self, block: NDArray[np.int16], held_s: float = 0) -> None:
        """Send one frame of samples, once the device has room. It is `held_s` late already."""
        payload = pack_samples(self.position, block, self._encoding)
        self.sample_bytes += block.nbytes
        self.encoded_bytes += len(payload) - POSITION.size
        size = len(payload) + FRAME_OVERHEAD_BYTES
        self._listen(0)
        while self._in_flight and self._unacknowledged_bytes() + size > self._window_bytes:
            self._listen(RETRY_S)
        now = time.perf_counter()
        if not self._in_flight:
            self._waiting_since = now
        self.position += len(block)
        self._in_flight.append(_InFlight(self.position, size, now, held_s))
        self._link.send(Frame(Kind.SAMPLES, self._tag, payload))

    def skip(self, samples: int) -> None:
        """Leave a gap."""
        self.position += samples

    def listen_until(self, moment: float) -> None:
        """Take the device's frames until `moment` on the `time.perf_counter` clock."""
        while (left_s := moment - time.perf_counter()) > 0:
            self._listen(min(left_s, RETRY_S))

    def keep_alive(self, seconds: float) -> None:
        """Send no samples for a while, and still hear all that the device has to say."""
        self._probe()
        self.listen_until(time.perf_counter() + seconds)

    def settle(self, timeout_s: float = float("inf")) -> None:
        """Wait until the device has worked through all that was sent."""
        deadline = time.perf_counter() + timeout_s
        while self._in_flight and (left_s := deadline - time.perf_counter()) > 0:
            self._listen(min(left_s, RETRY_S))

    def finish(self) -> Stopped:
        """End the stream, and return the device's own account of it."""
        self.settle()
        return self._client.request(Kind.STOP, b"", Stopped, on_other=self._take)

    def _unacknowledged_bytes(self) -> int:
        return sum(frame.size_bytes for frame in self._in_flight)

    def _listen(self, timeout_s: float) -> None:
        for frame in self._link.receive(timeout_s):
            self._take(frame)
        if not self._in_flight:
            return
        now = time.perf_counter()
        if now - self._waiting_since > self._patience_s:
            raise LinkError(
                f"the device on {self._link.name} stopped answering after sample "
                f"{self._in_flight[0].end_sample}.\nCheck its power, its cable and its log."
            )
        if now - max(self._waiting_since, self._probed_at) > RETRY_S:
            # The last frames or their acknowledgements may be lost. An empty frame draws a new one.
            self._probe()

    def _probe(self) -> None:
        self._probed_at = time.perf_counter()
        self._link.send(Frame(Kind.SAMPLES, self._tag, POSITION.pack(self.position)))

    def _take(self, frame: Frame) -> None:
        if frame.tag != self._tag:
            return
        if frame.kind == Kind.ACK:
            (position,) = POSITION.unpack_from(frame.payload)
            while self._in_flight and self._in_flight[0].end_sample <= position:
                self._in_flight.popleft()
                self._waiting_since = self._acknowledged_at = time.perf_counter()
        elif frame.kind == Kind.DECISION:
            self._take_decision(Decision.unpack(frame.payload))
        elif frame.kind in (Kind.TELEMETRY, Kind.ERROR):
            self.telemetry.append(self._client.read_reply(frame, Telemetry))

    def _take_decision(self, decision: Decision) -> None:
        now = time.perf_counter()
        # A decision precedes the acknowledgement of its last sample, so that frame is still listed.
        cause = next((f for f in self._in_flight if f.end_sample >= decision.end_sample), None)
        if cause is not None:
            self.decisions.append(decision)
            behind_s = max(self._acknowledged_at - cause.sent_at, 0)
            self.arrivals.append(Arrival(now, now - cause.sent_at + cause.held_s, behind_s))
