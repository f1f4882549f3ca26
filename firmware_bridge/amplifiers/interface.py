"""What every amplifier format offers: a connection, an emulator, and rules for its map."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.errors import LinkError

Setting = str | float | bool

MAX_UV = 1e7
"""A value beyond it is no sample."""

REDIAL_S = 10
"""A network or radio connection can die without a word. After this silence it is made anew."""

_SETTLE_S = 0.3  # A program that opens a port sets it up, and throws away what has come so far.


@dataclass(frozen=True)
class Layout:
    """An amplifier's map, as its format needs it. Columns count from 0.

    The map has `listed` columns, and those numbered `used` hold the EEG that is called `names`.
    Each of the `paired` has a second electrode of its own, in place of the common reference.
    """

    rate_hz: float
    listed: int
    used: tuple[int, ...]
    names: tuple[str, ...] = ()
    paired: tuple[int, ...] = ()
    counter_column: int | None = None
    time_column: int | None = None
    time_unit_s: float = 1
    settings: Mapping[str, Setting] = field(default_factory=dict)
    simulated: bool = False
    """Tells an emulator to mark its samples, in a way that other programs pass over."""

    def gain(self, scale_uv: float = 1, *, invert: bool = False) -> float:
        """Signed microvolts in one unit. The map's own settings come before these defaults."""
        sign = -1 if self.settings.get("invert", invert) else 1
        return sign * float(self.settings.get("scale_uv", scale_uv))


@dataclass(frozen=True)
class Segment:
    """Unbroken microvolts (instants × inputs), after `lost` samples. None: the wire cannot say."""

    lost: int | None
    microvolts: NDArray[np.float32]


def into_segments(microvolts: NDArray[Any], lost: Sequence[int | None]) -> list[Segment]:
    """`lost` counts the samples before each row. A row that cannot be EEG is lost too."""
    if not len(lost):
        return []
    sound = (np.abs(microvolts) < MAX_UV).all(axis=1).tolist()  # Nor does nan pass.
    starts = [n for n, count in enumerate(lost) if not n or count != 0 or sound[n] != sound[n - 1]]
    segments = []
    for start, stop in zip(starts, [*starts[1:], len(lost)], strict=True):
        count, rows = lost[start], microvolts[start:stop]
        if not sound[start]:
            count, rows = None if count is None else count + len(rows), rows[:0]
        segments.append(Segment(count, rows.astype(np.float32)))
    return segments


class WrongSetup(LinkError):
    """The amplifier is there, and does not fit its map. The first line is for the wearer."""

    @classmethod
    def of_inputs(cls, found: int, listed: int) -> "WrongSetup":
        return cls(
            f"The amplifier has {found} inputs, and the device is set up for {listed}.\n"
            "Correct the map's inputs."
        )

    @classmethod
    def check_rate(cls, found_hz: float, layout: Layout) -> None:
        if abs(found_hz / layout.rate_hz - 1) > 0.005:
            raise cls(
                f"The amplifier gives {found_hz:g} samples a second, and the device is set up for "
                f"{layout.rate_hz:g}.\nCorrect the map's rate_hz."
            )


class Connection(ABC):
    """An amplifier that has been opened. Only `close` may wait. Times are a monotonic clock's."""

    counter_span = 1
    """A `Segment.lost` may be short by any multiple of this."""
    heard_at = -math.inf
    """When anything last arrived."""
    patience_s = math.inf
    """How long it may be left before the next `collect` or `read`."""
    starting = broken = False
    simulated = False
    """Whether an emulator has marked its samples as simulated EEG."""

    @abstractmethod
    def read(self, now: float) -> list[Segment]:
        """All that has arrived."""

    @abstractmethod
    def close(self) -> None: ...

    def collect(self, now: float) -> float:
        """Keep what has arrived for `read`, if that is cheaper than reading.

        Returns about how many samples wait. Infinity asks for a `read` now.
        """
        return math.inf

    def revive(self, now: float, silent_s: float) -> None:
        """No sample has come for a while. A connection that sets `broken` is made anew."""
        self.broken |= silent_s > REDIAL_S

    def misfit(self, now: float) -> str | None:
        """If what arrives does not fit the map, a sentence that says so."""
        return None


class EmulatedBoard(ABC):
    """How an amplifier behaves towards its listener. As it stands, it takes no commands."""

    @abstractmethod
    def encode(self, microvolts: NDArray[np.float32]) -> bytes:
        """Takes instants × every column that the map lists."""

    def streams(self, heard_s: float) -> bool:
        """Whether it sends samples, `heard_s` after its port was opened."""
        return heard_s >= _SETTLE_S

    def answer(self, commands: bytes | None) -> bytes:
        """None means that the listener has hung up."""
        return b""


class Outlet(ABC):
    """An emulated amplifier that publishes its samples by itself, under a name."""

    @abstractmethod
    def has_listener(self) -> bool: ...

    @abstractmethod
    def publish(self, microvolts: NDArray[np.float32], lost: NDArray[np.bool_]) -> None: ...


@dataclass(frozen=True)
class AmplifierFormat:
    connect: Callable[[str, Layout, int | None], Connection]
    """Takes --amplifier and --amplifier-baud. It may take seconds, and raises LinkError."""
    emulator: Callable[[Layout], EmulatedBoard] | None = None
    outlet: Callable[[str, Layout], Outlet] | None = None
    sample_rate: Callable[[str, float, int], float] = lambda origin, rate_hz, inputs: rate_hz
    """The true rate for a map's rate and number of inputs. Raises InputError if there is none."""
    check: Callable[[str, Layout], object] = lambda name, layout: None
    """Raises InputError for an --amplifier that can never work with this map."""
    rail_uv: Callable[[str, Layout], float | None] = lambda name, layout: None
    """The largest value that it can measure, where that is known."""
    settings: Mapping[str, type] = field(default_factory=lambda: {"scale_uv": float})
    """The keys that its map may have, besides `invert`."""
    has_clock_columns: bool = False
    standard: tuple[float, int] | None = None
    """The rate and the number of inputs of the usual board, if the format has one."""
    extra: str | None = None
    """The optional install that it needs. Such a format opens no serial port of ours."""
