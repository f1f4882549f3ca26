"""Keep an earlier run's verdict from standing for a run that gave none, and lose nothing of it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from edge_runtime.system.files import write_files
from hil_tests.gates.junit import JUNIT_FILE, ended_in_error, junit_of_error

SUFFIX = ".earlier"

_NAMES = ("report.json", "report.html", JUNIT_FILE)
_MARKS = (b'"format": "ictalink-', b"<title>Ictalink", b'name="ictalink replay"')
_HEAD_BYTES = 1024

log = logging.getLogger("ictalink")


@contextmanager
def superseding(folder: Path) -> Iterator[None]:
    """Rename the reports in `folder` at the start, so that not even a SIGKILL leaves them standing.

    A renamed file is deleted only once this run has written the one that takes its place.
    """
    junit, earlier = folder / JUNIT_FILE, _reports(folder)
    failed_before = ended_in_error(folder)
    for path in earlier:
        if path != junit or not failed_before:
            path.replace(_aside(path))
    try:
        yield
    except BaseException as error:
        cause = error if isinstance(error, Exception) else "the run was interrupted"
        with suppress(OSError):  # The run's own error matters more.
            if junit in earlier:
                write_files({junit: junit_of_error(cause)})
        if _aside(folder / "report.html").exists():
            log.info("The earlier report is kept as %s.", _aside(folder / "report.html"))
        raise
    if ended_in_error(folder):  # An evaluation writes no JUnit file in the place of that one.
        junit.unlink()
    for path in _reports(folder):
        _aside(path).unlink(missing_ok=True)


def _aside(path: Path) -> Path:
    return path.with_name(path.name + SUFFIX)


def _reports(folder: Path) -> list[Path]:
    """Only our own: another program's junit.xml may lie there too."""
    found = []
    for path in (p for name in _NAMES for p in (folder / name, *folder.glob(f"patients/*/{name}"))):
        with suppress(OSError), path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
            found += [path] if any(mark in head for mark in _MARKS) else []
    return found
