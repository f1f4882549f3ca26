"""A worn device's share of an install: its secrets, its recordings, and what it must not lose."""

from pathlib import Path

from firmware_bridge.errors import InputError
from ictalink.provisioning.installer.programs import attempt, run
from ictalink.provisioning.installer.service import AS_USER
from ictalink.provisioning.layout import USER, Layout
from ictalink.provisioning.manifest import ALERTS, MANIFEST, Manifest, Worn


def require_no_less(kit: Manifest, layout: Layout) -> None:
    """A kit that was built without an option must not quietly end a wearer's alarms."""
    if not (layout.current / MANIFEST).exists():
        return
    before, after = _options(Manifest.read(layout.current).worn), _options(kit.worn)
    if lost := [option for option in before if option not in after]:
        raise InputError(
            f"this board runs with {' and '.join(lost)}, and this kit would end that.\n"
            "Build the kit with the same options, or install it with --drop-options."
        )


def grant(release: Path, worn: Worn, layout: Layout) -> None:
    """Let the service's user read the carers' URLs, and write the recordings."""
    if worn.has_alerts:
        failure = f"{ALERTS} cannot be given to the group {USER}"
        run("chgrp", USER, release / ALERTS, failure=failure, advice="Mend that, and run again.")
        (release / ALERTS).chmod(0o640)
    if worn.record is None or (folder := layout.place(worn.record)).is_relative_to(layout.state):
        return
    if not folder.exists() and folder.parent.is_dir():
        folder.mkdir(mode=0o750)
        attempt("chown", f"{USER}:{USER}", folder)  # A FAT card has no owners.
    if attempt(*AS_USER, "test", "-d", folder, "-a", "-w", folder).returncode:
        raise InputError(
            f"the user {USER} cannot write recordings to {folder}.\n"
            f"Mount the card, make that folder, and run: sudo chown {USER} '{folder}'"
        )


def news(worn: Worn, layout: Layout) -> str:
    lines = [f"It reads the amplifier on {worn.amplifier}."]
    if worn.record is not None:
        lines.append(f"It records to {layout.place(worn.record)}.")
    if worn.page is not None:
        lines.append(f"For the link to the wearer's page, run: sudo ictalink pair {layout.state}")
    if worn.has_alerts:
        lines.append("Send a test alert from the page, and delete the kit: it holds the tokens.")
    return "\n".join(lines)


def _options(worn: Worn | None) -> list[str]:
    if worn is None:
        return []
    return ["--amplifier", *["--alerts"] * worn.has_alerts, *["--record"] * bool(worn.record)]
