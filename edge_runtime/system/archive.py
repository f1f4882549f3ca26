"""The container of bundles and checkpoints: a zip with a versioned manifest and checksums."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from edge_runtime.system.files import require_file
from edge_runtime.system.formats import Format, NewerFormat, from_json, to_json
from firmware_bridge.errors import InputError

M = TypeVar("M")

_MANIFEST = "manifest.json"
_MAX_MANIFEST_BYTES = 2 * 2**20
_MAX_MEMBERS = 20_000
_ENTRY_SIGNATURE = b"PK\x01\x02"
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError),
    *(AttributeError, LookupError, OverflowError, TypeError, ValueError),
)


@dataclass(frozen=True)
class ArchiveFormat(Generic[M]):
    format: Format
    manifest: type[M]
    """A dataclass."""
    max_bytes: int
    """The limit on the file, and on its members together once unpacked."""
    made_by: str
    starter: Path | None = None
    """The shipped file that the word `starter` stands for."""

    def pack(self, manifest: M, members: Mapping[str, bytes]) -> bytes:
        """The same content always gives the same bytes."""
        checksums = {name: hashlib.sha256(data).hexdigest() for name, data in members.items()}
        head = {"format": str(self.format), **to_json(manifest), "sha256": checksums}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, data in {_MANIFEST: json.dumps(head, indent=1).encode(), **members}.items():
                entry = zipfile.ZipInfo(name)
                entry.external_attr = 0o644 << 16
                archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
        return buffer.getvalue()

    def locate(self, path: Path) -> Path:
        """A file named `starter` comes before the shipped one."""
        if self.starter is not None and path == Path(self.starter.stem) and not path.is_file():
            return self.starter
        return path

    def read(self, path: Path) -> bytes:
        path = self.locate(path)
        self.check_size(require_file(path), str(path))
        return path.read_bytes()

    def check_size(self, size: int, origin: str) -> None:
        if size > self.max_bytes:
            raise InputError(
                f"{origin} holds {size:,} bytes, and a {self.format.name} at most "
                f"{self.max_bytes:,}.\nCheck that it is the file from `{self.made_by}`."
            )

    @contextmanager
    def unpack(self, data: bytes, origin: str) -> Iterator[tuple[M, dict[str, bytes]]]:
        """Give the manifest and verified members. A parse error in the block counts as damage."""
        try:
            # zipfile would build an object for each entry before any could be counted.
            if data.count(_ENTRY_SIGNATURE) > _MAX_MEMBERS:
                raise ValueError(f"it has over {_MAX_MEMBERS:,} members")
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                self.check_size(sum(entry.file_size for entry in archive.infolist()), origin)
                if archive.getinfo(_MANIFEST).file_size > _MAX_MANIFEST_BYTES:
                    raise ValueError("its manifest is over the limit of 2 MiB")
                manifest = json.loads(_member(archive, _MANIFEST))
                self.format.check(manifest["format"])
                members = {name: _member(archive, name) for name in manifest["sha256"]}
            for name, content in members.items():
                if hashlib.sha256(content).hexdigest() != manifest["sha256"][name]:
                    raise ValueError(f"{name} does not match its checksum")
            yield from_json(self.manifest, manifest, "manifest"), members
        except NewerFormat as error:
            raise InputError(f"{origin} cannot be read: {error}.\nUpgrade Ictalink.") from error
        except _DAMAGE as error:
            cause = f"missing: {error.args[0]}" if isinstance(error, KeyError) else error
            raise InputError(
                f"{origin} is damaged, or is not a {self.format.name} ({cause}).\n"
                f"Copy it again, or make a new one with `{self.made_by}`."
            ) from error


def pack_array(array: NDArray[Any]) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def unpack_array(data: bytes) -> NDArray[Any]:
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False))


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Read no more than the declared size, which is the size that was checked."""
    entry = archive.getinfo(name)
    # zipfile unpacks bzip2 and LZMA whole, however little is asked for.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is compressed by another method than deflate")
    with archive.open(entry) as member:
        return member.read(entry.file_size + 1)
