"""Lock files, which tell work that is going on from what a killed process left behind."""

import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK = ".ictalink-lock"

_SCRATCH_PREFIX = "ictalink-scratch-"


class Lock:
    """The system frees it when its process ends, however that ends. Only `release` removes it."""

    def __init__(self, path: Path) -> None:
        """Raises BlockingIOError if another holds it. Its folder must exist."""
        self._path = path
        while True:
            self._descriptor, locked = _take(path, os.O_CREAT)
            with suppress(FileNotFoundError):
                # Its last holder may have removed it between our opening and our locking.
                if os.path.samestat(os.fstat(self._descriptor), path.stat()):
                    break
            os.close(self._descriptor)
        self.abandoned = locked and os.fstat(self._descriptor).st_size > 0
        """Whether its last holder is known to have been killed."""
        with suppress(OSError):
            os.write(self._descriptor, f"{os.getpid():<10}\n".encode())

    def release(self) -> None:
        with suppress(OSError):
            self._path.unlink()
        os.close(self._descriptor)
        if sys.platform == "win32":  # There an open file cannot be removed.
            with suppress(OSError):
                self._path.unlink()


def may_be_held(path: Path) -> bool:
    """Also where nothing can tell: on a file system without locks, or for another user's."""
    try:
        descriptor, locked = _take(path)
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    os.close(descriptor)
    return not locked


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private temporary folder. If its process is killed, the next command removes it."""
    with tempfile.TemporaryDirectory(prefix=_SCRATCH_PREFIX, ignore_cleanup_errors=True) as name:
        lock, files = Lock(Path(name, LOCK)), Path(name, "files")
        try:
            files.mkdir()
            yield files
        finally:
            shutil.rmtree(files, ignore_errors=True)
            lock.release()


def remove_abandoned_scratch() -> None:
    """This user's. A lock that is still empty may be about to be taken."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_SCRATCH_PREFIX}*"):
        with suppress(OSError):
            ours = sys.platform == "win32" or folder.lstat().st_uid == os.getuid()
            if ours and (folder / LOCK).stat().st_size and not may_be_held(folder / LOCK):
                shutil.rmtree(folder / "files", ignore_errors=True)  # The lock goes last.
                shutil.rmtree(folder)


def _take(path: Path, flags: int = 0) -> tuple[int, bool]:
    """The open file, and whether it is locked. To have no locks is no reason to refuse the work."""
    flags |= getattr(os, "O_NOFOLLOW", 0)
    try:
        descriptor = os.open(path, os.O_RDWR | flags, 0o666)
    except PermissionError:  # Another user's.
        descriptor = os.open(path, os.O_RDONLY | flags & ~os.O_CREAT)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            os.close(descriptor)
            raise BlockingIOError(errno.EAGAIN, "it is locked", str(path)) from error
        return descriptor, False
    return descriptor, True
