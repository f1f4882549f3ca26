"""Whether a flash can be written to the state folder, and would outlive a reboot."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.bundle.file import BUNDLE
from edge_runtime.doctor.check import Check, found
from edge_runtime.system.machine import Account, Machine, user_text

_NEEDED_BYTES = 3 * BUNDLE.max_bytes  # Two slots and an upload.
_IN_MEMORY = ("tmpfs", "ramfs", "rootfs")
_MOVE = "Keep the state folder on a writable partition of the card or disk."


@dataclass(frozen=True)
class _Mount:
    point: Path
    kind: str
    options: list[str]


def disk_checks(machine: Machine, state: Path, account: Account | None) -> list[Check]:
    state = machine.resolve(state)
    nearest = next(p for p in (state, *state.parents) if os.access(machine.path(p), os.F_OK))
    return [
        _writable(machine, state, nearest, account),
        _space(machine, nearest),
        _persistence(machine, state),
    ]


def _writable(machine: Machine, state: Path, nearest: Path, account: Account | None) -> Check:
    user = user_text(account)
    if not machine.path(nearest).is_dir():
        return found("state", "fail", f"{nearest} is not a folder", "Choose another --state.")
    if nearest != state:
        if account is None and machine.may_write(nearest, None):
            return found("state", "pass", f"{state} does not exist yet, and {user} may make it")
        advice = "Install the kit, or name the device's folder with --state."
        return found("state", "warn", f"{state} does not exist, and {user} may not make it", advice)
    if machine.may_write(state, account):
        return found("state", "pass", f"{user} may write to {state}")
    advice = (
        f"Run `sudo chown -R {account.name if account else '$USER'} {state}`, and check its mode."
    )
    return found("state", "fail", f"{user} may not write to {state}", advice)


def _space(machine: Machine, folder: Path) -> Check:
    try:
        free = shutil.disk_usage(machine.path(folder)).free
    except OSError as error:
        return found("space", "unknown", f"{folder} does not tell ({error.strerror})")
    text = (
        f"{free >> 20} MiB free; three bundles of the largest size take {_NEEDED_BYTES >> 20} MiB"
    )
    if free >= _NEEDED_BYTES:
        return found("space", "pass", text)
    return found("space", "warn" if free >= BUNDLE.max_bytes else "fail", text, "Free some space.")


def _persistence(machine: Machine, state: Path) -> Check:
    mount = _mount_of(machine, state)
    if mount is None:
        return found("storage", "unknown", "the kernel does not list its mounts")
    where = f"{mount.point} ({mount.kind})"
    if "ro" in mount.options:
        return found("storage", "fail", f"{where} is read-only, so no flash can be stored", _MOVE)
    if mount.kind in _IN_MEMORY or _overlays_memory(machine, mount):
        return found("storage", "fail", f"{where} is in memory: a reboot undoes a flash", _MOVE)
    if "overlay" in mount.kind:
        return found("storage", "warn", f"{where} may not keep a flash over a reboot", _MOVE)
    return found("storage", "pass", f"{where} is writable, and not in memory")


def _overlays_memory(machine: Machine, mount: _Mount) -> bool:
    uppers = [Path(o.removeprefix("upperdir=")) for o in mount.options if o.startswith("upperdir=")]
    below = _mount_of(machine, uppers[0]) if uppers else None
    return below is not None and below.kind in _IN_MEMORY


def _mount_of(machine: Machine, path: Path) -> _Mount | None:
    """The deepest mount above `path`, and of several at one point the last."""
    rows = [line.split() for line in machine.read("/proc/mounts").splitlines()]
    mounts = [_Mount(_unescape(r[1]), r[2], r[3].split(",")) for r in rows if len(r) >= 4]
    above = [mount for mount in reversed(mounts) if path.is_relative_to(mount.point)]
    return max(above, key=lambda mount: len(mount.point.parts), default=None)


def _unescape(point: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), point))
