"""The commands that talk to a device."""

import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from firmware_bridge.errors import InputError
from firmware_bridge.transport.link import DEFAULT_BAUD
from ictalink.commands.entry import StrPath, command

if TYPE_CHECKING:
    from firmware_bridge.host.client import Signer

log = logging.getLogger("ictalink")


@command
def flash(
    bundle: StrPath,
    *,
    port: str | None = None,
    baud: int = DEFAULT_BAUD,
    key: StrPath | None = None,
    downgrade: bool = False,
) -> dict[str, Any]:
    """Install a bundle on the device behind `port`, or on the only one. Returns its new status."""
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


@command
def rollback(
    *, port: str | None = None, baud: int = DEFAULT_BAUD, key: StrPath | None = None
) -> dict[str, Any]:
    """Have a device run the bundle in its other slot. Returns its new status."""
    from hil_tests.targets.flashing import roll_back
    from hil_tests.targets.target import port_target

    sign = signer(key)
    with port_target(port, baud=baud) as target:
        return roll_back(target, sign=sign)


@command
def status(*, port: str | None = None, baud: int = DEFAULT_BAUD) -> dict[str, Any]:
    """Ask the device behind `port`, or the only one, what it is running."""
    from hil_tests.targets.target import port_target

    with port_target(port, baud=baud) as target:
        return target.status


@command
def ports(*, baud: int = DEFAULT_BAUD) -> dict[str, Any]:
    """List the serial ports, each with its device's `status` or with a `problem`."""
    from firmware_bridge.host.discovery import survey

    return {"ports": survey(baud)}


@command
def new_key(*, out: StrPath) -> str:
    """Write a private key to `out`, and its public half beside it as .pub. Returns its name."""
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
