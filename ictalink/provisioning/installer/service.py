"""The user and the systemd service."""

import time
from collections.abc import Sequence

from firmware_bridge.errors import CheckError
from ictalink.provisioning.installer.programs import attempt, run
from ictalink.provisioning.layout import USER, Layout
from ictalink.provisioning.manifest import UNIT

AS_USER = ("runuser", "-u", USER, "--")

_SETTLE_S = 3
_READ_THE_LOG = f"Read its log: journalctl -u {UNIT} -n 50"


def create_user(groups: Sequence[str], layout: Layout) -> None:
    words = {"failure": f"the user {USER} cannot be set up", "advice": "Mend that, and run again."}
    for group in (USER, *groups):
        run("groupadd", "--force", "--system", group, **words)
    if attempt("getent", "passwd", USER).returncode:
        home = ("--home-dir", layout.state, "--no-create-home", "--shell", "/usr/sbin/nologin")
        run("useradd", "--system", "--gid", USER, *home, USER, **words)
    run("usermod", "--append", "--groups", ",".join(groups), USER, **words)


def start() -> None:
    """Restart the service on the installed unit, and see that it stays up."""
    _systemctl("daemon-reload")
    _systemctl("enable", UNIT)
    _systemctl("restart", UNIT)  # Returns when the device has reported that it is ready.
    first = _condition()
    time.sleep(_SETTLE_S)
    if "ActiveState=active" not in first or _condition() != first:
        raise CheckError(f"the service started, but did not stay up.\n{_READ_THE_LOG}")


def withdraw() -> None:
    attempt("systemctl", "disable", "--now", UNIT)


def _condition() -> list[str]:
    return _systemctl("show", "--property=ActiveState,MainPID", UNIT).split()


def _systemctl(*words: str) -> str:
    return run("systemctl", *words, failure=f"`systemctl {words[0]}` failed", advice=_READ_THE_LOG)
