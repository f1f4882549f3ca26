"""Find a Cyton's packets in a stream of bytes.

A packet has no checksum, and EEG may hold its start and stop bytes anywhere. So a packet counts
only when its neighbours, by their place and their counters, vouch for it.
"""

import operator
from collections.abc import Iterator

PACKET_BYTES = 33
START, STOP = 0xA0, 0xC0  # The low half of the stop byte describes the auxiliary bytes.
COUNTER_SPAN = 256
SIMULATED = b"SIMEEG"
"""In the six auxiliary bytes, where a real board has its accelerometer."""

_STOPS, _COUNTERS = bytes(range(STOP, STOP + 16)), bytes(range(COUNTER_SPAN)) * 2
_SHORT_LOSS = 16
_NOISE_BYTES = 256


class _Undecided(Exception):
    """More bytes have to arrive."""


class PacketFinder:
    def __init__(self) -> None:
        self._held = b""
        self._counter: int | None = None
        self._aligned = self._idle = False

    def feed(self, data: bytes) -> Iterator[tuple[bool, bytes]]:
        """Give (True, a run of packets without a loss) and (False, other bytes) in order.

        The newest packet waits for the next one, or for a call without bytes.
        """
        self._held, self._idle, at = self._held + data, not data, 0
        try:
            while at < len(self._held):
                self._aligned = self._is_packet(at)
                if self._aligned:
                    end = at + max(self._in_a_row(at) - 1, 1) * PACKET_BYTES
                    self._counter = self._held[end - PACKET_BYTES + 1]
                elif (end := self._held.find(START, at + 1)) < 0:
                    end = len(self._held)
                yield self._aligned, self._held[at:end]
                at = end
        except _Undecided:
            pass
        self._held = self._held[at:]

    def _in_a_row(self, at: int) -> int:
        """How many packets follow each other without a fault. Each vouches for the one before."""
        held = self._held[at : at + COUNTER_SPAN * PACKET_BYTES]
        starts, stops = held[::PACKET_BYTES], held[PACKET_BYTES - 1 :: PACKET_BYTES]
        framed = min(
            len(starts) - len(starts.lstrip(bytes([START]))), len(stops) - len(stops.lstrip(_STOPS))
        )
        counters, due = held[1::PACKET_BYTES][:framed], _COUNTERS[held[1] :][:framed]
        return framed if counters == due else [*map(operator.eq, counters, due)].index(False)

    def _is_packet(self, at: int) -> bool:
        if (counter := self._counter_at(at)) is None:
            return False
        step = None if self._counter is None else (counter - self._counter) % COUNTER_SPAN
        if step == 1:
            return self._is_whole(at + PACKET_BYTES, (counter + 1) % COUNTER_SPAN)
        if (second := self._counter_at(at + PACKET_BYTES)) is None:
            return False
        onward = (second - counter) % COUNTER_SPAN
        if self._aligned and step is not None:
            return onward == 1 or 0 < onward <= _SHORT_LOSS - step
        third = (second + 1) % COUNTER_SPAN
        return onward == 1 and self._counter_at(at + 2 * PACKET_BYTES) == third

    def _is_whole(self, end: int, next_counter: int) -> bool:
        """One packet in 16 that lost some bytes still seems to end in a stop byte."""
        held = self._held
        if end == len(held) and self._idle:
            return True
        if held[end : end + 2] == (head := bytes((START, next_counter))):
            return True
        if (after := self._counter_at(end)) is not None:
            # Packets were lost, or one has a wrong counter. The one after it tells.
            later = self._counter_at(end + PACKET_BYTES)
            if later is not None and (
                (later - after) % COUNTER_SPAN == 1
                or (later - next_counter) % COUNTER_SPAN <= _SHORT_LOSS
            ):
                return True
        found = held.find(head, end, end + _NOISE_BYTES)
        if found >= 0 and self._counter_at(found) is not None:
            return True
        if len(held) < end + _NOISE_BYTES and not self._idle:
            raise _Undecided
        return False

    def _counter_at(self, at: int) -> int | None:
        """None unless a start byte is there, and a stop byte where it belongs."""
        held = self._held
        if at < len(held) and held[at] != START:
            return None
        if at + PACKET_BYTES > len(held):
            raise _Undecided
        return held[at + 1] if held[at + PACKET_BYTES - 1] & 0xF0 == STOP else None
