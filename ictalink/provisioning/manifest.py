"""What a kit says about itself: its manifest and its checksums."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.system.formats import Format, FormatError
from firmware_bridge.errors import InputError
from ictalink.provisioning.boards import Board

FORMAT = Format("kit", 1)
MANIFEST = "manifest.json"
CHECKSUMS = "SHA256SUMS"
WHEELS = "wheels"
BUNDLE = "bundle.ictal"
TEST_BUNDLE = "self-test.ictal"
KEY = "trust.pub"
UNIT = "ictalink.service"
MAP = "amplifier.toml"
ALERTS = "alerts.toml"


@dataclass(frozen=True)
class Worn:
    """A worn device's options. `record` is an absolute path on the board."""

    amplifier: str
    format: str
    baud: int | None
    record: str | None
    keep_days: float | None
    page: str | None
    has_alerts: bool
    has_pins: bool
    needs_network: bool


@dataclass(frozen=True)
class Manifest:
    """`wheels` holds the file names for each system. `installer` is the wheel of pip.

    An earlier kit reads the installed manifest when it is rolled back to, and refuses a new field.
    """

    version: str
    board: Board
    links: tuple[str, ...]
    baud: int
    has_bundle: bool
    has_key: bool
    installer: str
    wheels: dict[str, list[str]]
    worn: Worn | None = None

    def files(self) -> set[str]:
        """Each file that an install reads."""
        wheels = {self.installer}.union(*self.wheels.values())
        names = {MANIFEST, BUNDLE if self.has_bundle else TEST_BUNDLE}
        if self.worn is not None:
            names |= {MAP, ALERTS} if self.worn.has_alerts else {MAP}
        return names | ({KEY} if self.has_key else set()) | {f"{WHEELS}/{name}" for name in wheels}

    @classmethod
    def read(cls, kit: Path) -> "Manifest":
        try:
            return FORMAT.loads((kit / MANIFEST).read_bytes(), cls)
        except (OSError, FormatError) as error:
            raise InputError(
                f"{kit / MANIFEST} is no {FORMAT} manifest ({error}).\n"
                "Build the kit again with `ictalink provision`."
            ) from error


def checksum_lines(kit: Path) -> list[str]:
    """A line for each file in the folder, as `sha256sum` writes them."""
    names = sorted(path.relative_to(kit).as_posix() for path in kit.rglob("*") if path.is_file())
    return [
        f"{hashlib.sha256((kit / name).read_bytes()).hexdigest()}  {name}"
        for name in names
        if name != CHECKSUMS
    ]


def listed_files(kit: Path) -> set[str]:
    lines = (kit / CHECKSUMS).read_text("utf-8", "replace").splitlines()
    return {line.partition("  ")[2] for line in lines}
