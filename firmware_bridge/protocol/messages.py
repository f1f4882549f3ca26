"""What the frames carry. docs/reference/protocol.md is the specification."""

import json
import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from hashlib import sha256

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.protocol import compression
from firmware_bridge.protocol.framing import MAX_PAYLOAD_BYTES

MAX_CHANNELS = 256
MIN_RATE_HZ, MAX_RATE_HZ = 16, 32768

PLAIN, COMPRESSED = ENCODINGS = "int16", "rice"

POSITION = struct.Struct("<Q")
_DECISION = struct.Struct("<IQb??fIII")
_QUEUE = struct.Struct("<I")
_SAMPLE = np.dtype("<i2")


class Kind(IntEnum):
    """Frame kinds. Those from the device have the high bit set."""

    HELLO = 0x01
    START = 0x02
    SAMPLES = 0x03
    STOP = 0x04
    LOG = 0x05
    FLASH_BEGIN = 0x10
    FLASH_DATA = 0x11
    FLASH_COMMIT = 0x12
    ROLLBACK = 0x13
    ASSIGN = 0x14
    READ = 0x20
    REPLY = 0x80
    ERROR = 0x81
    ACK = 0x82
    DECISION = 0x83
    TELEMETRY = 0x84
    BUSY = 0x85
    BLOCK = 0x86


@dataclass(frozen=True)
class Order:
    """What a key signs: one action on one device, once. `sha256` is that of its subject."""

    action: str
    sha256: str
    challenge: str
    forced: bool = False

    @classmethod
    def to_flash(cls, sha256: str, downgrade: bool, challenge: str, forced: bool) -> "Order":
        return cls("downgrade" if downgrade else "flash", sha256, challenge, forced)

    @classmethod
    def about(cls, action: str, subject: str, challenge: str, forced: bool = False) -> "Order":
        return cls(action, sha256(subject.encode()).hexdigest(), challenge, forced)

    def encode(self) -> bytes:
        text = f"ictalink-order/1 {self.action} {self.sha256} {self.challenge}"
        return f"{text} forced".encode() if self.forced else text.encode()


@dataclass(frozen=True)
class SignalFormat:
    """What a stream's integers mean: microvolts = sample * gain_uv + offset_uv, per channel."""

    channels: tuple[str, ...]
    rate_hz: float
    gain_uv: tuple[float, ...]
    offset_uv: tuple[float, ...]

    def __post_init__(self) -> None:
        count = len(self.channels)
        if not 1 <= count <= MAX_CHANNELS:
            raise ValueError(f"{count} channels are outside the limit of 1 to {MAX_CHANNELS}")
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise ValueError(
                f"a rate of {self.rate_hz:g} Hz is outside {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
            )
        if not len(self.gain_uv) == len(self.offset_uv) == count:
            raise ValueError("each channel needs one gain and one offset")
        if not all(map(math.isfinite, self.gain_uv + self.offset_uv)) or 0 in self.gain_uv:
            raise ValueError("gains and offsets must be finite, and gains not zero")

    def select(self, columns: Sequence[int]) -> "SignalFormat":
        return SignalFormat(
            channels=tuple(self.channels[i] for i in columns),
            rate_hz=self.rate_hz,
            gain_uv=tuple(self.gain_uv[i] for i in columns),
            offset_uv=tuple(self.offset_uv[i] for i in columns),
        )

    @property
    def max_frame_samples(self) -> int:
        room = MAX_PAYLOAD_BYTES - POSITION.size - compression.OVERHEAD_BYTES
        return room // (2 * len(self.channels))


@dataclass(unsafe_hash=True)  # Not frozen, for speed, as `Frame`.
class Decision:
    """The detector's answer for second number `window` of a stream, given at that second's end."""

    window: int
    end_sample: int
    output: int
    positive: bool
    alarm: bool
    probability: float
    features_ns: int
    inference_ns: int
    total_ns: int
    queue_ns: int | None = None
    """From reading the frame to the start of `total_ns`. A device of the first release has none."""

    def pack(self, queue_ns: int = 0) -> bytes:
        result = self.output, self.positive, self.alarm, self.probability
        times_ns = (min(t, 2**32 - 1) for t in (self.features_ns, self.inference_ns, self.total_ns))
        fields = _DECISION.pack(self.window, self.end_sample, *result, *times_ns)
        return fields + _QUEUE.pack(min(queue_ns, 2**32 - 1))

    @classmethod
    def unpack(cls, payload: bytes) -> "Decision":
        timed = len(payload) >= _DECISION.size + _QUEUE.size
        queue = _QUEUE.unpack_from(payload, _DECISION.size) if timed else ()
        return cls(*_DECISION.unpack_from(payload), *queue)


def pack_samples(first_sample: int, block: NDArray[np.int16], encoding: str = PLAIN) -> bytes:
    """`block` has one row per instant and one column per channel."""
    if encoding == COMPRESSED:
        return POSITION.pack(first_sample) + compression.compress(block)
    return POSITION.pack(first_sample) + block.astype(_SAMPLE, copy=False).tobytes()


def unpack_samples(
    payload: bytes, channels: int, encoding: str = PLAIN
) -> tuple[int, NDArray[np.int16]]:
    (first_sample,) = POSITION.unpack_from(payload)
    if encoding == COMPRESSED and len(payload) > POSITION.size:
        block = compression.expand(payload[POSITION.size :], channels)
        if block.nbytes > MAX_PAYLOAD_BYTES:
            raise ValueError("it holds more samples than a plain frame could")
        return first_sample, block
    return first_sample, np.frombuffer(payload, _SAMPLE, -1, POSITION.size).reshape(-1, channels)


def pack_json(fields: Mapping[str, object]) -> bytes:
    return json.dumps(fields, separators=(",", ":")).encode()


def unpack_json(payload: bytes) -> dict[str, object]:
    fields = json.loads(payload or b"{}")
    if not isinstance(fields, dict):
        raise ValueError("the payload is not a JSON object")
    return fields
