"""A file that only grows: one JSON object a line, behind its CRC-32."""

import json
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypedDict, cast

from edge_runtime.system.files import write_files
from edge_runtime.system.formats import Format, FormatError
from edge_runtime.wearing.diary.event import Review
from firmware_bridge.errors import InputError

FORMAT = Format("diary", 1)

# Each kind of entry, named by `is`, has a few of these keys: see docs/wearing/recording.md.
Entry = TypedDict(
    "Entry",
    {
        "is": str,
        "format": str,
        "id": str,
        "at_s": float,
        "uptime_s": float,
        "began": float,
        "board": float | None,
        "checked": bool,
        "stamp": object,
        "episode": object,
        "folder": str,
        "review": Review | None,
        "unsure": bool,
        "note": str,
        "removed": bool,
        "reason": str,
        "electrodes": dict[str, str],
        "troubles": list[str],
    },
    total=False,
)

LOST: Entry = {"is": "lost"}
"""Stands where one or more entries are missing."""

_HEAD: Entry = {"is": "head", "format": str(FORMAT)}
_TAIL_BYTES = 4096


def append(path: Path, entries: Sequence[Entry]) -> None:
    """Return once they are on disk. If that fails, none of them is kept."""
    if not path.exists():
        write_files({path: b""})
    with path.open("r+b", buffering=0) as file:
        end = _end_of_whole_lines(file)
        file.truncate(end)
        file.seek(end)
        try:
            write_all(file, b"".join(map(_encode, entries if end else [_HEAD, *entries])))
            os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                file.truncate(end)
            raise


def write_all(file: BinaryIO, data: bytes) -> None:
    """An unbuffered file takes only what fits, and gives the reason at the next try."""
    while data:
        data = data[file.write(data) :]


def read(path: Path) -> Iterator[Entry]:
    """A damaged line is `LOST`. A last one without its end was never saved, and is passed over."""
    try:
        file = path.open("rb")
    except FileNotFoundError:
        yield LOST
        return
    with file:
        entries = (_decode(line) for line in file if line.endswith(b"\n"))
        head = next(entries, LOST)
        try:
            if head["is"] == "head":
                FORMAT.check(head.get("format"))
            else:
                yield from (LOST, head)
        except FormatError as error:
            raise InputError(f"cannot read {path}: {error}.\nInstall a newer Ictalink.") from error
        yield from entries


def read_tail(path: Path) -> list[Entry]:
    with suppress(FileNotFoundError), path.open("rb") as file:
        file.seek(max(_end_of_whole_lines(file) - _TAIL_BYTES, 0))
        return [_decode(line) for line in file]
    return []


def _end_of_whole_lines(file: BinaryIO) -> int:
    for end in range(file.seek(0, os.SEEK_END), 0, -_TAIL_BYTES):
        start = file.seek(max(end - _TAIL_BYTES, 0))
        if (last := file.read(end - start).rfind(b"\n")) >= 0:
            return start + last + 1
    return 0


def _encode(entry: Entry) -> bytes:
    text = json.dumps(entry, separators=(",", ":")).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _decode(line: bytes) -> Entry:
    checksum, _, text = line.strip(b"\0\r\n").partition(b" ")
    with suppress(ValueError):
        if int(checksum, 16) == zlib.crc32(text):
            entry = json.loads(text)
            if isinstance(entry, dict) and "is" in entry:
                return cast(Entry, entry)  # Its checksum vouches for it.
    return LOST
