"""Put a kit in its folder whole or not at all, and never over anybody's files."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from edge_runtime.system.files import new_draft, require_writable_folder, writing
from firmware_bridge.errors import InputError
from ictalink.provisioning.manifest import CHECKSUMS, WHEELS, Manifest, checksum_lines, listed_files


def require_replaceable(out: Path) -> None:
    """`out` must be new, empty, or a kit that nobody has changed or added to."""
    place = out.resolve()
    require_writable_folder(place)
    if os.path.ismount(place) or place == Path.cwd():
        cause = "is a drive or the working folder, which a kit cannot replace"
    elif place.exists() and any(place.iterdir()) and not _is_untouched_kit(place):
        cause = "holds files that `provision` did not write"
    else:
        require_writable_folder(place.parent)
        return
    raise InputError(f"{out} {cause}.\nGive --out a new folder, such as {out / 'kit'}.")


@contextmanager
def drafted(out: Path) -> Iterator[Path]:
    """A folder to fill, which then takes the place of `out`."""
    place = out.resolve()
    draft = new_draft(place.parent)
    old = draft.with_suffix(".old")
    try:
        with writing(out):
            draft.mkdir(parents=True)
            yield draft
            require_replaceable(out)
            if place.exists():
                place.rename(old)
            draft.rename(place)
    finally:
        if old.exists() and not place.exists():
            old.rename(place)
        for folder in (draft, old):
            shutil.rmtree(folder, ignore_errors=True)


def _is_untouched_kit(folder: Path) -> bool:
    try:
        Manifest.read(folder)
        ours = listed_files(folder) | {CHECKSUMS, WHEELS}
        if any(path.relative_to(folder).as_posix() not in ours for path in folder.rglob("*")):
            return False
        return set(checksum_lines(folder)) <= set((folder / CHECKSUMS).read_text().splitlines())
    except (InputError, OSError, ValueError):
        return False
