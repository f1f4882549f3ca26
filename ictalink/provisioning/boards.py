"""The boards that a kit can be built for, and their operating systems."""

from dataclasses import dataclass, replace

from firmware_bridge.errors import InputError


@dataclass(frozen=True)
class System:
    """An operating system, as far as it decides which wheels fit."""

    name: str
    title: str
    python: str
    glibc: str
    machine: str = "aarch64"

    @property
    def python_series(self) -> str:
        """3.11 for 3.11.2."""
        return ".".join(self.python.split(".")[:2])


@dataclass(frozen=True)
class Board:
    name: str
    uart: str
    engine: str
    groups: tuple[str, ...]
    systems: tuple[System, ...]
    pins_group: str | None = None
    """The group that may drive the pins, where gpiozero supports the board."""


_RASPBERRY_PI_OS = (
    System("bookworm", "Raspberry Pi OS Bookworm", python="3.11.2", glibc="2.36"),
    System("trixie", "Raspberry Pi OS Trixie", python="3.13.5", glibc="2.41"),
)
_JETPACK = (
    System("jetpack6", "JetPack 6", python="3.10.12", glibc="2.35"),
    System("jetpack7", "JetPack 7", python="3.12.3", glibc="2.39"),
)
BOARDS = {
    board.name: board
    for board in (
        Board("pi4", "/dev/serial0", "litert", ("dialout",), _RASPBERRY_PI_OS, "gpio"),
        # On a Pi 5, /dev/serial0 is the debug connector.
        Board("pi5", "/dev/ttyAMA0", "litert", ("dialout",), _RASPBERRY_PI_OS, "gpio"),
        Board("pi-zero2", "/dev/serial0", "litert", ("dialout",), _RASPBERRY_PI_OS, "gpio"),
        Board("jetson-orin", "/dev/ttyTHS1", "litert", ("dialout", "video", "render"), _JETPACK),
    )
}


def choose_board(name: str, system: str | None = None) -> Board:
    """The board with all its systems, or with only the one that is named."""
    if name not in BOARDS:
        raise InputError(f"there is no board {name!r}.\nChoose from {', '.join(BOARDS)}.")
    board = BOARDS[name]
    chosen = tuple(known for known in board.systems if system in (None, known.name))
    if not chosen:
        names = " or ".join(known.name for known in board.systems)
        raise InputError(
            f"there is no system {system!r} for {name}; kits are for 64-bit systems only.\n"
            f"Choose {names}, or leave --system out for a kit that fits each."
        )
    return replace(board, systems=chosen)
