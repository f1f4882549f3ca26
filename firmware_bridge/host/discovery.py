"""Find serial ports, ask which have a device behind them, and explain one that has none."""

import os
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from serial.tools.list_ports import comports

from firmware_bridge.errors import InputError, LinkError
from firmware_bridge.host.client import PATIENCE_S, RETRY_S, Client, NoAnswer
from firmware_bridge.protocol.replies import Status, SurveyedPort
from firmware_bridge.transport.link import open_link

PORTS_VARIABLE = "ICTALINK_PORTS"

_USUAL_BAUDS = (115200, 921600, 460800, 230400, 1000000, 57600)
_SURVEY_PATIENCE_S = 1.0
_CONSOLES = Path("/sys/class/tty/console/active")


def greet(client: Client, patience_s: float = PATIENCE_S) -> Status:
    """The device's status. If there is none, other baud rates are tried, to name the cause."""
    try:
        return client.status(patience_s=patience_s)
    except NoAnswer as silence:
        link, wanted = client.link, client.link.baud
        if silence.console or not link.has_baud:
            raise
        try:
            for baud in (baud for baud in _USUAL_BAUDS if baud != wanted):
                if link.set_baud(baud) and _answers(client):
                    raise LinkError(
                        f"the device on {link.name} uses {baud} baud, not {wanted}.\n"
                        f"Add --baud {baud}."
                    ) from None
        finally:
            link.set_baud(wanted)
        raise


def survey(baud: int) -> list[SurveyedPort]:
    ports = _candidates()
    with ThreadPoolExecutor(max(len(ports), 1)) as pool:
        return list(pool.map(lambda port: _ask(port, ports[port], baud), ports))


def only_device(baud: int) -> str:
    ports = survey(baud)
    devices = [port["port"] for port in ports if port["status"] is not None]
    if len(devices) > 1:
        raise InputError(f"devices answer on {', '.join(devices)}.\nChoose one with --port.")
    if not devices:
        causes = "".join(f"\n  {str(port['problem']).splitlines()[0]}" for port in ports)
        raise LinkError(
            f"no Ictalink device was found{':' if ports else ': there is no serial port.'}{causes}"
            "\nConnect the board, or name its port with --port."
        )
    # A port that is in use may have a second device behind it, and a flash must not be a guess.
    if busy := [port["port"] for port in ports if " is busy" in (port["problem"] or "")]:
        raise InputError(
            f"a device answers on {devices[0]}, and {', '.join(busy)} is busy and may have another."
            "\nChoose one with --port."
        )
    return devices[0]


@contextmanager
def announced(pty: str) -> Iterator[None]:
    """List a device's pty among this user's ports for as long as this process holds it."""
    import fcntl

    if (folder := _announcements(create=True)) is None:
        yield
        return
    with tempfile.NamedTemporaryFile("w", dir=folder, suffix=".port") as notice:
        fcntl.flock(notice, fcntl.LOCK_EX)
        print(pty, file=notice, flush=True)
        yield


def _answers(client: Client) -> bool:
    try:
        client.status(patience_s=RETRY_S)
    except NoAnswer as silence:
        if silence.console:
            raise
        return False
    return True


def _ask(port: str, description: str, baud: int) -> SurveyedPort:
    status = problem = None
    try:
        if _is_console(port):
            raise LinkError(f"{port} is this computer's own console, and was not asked.")
        with closing(open_link(port, baud)) as link:
            status = greet(Client(link), _SURVEY_PATIENCE_S)
    except LinkError as error:
        problem = str(error)
    return {"port": port, "description": description, "status": status, "problem": problem}


def _candidates() -> dict[str, str]:
    if (named := os.environ.get(PORTS_VARIABLE)) is not None:
        return {name.strip(): PORTS_VARIABLE for name in named.split(",") if name.strip()}
    ports = {port.device: port.description for port in sorted(comports())}
    return ports | dict.fromkeys(_announced_ptys(), "a pty of `ictalink device`")


def _is_console(port: str) -> bool:
    with suppress(OSError):
        return Path(os.path.realpath(port)).name in _CONSOLES.read_text().split()
    return False


def _announced_ptys() -> Iterator[str]:
    if (folder := _announcements(create=False)) is None:
        return
    import fcntl

    for path in sorted(folder.glob("*.port")):
        with suppress(OSError), path.open() as notice:
            if not (pty := notice.read().strip()):
                continue
            try:
                fcntl.flock(notice, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                yield pty
            else:
                path.unlink()  # Its device was killed, and the pty may be a terminal by now.


def _announcements(*, create: bool) -> Path | None:
    """A folder that only this user can write to."""
    if sys.platform == "win32":
        return None
    with suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"ictalink-ports-{os.getuid()}")
        if create:
            folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and not found.st_mode & 0o022:
            return folder
    return None
