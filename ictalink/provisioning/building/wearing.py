"""What a kit needs for a worn device, checked on the host as far as that can be."""

import logging
import posixpath
import re
from dataclasses import replace
from pathlib import PurePosixPath

from edge_runtime.wearing.page.address import Address
from edge_runtime.wearing.settings import WornSettings
from firmware_bridge.errors import InputError
from ictalink.provisioning.boards import Board, System
from ictalink.provisioning.layout import Layout
from ictalink.provisioning.manifest import Worn

_log = logging.getLogger("ictalink")

# The unit hides these folders, or a restart empties them, or they are the system's own.
_NO_RECORDINGS = (
    *("/home", "/root", "/tmp", "/var/tmp", "/run", "/var/run", "/dev", "/proc", "/sys"),
    *("/bin", "/boot", "/etc", "/lib", "/sbin", "/usr", "/opt/ictalink"),
)
_FIRST_FREE_PORT = 1024


def describe(setup: WornSettings, board: Board, *, has_alerts: bool) -> Worn:
    alerts = setup.alerts
    has_pins = any((alerts.buzzer_pin, alerts.led_pin, alerts.button_pin))
    if has_pins and board.pins_group is None:
        raise InputError(
            f"--alerts names pins, and gpiozero cannot drive those of a {board.name}.\n"
            "Take the pins out of the file. Messages and the page work without them."
        )
    page = None if setup.page is None else Address.parse(setup.page)
    if page is not None and 0 < page.port < _FIRST_FREE_PORT:
        raise InputError(
            f"the service may not listen on port {page.port}.\n"
            f"Give --page a port from {_FIRST_FREE_PORT} up, such as 8080."
        )
    record = None if setup.record is None else _record_folder(setup.record.as_posix())
    if not (alerts.buzzer_pin or alerts.carers):
        _log.warning("this kit has no carer and no buzzer, so it alerts nobody. See --alerts.")
    return Worn(
        amplifier=setup.port,
        format=setup.format,
        baud=setup.baud,
        record=record,
        keep_days=setup.keep_days,
        page=setup.page and setup.page.strip(),
        has_alerts=has_alerts,
        has_pins=has_pins,
        needs_network=bool(alerts.carers or alerts.heartbeat or "://" in setup.port)
        or (page is not None and not page.ip.is_loopback),
    )


def with_groups(board: Board, worn: Worn | None) -> Board:
    if worn is None or not worn.has_pins or board.pins_group is None:
        return board
    return replace(board, groups=(*board.groups, board.pins_group))


def pin_library(worn: Worn | None, system: System) -> list[str]:
    """lgpio's own wheels end at Python 3.12. Its releases before 0.2 are empty."""
    if worn is None or not worn.has_pins:
        return []
    return ["lgpio>=0.2" if system.python_series in ("3.11", "3.12") else "adafruit-lgpio>=0.2"]


def _record_folder(text: str) -> str:
    """As an absolute path on the board. A relative one lies in the state folder."""
    state = Layout().state.as_posix()
    folder = PurePosixPath("/", posixpath.normpath(posixpath.join(state, text)).lstrip("/"))
    if not re.fullmatch(r"[\w/. +-]+", str(folder)):
        cause = "has other characters than letters, digits, spaces and / . _ + -"
    elif PurePosixPath(state).is_relative_to(folder):
        cause = "is or holds the state folder"
    elif any(folder.is_relative_to(other) for other in _NO_RECORDINGS):
        cause = "is a place where the service cannot keep recordings"
    else:
        return str(folder)
    raise InputError(
        f"--record {text!r} {cause}.\n"
        f"Give a name such as eeg, for {state}/eeg, or a folder on a card, such as /mnt/card/eeg."
    )
