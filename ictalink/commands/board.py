"""The program on the board, and the commands that talk to it."""

import logging
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from firmware_bridge.errors import LinkError
from firmware_bridge.link import DEFAULT_BAUD, Link, open_link, pty_link
from ictalink.commands.entry import StrPath, command
from ictalink.version import __version__

_REOPEN_EVERY_S = 0.5

log = logging.getLogger("ictalink")


@command
def device(
    *,
    link: str,
    state: StrPath,
    baud: int = DEFAULT_BAUD,
    engine: str = "auto",
    exit_on_hangup: bool = False,
) -> None:
    """Run the detector on the serial port `link`, or on a new pty if that is "pty", for good."""
    from edge_runtime.device import Device
    from edge_runtime.engines import choose_engine
    from edge_runtime.state import DeviceState

    engine = choose_engine(engine)
    port = pty_link(baud) if link == "pty" else closing(open_link(link, baud))
    with port as connection, DeviceState(Path(state)).locked() as stored:
        program = Device(stored, engine=engine, software=__version__)
        while True:
            log.info("Listening on %s at %d baud.", connection.name, baud)
            try:
                program.serve(connection)
            except LinkError as error:
                if exit_on_hangup:
                    raise
                log.warning("%s", str(error).splitlines()[0])
            if link != "pty":
                connection.close()
                connection = _reopen(link, baud)


@command
def flash(bundle: StrPath, *, port: str, baud: int = DEFAULT_BAUD) -> dict[str, Any]:
    """Install a bundle on the device behind `port`. Returns its new status."""
    from edge_runtime.bundle import BundleFile
    from hil_tests.flashing import flash_bundle
    from hil_tests.targets import port_target

    file = BundleFile.read(Path(bundle))
    with port_target(port, baud=baud) as target:
        return flash_bundle(target, file)


@command
def status(*, port: str, baud: int = DEFAULT_BAUD) -> dict[str, Any]:
    """Ask the device behind `port` what it is running."""
    from hil_tests.targets import port_target

    with port_target(port, baud=baud) as target:
        return target.status


def _reopen(port: str, baud: int) -> Link:
    while True:
        time.sleep(_REOPEN_EVERY_S)
        try:
            return open_link(port, baud)
        except LinkError:
            continue
