"""The files through which Linux describes a machine and its accounts."""

import os
import stat
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Account:
    """A user other than the one who runs the doctor."""

    name: str
    uid: int
    gids: frozenset[int]


@dataclass(frozen=True)
class Machine:
    root: Path

    def path(self, name: str | Path) -> Path:
        return self.root / str(name).lstrip("/")

    def resolve(self, name: str | Path) -> Path:
        """The name that the machine itself would find behind the links."""
        real, root = (Path(os.path.realpath(path)) for path in (self.path(name), self.root))
        return "/" / real.relative_to(root) if real.is_relative_to(root) else real

    def glob(self, pattern: str) -> list[Path]:
        try:
            found = sorted(self.root.glob(pattern.lstrip("/")))
        except OSError:
            return []
        return ["/" / path.relative_to(self.root) for path in found]

    def read(self, name: str | Path) -> str:
        """Empty if it cannot be read. A sleeping sensor answers EAGAIN, which Python makes None."""
        try:
            return (self.path(name).read_bytes() or b"").decode(errors="replace").strip("\0\n ")
        except OSError:
            return ""

    def number(self, name: str | Path) -> int | None:
        try:
            return int(self.read(name))
        except ValueError:
            return None

    @property
    def model(self) -> str:
        return self.read("/proc/device-tree/model")

    @property
    def is_pi(self) -> bool:
        return self.model.startswith("Raspberry Pi")

    @property
    def is_pi5(self) -> bool:
        """The Pi 5, the Pi 500 and the Compute Module 5."""
        return "brcm,bcm2712" in self.read("/proc/device-tree/compatible")

    @property
    def is_jetson(self) -> bool:
        return "nvidia,tegra" in self.read("/proc/device-tree/compatible")

    def account(self, name: str) -> Account | None:
        for user, _, uid, gid, *_ in self._table("/etc/passwd"):
            if user == name:
                groups = [row[2] for row in self._table("/etc/group") if name in row[3].split(",")]
                return Account(name, int(uid), frozenset(map(int, [gid, *groups])))
        return None

    def group_name(self, gid: int) -> str:
        return next((row[0] for row in self._table("/etc/group") if row[2] == str(gid)), str(gid))

    def may_write(self, name: str | Path, account: Account | None) -> bool:
        """Whether `account`, or else this user, may read and write a file, or work in a folder."""
        status = self.path(name).stat()
        wanted = os.R_OK | os.W_OK | (os.X_OK if stat.S_ISDIR(status.st_mode) else 0)
        if account is None:
            return os.access(self.path(name), wanted)
        shift = 6 if status.st_uid == account.uid else 3 if status.st_gid in account.gids else 0
        return (status.st_mode >> shift) & wanted == wanted

    def _table(self, name: str) -> list[list[str]]:
        rows = (line.split(":") for line in self.read(name).splitlines())
        return [row for row in rows if len(row) >= 4 and row[2].isdigit()]


def user_text(account: Account | None) -> str:
    return "this user" if account is None else f"the user {account.name}"
