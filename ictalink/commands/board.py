"""The commands that talk to a device."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from firmware_bridge.errors import InputError
from firmware_bridge.protocol.replies import Status, Survey
from firmware_bridge.transport.link import DEFAULT_BAUD
from ictalink.commands import options
from ictalink.commands.options import (
    out_file,
)
from ictalink.declaration import Option, StrPath, command

if TYPE_CHECKING:
    from firmware_bridge.host.client import Signer

_NO_KEY = "none is set: anyone who can reach the port can flash"

log = logging.getLogger("ictalink")


Port = Annotated[str | None, Option("serial port or pyserial URL (default: the only device)")]


@command()
def flash(
    bundle: options.Bundle,
    *,
    port: Port = None,
    baud: options.Baud = DEFAULT_BAUD,
    key: options.Key = None,
    downgrade: Annotated[bool, Option("with --key: allow an older bundle")] = False,
) -> Status:
    """Install a bundle on a device, while it goes on detecting.

    Returns the device's new status.
    """
    from edge_runtime.bundle.file import BundleFile
    from hil_tests.targets.flashing import flash_bundle
    from hil_tests.targets.target import port_target

    file, sign = BundleFile.read(Path(bundle)), signer(key)
    with port_target(port, baud=baud) as target:
        trusted = " or ".join(target.status.get("trusted_keys") or ())
        if downgrade and not trusted:
            log.info("The device trusts no key, so it takes an older bundle without --downgrade.")
        elif downgrade and sign is None:
            raise InputError(
                "the device trusts a key, so a downgrade must be signed.\n"
                f"Add --key with the private half of key {trusted}."
            )
        return flash_bundle(target, file, sign=sign, downgrade=downgrade)


@command()
def rollback(
    *, port: Port = None, baud: options.Baud = DEFAULT_BAUD, key: options.Key = None
) -> Status:
    """Go back to the bundle in a device's other slot.

    Returns the device's new status.
    """
    from hil_tests.targets.flashing import roll_back
    from hil_tests.targets.target import port_target

    sign = signer(key)
    with port_target(port, baud=baud) as target:
        return roll_back(target, sign=sign)


def _status_text(status: Status) -> str:
    shown = {**status, "trusted_keys": status.get("trusted_keys") or _NO_KEY}
    shown.pop("challenge", None)
    return "\n".join(f"{name:<17} {_one_line(value)}" for name, value in shown.items())


def _one_line(value: object) -> str:
    if isinstance(value, dict):
        value = [f"{key} {item}" for key, item in value.items()]
    if isinstance(value, list):
        value = ", ".join(value) or None
    return "-" if value is None else " ".join(str(value).splitlines())


@command(text=_status_text, json=True)
def status(*, port: Port = None, baud: options.Baud = DEFAULT_BAUD) -> Status:
    """Show what a device is running."""
    from hil_tests.targets.target import port_target

    with port_target(port, baud=baud) as target:
        return target.status


def _ports_text(found: Survey) -> str:
    lines = []
    for port in found["ports"]:
        lines.append(f"{port['port']} ({port['description']})".removesuffix(" (n/a)"))
        if (status := port["status"]) is None:
            lines.append(f"    {_one_line(port['problem'])}")
            continue
        sha256 = status["bundle_sha256"]
        running = f"{status['model']}, bundle {sha256[:12]}" if sha256 else "no bundle"
        where = status["board"] or status["machine"]
        lines.append(f"    Ictalink {status['software']} on {where}: {running}")
    return "\n".join(lines) or "There is no serial port. Connect the board or its adapter."


@command(text=_ports_text, json=True)
def ports(*, baud: options.Baud = DEFAULT_BAUD) -> Survey:
    """List serial ports, and the devices that answer on them.

    Each has its device's `status`, or a `problem`.
    """
    from firmware_bridge.host.discovery import survey

    return {"ports": survey(baud)}


@command("keys new")
def new_key(
    *,
    out: Annotated[StrPath, out_file("KEY", "for the private key; the public one gets .pub added")],
) -> str:
    """Make a pair of signing keys.

    Returns the name by which devices know it.
    """
    from edge_runtime.system.files import require_writable, write_files
    from firmware_bridge.protocol.signing import PrivateKey

    private, public = Path(out), Path(f"{os.fspath(out)}.pub")
    require_writable(private, public)
    for path in (private, public):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and devices may depend on it.\nChoose another --out.")
    key = PrivateKey.generate()
    write_files({private: key.pem(), public: key.public.pem()}, secret=[private])
    log.info(
        "Key %s. Keep %s secret and backed up: it is for `flash --key`.", key.public.name, private
    )
    log.info("%s is for `device --trust` and `provision --trust`.", public)
    return key.public.name


def signer(key: StrPath | None) -> "Signer | None":
    if key is None:
        return None
    from firmware_bridge.protocol.signing import read_private_key

    return read_private_key(Path(key)).sign
