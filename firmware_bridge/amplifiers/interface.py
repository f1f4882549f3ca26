"""What every amplifier format offers: a decoder, an emulated board, and rules for its map."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_SETTLE_S = 0.3  # A program that opens a port sets it up, and throws away what has come so far.


@dataclass(frozen=True)
class Segment:
    """Unbroken microvolts (instants × inputs), after `lost` samples. None: the wire cannot say."""

    lost: int | None
    microvolts: NDArray[np.float32]


class Decoder(ABC):
    """Takes any bytes in any chunks, and holds a bounded number of them."""

    rail_uv: float | None = None
    start_commands = stop_commands = b""
    counter_span = 1
    """A `Segment.lost` may be short by any multiple of this."""
    other_inputs: int | None = None
    """How many inputs the amplifier has, while that is not the number expected."""
    stray_bytes = 0
    """Those that were not understood, since the last that were."""

    @abstractmethod
    def feed(self, data: bytes) -> list[Segment]:
        """No bytes mean that the line is idle."""


class EmulatedBoard(ABC):
    """How an amplifier behaves towards its listener. As it stands, it takes no commands."""

    @abstractmethod
    def encode(self, microvolts: NDArray[np.float32]) -> bytes: ...

    def streams(self, heard_s: float) -> bool:
        """Whether it sends samples, `heard_s` after its port was opened."""
        return heard_s >= _SETTLE_S

    def answer(self, commands: bytes | None) -> bytes:
        """None means that the listener has hung up."""
        return b""


@dataclass(frozen=True)
class AmplifierFormat:
    decoder: Callable[[int, Sequence[int]], Decoder]
    """Takes the number of inputs that the map lists, and the positions of those in use."""
    emulator: Callable[[int], EmulatedBoard]
    sample_rate: Callable[[str, float, int], float] = lambda origin, rate_hz, inputs: rate_hz
    """The true rate for a map's rate and number of inputs. Raises InputError if there is none."""
    standard: tuple[float, int] | None = None
    """The rate and the number of inputs of the usual board, if the format has one."""
    baud: int = 115200
