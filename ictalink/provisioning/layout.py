"""Where an install lies on the board."""

from dataclasses import dataclass
from pathlib import Path

from ictalink.provisioning.manifest import UNIT

USER = "ictalink"
PROGRAM = "venv/bin/ictalink"


@dataclass(frozen=True)
class Layout:
    root: Path = Path("/")

    def place(self, path: str) -> Path:
        """Where an absolute path of the board lies."""
        return self.root / path.lstrip("/")

    @property
    def home(self) -> Path:
        return self.root / "opt/ictalink"

    @property
    def releases(self) -> Path:
        """Each install gets a new folder here, so that none alters the one that is running."""
        return self.home / "releases"

    @property
    def current(self) -> Path:
        """A link to the release in use."""
        return self.home / "current"

    @property
    def state(self) -> Path:
        return self.root / "var/lib/ictalink"

    @property
    def unit(self) -> Path:
        return self.root / "etc/systemd/system" / UNIT

    @property
    def command(self) -> Path:
        return self.root / "usr/local/bin/ictalink"
