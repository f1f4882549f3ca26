"""A Cyton's samples, after OpenBCI's pages "Cyton Data Format" and "Cyton Board SDK".

With a Daisy, even packets carry inputs 9 to 16 and odd ones inputs 1 to 8. An even packet and the
next make one sample, as in BrainFlow.
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers.cyton.packets import COUNTER_SPAN, PacketFinder
from firmware_bridge.amplifiers.interface import Decoder, Segment

BOARD_INPUTS, DAISY_INPUTS = 8, 16
RAIL_UV = 4.5e6 / 24  # The converter's reference, over the default gain.
FULL_SCALE = 2**23 - 1
STEP_UV = RAIL_UV / FULL_SCALE

# The second is the dongle's own, when the board is off.
_END_OF_REPLY = re.compile(rb"\$\$\$|failed to poll host")
_REPLY_BYTES = 64
_JUDGED_PACKETS = 128


class CytonDecoder(Decoder):
    """Gives the inputs numbered `used`, of a map that lists `listed`. More than 8 need a Daisy."""

    def __init__(self, listed: int, used: Sequence[int]) -> None:
        self._daisy, self._used = listed > BOARD_INPUTS, list(used)
        self.rail_uv = RAIL_UV
        # Stop, choose the inputs, restore gain 24, begin. A Daisy is on until it is turned off.
        self.start_commands = b"sCdb" if self._daisy else b"scdb"
        self.stop_commands = b"s"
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
            elif sample := self._sample(piece):
                number = self._packet // 2 if self._daisy else self._packet
                lost = None if self._next_sample is None else number - self._next_sample
                if lost != 0 or not groups:
                    groups.append((lost, []))
                groups[-1][1].append(sample)
                self._next_sample = number + 1
        segments = [Segment(lost, self._microvolts(samples)) for lost, samples in groups]
        if self.other_inputs is None:
            return segments
        self._next_sample = None
        return []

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
        return np.asarray(counts[:, self._used] * STEP_UV, np.float32)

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
            if self._daisy and reply.endswith((b"attach!8", b"16")):
                self.other_inputs = None if reply.endswith(b"16") else BOARD_INPUTS
