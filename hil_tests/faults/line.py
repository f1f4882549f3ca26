"""A serial line in software: as slow as its baud rate, late, or damaging what it carries."""

import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence

from firmware_bridge.protocol.framing import FRAME_OVERHEAD_BYTES, Frame, FrameParser
from firmware_bridge.protocol.messages import POSITION, Decision, Kind
from firmware_bridge.transport.link import Link, Relay
from hil_tests.faults.schedule import Strike, rng_for

LINE_FAULTS = ("bit-flips", "lost-bytes", "delay")


class _Wire:
    """One direction. Bytes come out whole, when the last of them would have arrived."""

    def __init__(self, seconds_per_byte: float) -> None:
        self._seconds_per_byte = seconds_per_byte
        self._free_at = 0.0
        self._travelling: deque[tuple[float, bytes]] = deque()

    @property
    def next_at(self) -> float:
        return self._travelling[0][0] if self._travelling else float("inf")

    def put(self, data: bytes, delay_s: float = 0) -> None:
        start = max(time.perf_counter(), self._free_at)
        self._free_at = start + len(data) * self._seconds_per_byte
        self._travelling.append((self._free_at + delay_s, data))

    def arrived(self) -> Iterator[bytes]:
        while self.next_at <= time.perf_counter():
            yield self._travelling.popleft()[1]


class SimulatedLine(Relay):
    """Time passes on it only while its `receive` is called, as a replay nearly always does.

    It damages samples on their way out and decisions on their way back. Which ones depends on
    `seed` and on their place in the record alone.
    """

    def __init__(
        self,
        link: Link,
        *,
        paced: bool,
        strikes: Sequence[Strike],
        rate_hz: float,
        seed: object,
    ) -> None:
        super().__init__(link)
        self.destroyed: dict[int, set[str]] = {}
        """By its first sample, each frame that cannot have arrived, and the faults' labels."""
        self.touched: dict[int, set[str]] = {}
        """The same by window, for decisions that were damaged. One may still have arrived."""
        self._strikes = [strike for strike in strikes if strike.fault.name in LINE_FAULTS]
        self._rate_hz, self._seed = rate_hz, seed
        self._out, self._back = (_Wire(link.wire_time_s(1) if paced else 0) for _ in range(2))
        self._far_end = FrameParser()
        self._writing = threading.RLock()

    @property
    def bad_frames(self) -> int:
        return self._parser.bad_frames + self._link.bad_frames

    def send(self, *frames: Frame) -> None:
        with self._writing:
            for frame in frames:
                if frame.kind != Kind.SAMPLES or len(frame.payload) == POSITION.size:
                    self.write(frame.encode())
                    continue
                (first,) = POSITION.unpack_from(frame.payload)
                active = self._active(first / self._rate_hz)
                data = self._damage(frame, first, active, self.destroyed)
                self.write(
                    data, sum(s.fault.value for s in active if s.fault.name == "delay") / 1e3
                )

    def write(self, data: bytes, delay_s: float = 0) -> None:
        with self._writing:
            # A frame that has lost only a delimiter is completed by its neighbour's.
            for frame in self._far_end.feed(data) if self._strikes else ():
                if frame.kind == Kind.SAMPLES and len(frame.payload) > POSITION.size:
                    self.destroyed.pop(POSITION.unpack_from(frame.payload)[0], None)
            self._out.put(data, delay_s)
            self._deliver()

    def receive(self, timeout_s: float) -> list[Frame]:
        deadline = time.perf_counter() + timeout_s
        while True:
            wake_at = min(deadline, self._out.next_at, self._back.next_at)
            for frame in self._link.receive(max(wake_at - time.perf_counter(), 0)):
                self._back.put(self._on_the_way_back(frame))
            self._deliver()
            frames = self._take(b"".join(self._back.arrived()))
            if frames or time.perf_counter() >= deadline:
                return frames

    def _deliver(self) -> None:
        with self._writing:
            for data in self._out.arrived():
                self._link.write(data)

    def _on_the_way_back(self, frame: Frame) -> bytes:
        if frame.kind != Kind.DECISION:
            return frame.encode()
        window = Decision.unpack(frame.payload).window
        return self._damage(frame, window, self._active(window), self.touched)

    def _active(self, time_s: float) -> list[Strike]:
        return [strike for strike in self._strikes if strike.start_s <= time_s < strike.end_s]

    def _damage(
        self, frame: Frame, place: int, active: Sequence[Strike], blame: dict[int, set[str]]
    ) -> bytes:
        data = bytearray(frame.encode())
        # Escapes depend on the tag, which is random. So the draws go by the size without them.
        size = len(frame.payload) + FRAME_OVERHEAD_BYTES
        for fault in (strike.fault for strike in active if strike.fault.name != "delay"):
            rng = rng_for(self._seed, fault.label, int(frame.kind), place)
            bits = 8 if fault.name == "bit-flips" else 1
            chosen = rng.choice(size * bits, rng.binomial(size * bits, fault.value), replace=False)
            for number in sorted(chosen.tolist(), reverse=True):
                index = -1 if number // bits == size - 1 else min(number // bits, len(data) - 1)
                if bits == 8:
                    data[index] ^= 1 << number % 8
                else:
                    del data[index]
                blame.setdefault(place, set()).add(fault.label)
        return bytes(data)
