"""Reading and writing files so that a failure is explained and leaves nothing half-written."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from firmware_bridge.errors import InputError

_RECORDINGS_AND_LABELS = (".edf", ".bdf", "-summary.txt")


def require_file(path: Path) -> int:
    """Return the size of a file that can be read and is not empty."""
    if path.is_dir():
        raise InputError(f"{path} is a folder.\nName a file.")
    if not path.is_file():
        raise InputError(f"{path} does not exist.\nCheck the path.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} may not be read by this user.\nCheck its permissions.")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty.\nCopy, download or make it again.")
    return size


def sha256_of(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()


def require_writable(*paths: Path, inputs: tuple[Path, ...] = ()) -> None:
    """Fail now, not after long work, if these files could not be written. Creates nothing."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is to go.\nChoose another --out.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path} is an input, and would be lost.\nChoose another --out.")
        if path.exists() and path.name.lower().endswith(_RECORDINGS_AND_LABELS):
            raise InputError(
                f"{path} holds EEG or labels, and would be lost.\nChoose another --out."
            )
        if path.is_file() or not path.exists():  # A pipe or a terminal needs no folder.
            require_writable_folder((path.resolve() if path.is_symlink() else path).parent)


def require_writable_folder(path: Path, option: str = "--out") -> None:
    """Fail now if files could not be made in this folder, which need not exist yet."""
    folder = next(p for p in (path.absolute(), *path.absolute().parents) if p.exists())
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, where a folder is needed.\nChoose another {option}.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"the folder {folder} is read-only.\nChoose another {option}.")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain an operating-system error while `path` is being written."""
    try:
        yield
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(
            f"cannot write {path}: a file stands where a folder is needed.\nChoose another place."
        ) from error
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}.\n"
            "Check the free space and the permissions, or choose another place."
        ) from error


def write_files(contents: Mapping[Path, bytes], *, secret: Collection[Path] = ()) -> None:
    """Write files durably, in order. None is replaced until all are on disk.

    Only their owner can read the `secret` ones.
    """
    drafts = {}
    try:
        for path, data in contents.items():
            with writing(path):
                if path.exists() and not path.is_file():
                    path.write_bytes(data)  # A pipe or /dev/stdout must not be renamed over.
                    continue
                opener = partial(os.open, mode=0o600 if path in secret else 0o666)
                path = path.resolve()  # Replace a link's target, not the link.
                make_folder(path.parent)
                drafts[path] = new_draft(path.parent)
                with open(drafts[path], "xb", opener=opener) as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
        for path, draft in drafts.items():
            with writing(path):
                draft.replace(path)
                _sync_folder(path.parent)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def make_folder(folder: Path) -> None:
    """Make a folder that will still be there after a power cut."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        _sync_folder(path.parent)


def new_draft(folder: Path) -> Path:
    """A name for a file or a folder until it is complete, by which it is known if it never is."""
    return folder / f".{secrets.token_hex(6)}.part"


def find_drafts(folder: Path) -> list[Path]:
    with suppress(OSError):
        return list(folder.glob(f".{'[0-9a-f]' * 12}.part"))
    return []


def remove_draft(draft: Path) -> None:
    shutil.rmtree(draft, ignore_errors=True)
    with suppress(OSError):
        draft.unlink()


def remove_drafts(folder: Path) -> None:
    """Those that a killed writer left. No other may be at work."""
    for draft in find_drafts(folder):
        remove_draft(draft)


def _sync_folder(folder: Path) -> None:
    """Without this a rename may not survive a power cut."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
