"""Pairing a phone: a short code, with few tries, buys a long token for a cookie."""

import os
import re
import secrets
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.system.files import write_files
from edge_runtime.system.formats import Format, FormatError
from firmware_bridge.errors import InputError

_SECRETS, _SECRETS_FORMAT = "pairing.json", Format("pairing", 1)
_PLACE, _PLACE_FORMAT = "page.json", Format("page", 1)
_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"  # Crockford's, without letters that look like digits
_LOOKALIKES = str.maketrans("OIL", "011")
_TRIES, _TRIES_PER_S = 5, 60


@dataclass(frozen=True)
class _Secrets:
    code: str
    token: str

    def __post_init__(self) -> None:
        if len(_plain(self.code)) != 12 or not re.fullmatch(r"[\w-]{43}", self.token, re.A):
            raise ValueError("it is damaged")


@dataclass(frozen=True)
class _Place:
    url: str
    access: str = "paired"


class TooManyTries(Exception):
    pass


class Pairing:
    """Reads the secrets at every request, so that renewing them takes effect at once."""

    def __init__(self, state_folder: Path) -> None:
        self._path = state_folder / _SECRETS
        self._failures_s: deque[float] = deque(maxlen=_TRIES)
        self._lock = threading.Lock()

    def admits(self, token: str) -> bool:
        stored = _read_secrets(self._path)
        return stored is not None and _same(token, stored.token)

    def redeem(self, code: str) -> str | None:
        """The token, if the code is right. The whole link will do for the code."""
        with self._lock:
            now_s = time.monotonic()
            if len(self._failures_s) == _TRIES and now_s - self._failures_s[0] < _TRIES_PER_S:
                raise TooManyTries
            stored = _read_secrets(self._path)
            if stored is not None and _same(_plain(code.rpartition("#")[2]), _plain(stored.code)):
                return stored.token
            self._failures_s.append(now_s)
            return None


def announce(state_folder: Path, url: str, *, paired: bool) -> None:
    """Leave what `pairing_link` needs, which runs in another process."""
    place = _Place(url, "paired" if paired else "open")
    if _read_place(state_folder) != place:
        write_files({state_folder / _PLACE: _PLACE_FORMAT.dumps(place)})
    if paired:
        pairing_link(state_folder, renew=False)


def pairing_link(state_folder: Path, renew: bool = False) -> str:
    """The page's address, then # and the code if it needs one. `renew` unpairs every phone."""
    place, path = _read_place(state_folder), state_folder / _SECRETS
    if place is None:
        raise InputError(
            f"{state_folder} shows no sign of a page, or this user may not read it.\n"
            "Start the device with its page first, and run this as the device's user."
        )
    needed = place.access != "open"
    if renew or (needed and not path.exists()):
        _write_secrets(path)
    if not needed:
        return place.url
    if (stored := _read_secrets(path)) is None:
        raise InputError(
            f"{path} is damaged, or this user may not read it.\n"
            "Run this as the device's user, or renew the pairing."
        )
    # A browser never sends what follows the #, so the code reaches no log.
    return f"{place.url}#{stored.code}"


def _write_secrets(path: Path) -> None:
    code = "-".join("".join(secrets.choice(_ALPHABET) for _ in range(4)) for _ in range(3))
    stored = _Secrets(code, secrets.token_urlsafe(32))
    write_files({path: _SECRETS_FORMAT.dumps(stored)}, secret=[path])
    if os.name == "posix" and os.geteuid() == 0:
        # Written under sudo, the file would be closed to the device.
        with suppress(OSError):
            folder = path.parent.stat()
            os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)


def _read_secrets(path: Path) -> _Secrets | None:
    with suppress(OSError, FormatError):
        return _SECRETS_FORMAT.loads(path.read_bytes(), _Secrets)
    return None


def _read_place(state_folder: Path) -> _Place | None:
    with suppress(OSError, FormatError):
        return _PLACE_FORMAT.loads((state_folder / _PLACE).read_bytes(), _Place)
    return None


def _plain(code: str) -> str:
    return re.sub(r"[\W_]", "", code.upper().translate(_LOOKALIKES))


def _same(given: str, wanted: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), wanted.encode(errors="replace"))
