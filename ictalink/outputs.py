"""One writer for each output, and the removal of what a killed one left."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edge_runtime.system.files import find_drafts, make_folder, remove_draft, require_writable
from edge_runtime.system.locks import LOCK, Lock, may_be_held, remove_abandoned_scratch
from firmware_bridge.errors import InputError

_TRIES, _PAUSE_S = 4, 0.05  # Another command holds a lock for a moment to see whether it is free.
_MOST_REMOVALS = 100
_MOST_NAME_BYTES = 200


@contextmanager
def claim_folder(path: Path, flag: str) -> Iterator[None]:
    """For a folder that a command writes into."""
    with _claimed(path, path / LOCK, flag) as lock:
        if lock is not None and lock.abandoned:
            _sweep_below(path)
        elif lock is not None:
            _sweep(path, path / LOCK)
        yield


@contextmanager
def claim_whole(path: Path, flag: str) -> Iterator[None]:
    """For a folder that a command replaces as a whole. The lock lies beside it."""
    name = "." + os.fsdecode(os.fsencode(path.name)[:_MOST_NAME_BYTES]) + LOCK
    with _claimed(path, path.parent / name, flag) as lock:
        if lock is not None and lock.abandoned:
            _sweep(path.parent, path.parent / name)
        yield


@contextmanager
def claim_file(path: Path, flag: str) -> Iterator[None]:
    if path.is_relative_to("/proc") or (path.exists() and not path.is_file()):
        yield  # A pipe or a terminal has no folder of its own, and may have many writers.
        return
    require_writable(path)
    with claim_whole(path, flag):
        yield


@contextmanager
def share_folder(path: Path, flag: str) -> Iterator[None]:
    """For a cache, which several commands may fill at once. One that finds itself alone tidies."""
    name = f".{os.urandom(6).hex()}{LOCK}"
    with _claimed(path, path / name, flag):
        _sweep(path, path / name)
        for other in path.glob(f".{'?' * 12}{LOCK}"):
            with suppress(OSError):
                if other.stat().st_size and not may_be_held(other):
                    other.unlink()
        yield


@contextmanager
def _claimed(path: Path, lock_path: Path, flag: str) -> Iterator[Lock | None]:
    """A command that writes nothing leaves nothing, not even a folder."""
    remove_abandoned_scratch()
    made = [folder for folder in lock_path.parents if not os.path.lexists(folder)]
    lock = _lock(path, lock_path, flag)
    try:
        yield lock
    finally:
        if lock is not None:
            lock.release()
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


def _lock(path: Path, lock_path: Path, flag: str) -> Lock | None:
    """None where no file can be made. The command explains that better."""
    for tries_left in reversed(range(_TRIES)):
        try:
            return _lock_in_new_folder(lock_path)
        except BlockingIOError:
            if not tries_left:
                raise InputError(
                    f"another Ictalink command{_holder(lock_path)} is writing {path}.\n"
                    f"Wait until it has ended, or choose another {flag}."
                ) from None
            time.sleep(_PAUSE_S)
        except OSError:
            break
    return None


def _lock_in_new_folder(lock_path: Path) -> Lock:
    """A command that ends removes its empty folder, even between two steps of making it anew."""
    for _ in range(_MOST_REMOVALS):
        with suppress(FileNotFoundError, FileExistsError):
            make_folder(lock_path.parent)
            return Lock(lock_path)
    raise NotADirectoryError(lock_path.parent)


def _holder(lock_path: Path) -> str:
    with suppress(OSError, ValueError):
        return f" (process {int(lock_path.read_text())})"
    return ""


def _sweep(folder: Path, own: Path) -> None:
    """Remove its drafts, unless they may be a living command's: one with a lock in it or above."""
    if drafts := find_drafts(folder):  # First, since a writer takes its lock before it drafts.
        locks = {*folder.glob(f"*{LOCK}"), *(above / LOCK for above in folder.parents)}
        if not any(map(may_be_held, locks - {own})):
            for draft in drafts:
                remove_draft(draft)


def _sweep_below(top: Path) -> None:
    for name, inner, _ in os.walk(top):
        _sweep(Path(name), top / LOCK)
        inner[:] = [n for n in inner if not n.endswith(".part")]
