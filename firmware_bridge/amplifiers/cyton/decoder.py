"""A Cyton's samples, after OpenBCI's pages "Cyton Data Format" and "Cyton Board SDK".

With a Daisy, even packets carry inputs 9 to 16 and odd ones inputs 1 to 8. An even packet and the
next make one sample, as in BrainFlow.
"""

import re

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers.cyton.packets import (
    COUNTER_SPAN,
    PACKET_BYTES,
    SIMULATED,
    STOP,
    PacketFinder,
)
from firmware_bridge.amplifiers.interface import Layout, Segment
from firmware_bridge.amplifiers.serial_connection import Command, Decoder

BOARD_INPUTS, DAISY_INPUTS = 8, 16
RAIL_UV = 4.5e6 / 24  # The converter's reference, over the default gain.
FULL_SCALE = 2**23 - 1
STEP_UV = RAIL_UV / FULL_SCALE
INPUT_LETTERS = b"12345678QWERTYUI"
"""These name the inputs in a channel setting. In lower case, each turns its input off."""

# The second is the dongle's own, when the board is off.
_END_OF_REPLY = re.compile(rb"\$\$\$|failed to poll host")
_REFUSAL = re.compile(rb"too few chars|too many chars|not X|multi byte message|at once")
_REPLY_BYTES = 64
_RESET_S, _ANSWER_S = 1.5, 0.4
_JUDGED_PACKETS = 128


def step_uv(layout: Layout) -> float:
    """The board gives its P pin less its N pin, and the electrodes go on the N pins."""
    return layout.gain(STEP_UV, invert=True)


def _start_commands(layout: Layout, daisy: bool) -> tuple[Command, ...]:
    """Stop, reset, choose the inputs, restore gain 24 and the common reference, and begin.

    An unused input is turned off, or its noise would reach the others through the BIAS electrode.
    A paired one is taken off SRB2, which would join its second electrode to all the others'.
    """
    unused = [n for n in range(DAISY_INPUTS if daisy else BOARD_INPUTS) if n not in layout.used]
    return (
        Command(b"s"),
        Command(b"v", _RESET_S),
        Command(b"C", _ANSWER_S) if daisy else Command(b"c"),
        Command(b"d", _ANSWER_S),
        *(Command(b"x%c060100X" % INPUT_LETTERS[n], _ANSWER_S) for n in layout.paired),
        *([Command(bytes(INPUT_LETTERS.lower()[n] for n in unused))] if unused else []),
        Command(b"b"),
    )


class CytonDecoder(Decoder):
    """A map that lists more than 8 inputs needs a Daisy."""

    name, stop_commands = "cyton", b"s"
    simulated_mark = SIMULATED + bytes([STOP])

    def __init__(self, layout: Layout) -> None:
        self._daisy, self._used = layout.listed > BOARD_INPUTS, list(layout.used)
        self._step_uv = step_uv(layout)
        self.start_commands = _start_commands(layout, self._daisy)
        self.counter_span = COUNTER_SPAN // (2 if self._daisy else 1)
        self._finder = PacketFinder()
        self._text = self._even = b""
        self._counter: int | None = None
        self._packet = 0
        self._next_sample: int | None = None
        self._unjudged = np.empty((0, BOARD_INPUTS), np.int32)

    def feed(self, data: bytes) -> list[Segment]:
        groups: list[tuple[int | None, list[bytes]]] = []
        for is_packet, piece in self._finder.feed(data):
            if not is_packet:
                self._overhear(piece)
                continue
            if samples := self._samples(piece):
                end = (self._packet + 1) // 2 if self._daisy else self._packet + 1
                lost = None if self._next_sample is None else end - len(samples) - self._next_sample
                if lost != 0 or not groups:
                    groups.append((lost, []))
                groups[-1][1].extend(samples)
                self._next_sample = end
        segments = [Segment(lost, self._microvolts(samples)) for lost, samples in groups]
        if self.other_inputs is None:
            return segments
        self._next_sample = None
        return []

    def _samples(self, run: bytes) -> list[bytes]:
        """The values of each sample that a run of packets completes."""
        starts = range(0, len(run), PACKET_BYTES)
        if self._daisy:
            return [
                sample for at in starts if (sample := self._sample(run[at : at + PACKET_BYTES]))
            ]
        first = self._sample(run[:PACKET_BYTES])
        self._packet, self._counter = self._packet + len(starts) - 1, run[starts[-1] + 1]
        return [first] * bool(first) + [run[at + 2 : at + 26] for at in starts[1:]]

    def _sample(self, packet: bytes) -> bytes:
        """The values of the sample that this packet completes, if any."""
        self.stray_bytes, self._text = 0, b""
        counter, values = packet[1], packet[2:26]
        previous, self._counter = self._counter, counter
        if previous is None:
            self._packet, step = counter, None
        elif step := (counter - previous) % COUNTER_SPAN:
            self._packet += step
        else:
            return b""
        if not self._daisy:
            return values
        even, self._even = self._even, b"" if counter % 2 else values
        if not even or step != 1:
            return b""
        # The Daisy averages two readings, so it has nothing for its first packet.
        unfilled = self._packet == 1 and not any(even) and any(values)
        return b"" if unfilled else values + even

    def _microvolts(self, samples: list[bytes]) -> NDArray[np.float32]:
        triples = np.frombuffer(b"".join(samples), np.uint8).reshape(len(samples), -1, 3)
        words = np.zeros((*triples.shape[:2], 4), np.uint8)
        words[..., :3] = triples
        counts = words.view(">i4")[..., 0] >> 8
        if not self._daisy:
            self._look_for_a_daisy(counts)
        return np.asarray(counts[:, self._used] * self._step_uv, np.float32)

    def _look_for_a_daisy(self, counts: NDArray[np.int32]) -> None:
        """No packet says that it is a Daisy's. But then it is far more like the last but one."""
        held = self._unjudged = np.concatenate([self._unjudged, counts])
        if len(held) >= _JUDGED_PACKETS:
            near, far = (np.abs(held[lag:] - held[:-lag]).mean(axis=0) for lag in (1, 2))
            alternating = np.count_nonzero(near > 2 * far) > BOARD_INPUTS // 2
            self.other_inputs, self._unjudged = DAISY_INPUTS if alternating else None, held[:0]

    def _overhear(self, data: bytes) -> None:
        self.stray_bytes += len(data)
        *replies, rest = _END_OF_REPLY.split(self._text + data)
        self._text = rest[-_REPLY_BYTES:]
        for reply in replies:
            # A board that talks is not streaming, and will count from 0 again.
            self._counter = self._next_sample = None
            self.stray_bytes = len(rest)
            self.replies += 1
            self.refused |= bool(_REFUSAL.search(reply))
            if self._daisy and reply.endswith((b"attach!8", b"16")) and b"set for" not in reply:
                self.other_inputs = None if reply.endswith(b"16") else BOARD_INPUTS
