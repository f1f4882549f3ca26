"""Make a tested release the one in use, or go back to the one before."""

import os
import shutil
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firmware_bridge.errors import CheckError
from ictalink.provisioning.installer import service
from ictalink.provisioning.layout import PROGRAM, Layout
from ictalink.provisioning.manifest import UNIT

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def switch_to(release: Path, layout: Layout, *, managed: bool) -> None:
    """The link goes first: a release has the files that the unit before it names."""
    previous = layout.current.resolve() if layout.current.exists() else None
    try:
        _link(layout.current, release)
        _copy(release / UNIT, layout.unit)
        if managed:
            service.start()
    except BaseException:
        _ignore_stop_signals()
        _go_back(previous, layout, managed=managed)
        raise
    _ignore_stop_signals()
    _put_on_path(layout)
    for other in set(layout.releases.iterdir()) - {release}:
        shutil.rmtree(other, ignore_errors=True)


def _go_back(previous: Path | None, layout: Layout, *, managed: bool) -> None:
    if previous is None:
        if managed:
            service.withdraw()
        layout.unit.unlink(missing_ok=True)
        layout.current.unlink(missing_ok=True)
        return
    _copy(previous / UNIT, layout.unit)
    _link(layout.current, previous)
    try:
        if managed:
            service.start()
    except CheckError:
        print("The earlier install is back, but its service does not start either.")
    else:
        print("The earlier install is back in use.")


def _put_on_path(layout: Layout) -> None:
    command = layout.command
    if command.exists() and not command.is_symlink():
        kept = command.rename(command.with_suffix(".before-kit"))
        print(f"Moved another {command} to {kept}.")
    _link(command, layout.current / PROGRAM)


def _link(path: Path, target: Path) -> None:
    with _replacing(path) as draft:
        draft.symlink_to(target)


def _copy(source: Path, path: Path) -> None:
    with _replacing(path) as draft:
        shutil.copyfile(source, draft)


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """Sync all before the rename, or a power cut could leave a link to files that were lost."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.unlink(missing_ok=True)
    yield draft
    os.sync()
    draft.replace(path)
    os.sync()


def _ignore_stop_signals() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
