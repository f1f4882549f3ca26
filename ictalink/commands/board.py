"""The commands that talk to a device."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from firmware_bridge.errors import InputError
from firmware_bridge.protocol.replies import Status, Statuses, Survey
from firmware_bridge.transport import DEFAULT_BAUD
from ictalink.commands import options
from ictalink.commands.options import out_file, several, whole_number
from ictalink.declaration import Option, StrPath, command

if TYPE_CHECKING:
    from firmware_bridge.host.client import Signer
    from hil_tests.targets.device_list import NamedPort
    from hil_tests.targets.many_devices import Devices
    from hil_tests.targets.target import Target

_NO_KEY = "none is set: anyone who can reach the port can flash"

log = logging.getLogger("ictalink")


Port = Annotated[
    str | None, Option("serial port or pyserial URL (default: the only device)", once=True)
]
Ports = Annotated[
    str | Sequence[str] | None,
    Option(
        "serial port or pyserial URL; may be repeated (default: the only device)", one_of="where"
    ),
]
DeviceList = Annotated[
    StrPath | None, Option("TOML with a table for each device", "FILE", one_of="where")
]
Force = Annotated[bool, Option("even if the bundle is for another patient than the wearer")]


@command()
def flash(
    bundle: Annotated[
        StrPath | None, Option("from `ictalink quantize` (default: each listed device's own)")
    ] = None,
    *,
    port: Ports = None,
    device_list: DeviceList = None,
    baud: options.Baud = DEFAULT_BAUD,
    key: options.Key = None,
    downgrade: Annotated[bool, Option("with --key: allow an older bundle")] = False,
    force: Force = False,
) -> Statuses:
    """Install a bundle on devices, while they go on detecting.

    Returns the new status. If one of several fails, it raises once the others are done.
    """
    from edge_runtime.bundle.file import BundleFile
    from hil_tests.targets.flashing import flash_bundle

    devices, sign = _name(port, device_list, baud), signer(key)
    paths = {device: device.bundle if bundle is None else bundle for device in devices.named}
    if bundle is None and not (paths and all(paths.values())):
        raise InputError("no BUNDLE is given.\nName one, or give each listed device a bundle.")
    files = {
        path: BundleFile.read(Path(path)) for path in {bundle, *paths.values()} if path is not None
    }

    def install(device: "NamedPort", target: "Target") -> str:
        file, now = files[device.bundle or "" if bundle is None else bundle], target.status
        sound = not now.get("notice") and now.get("suits_wearer") is not False
        if devices.in_rows and sound and now["bundle_sha256"] == file.sha256:
            return "already running"
        if downgrade:
            _check_downgrade(now, sign)
        flash_bundle(target, file, sign=sign, downgrade=downgrade, force=force)
        return "flashed"

    return devices.change(
        install, "Run the same command again: it passes over those that are done."
    )


def _check_downgrade(status: Status, sign: "Signer | None") -> None:
    if not (trusted := " or ".join(status.get("trusted_keys") or ())):
        log.info("The device trusts no key, so it takes an older bundle without --downgrade.")
    elif sign is None:
        raise InputError(
            "the device trusts a key, so a downgrade must be signed.\n"
            f"Add --key with the private half of key {trusted}."
        )


@command()
def rollback(
    *,
    port: Ports = None,
    device_list: DeviceList = None,
    baud: options.Baud = DEFAULT_BAUD,
    key: options.Key = None,
    force: Force = False,
) -> Statuses:
    """Go back to the bundle in each device's other slot.

    Returns the new status. If one of several fails, it raises once the others are done.
    """
    from hil_tests.targets.flashing import roll_back

    devices, sign = _name(port, device_list, baud), signer(key)

    def go_back(device: "NamedPort", target: "Target") -> str:
        roll_back(target, sign=sign, force=force)
        return "rolled back"

    return devices.change(go_back, "Try again on those alone: a second rollback undoes the first.")


@command()
def assign(
    wearer: Annotated[str | None, Option("the patient's code, as in `train --patient`")] = None,
    *,
    clear: Annotated[bool, Option("assign it to nobody")] = False,
    port: Port = None,
    baud: options.Baud = DEFAULT_BAUD,
    key: options.Key = None,
    force: Annotated[bool, Option("even if it holds the diary of its present wearer")] = False,
) -> Status:
    """Assign a device to a wearer, so that it refuses another patient's bundle.

    Returns the new status.
    """
    from edge_runtime.updating.identity import require_wearer_code
    from hil_tests.targets.flashing import warn_of_another_patient
    from hil_tests.targets.target import port_target

    if (wearer is not None) == clear:
        raise InputError("`assign` needs a WEARER or --clear.\nGive one of the two.")
    if wearer is not None:
        require_wearer_code(wearer := wearer.strip())
    sign = signer(key)
    with port_target(port, baud=baud) as target:
        status = target.client.assign(wearer, sign=sign, force=force)
    log.info("Device %s is assigned to %s.", status["device_id"], wearer or "nobody")
    warn_of_another_patient(status)
    return status


def _name(port: str | Sequence[str] | None, device_list: StrPath | None, baud: int) -> "Devices":
    from hil_tests.targets.many_devices import Devices

    if port is not None and not several(port):
        raise InputError(
            "the list of ports is empty.\nGive None to use the only device that answers."
        )
    return Devices(several(port), None if device_list is None else Path(device_list), baud)


def _status_text(status: Statuses) -> str:
    from hil_tests.targets.many_devices import table_text

    if "devices" in status:
        return table_text(status["devices"])
    shown = {**status, "trusted_keys": status.get("trusted_keys") or _NO_KEY}
    if false_alarms := status.get("false_alarms"):
        shown["false_alarms"] = false_alarms["text"]
    return "\n".join(
        f"{name:<17} {_one_line(value)}" for name, value in shown.items() if "challenge" not in name
    )


def _judge_status(status: Statuses) -> None:
    from hil_tests.targets.many_devices import require_all

    require_all(status.get("devices", ()), "Check those, and ask again.")


def _one_line(value: object) -> str:
    if isinstance(value, dict):
        value = [f"{key} {item}" for key, item in value.items()]
    if isinstance(value, list):
        value = ", ".join(value) or None
    return "-" if value is None else " ".join(str(value).splitlines())


@command(text=_status_text, judge=_judge_status, json=True)
def status(
    *, port: Ports = None, device_list: DeviceList = None, baud: options.Baud = DEFAULT_BAUD
) -> Statuses:
    """Show what devices are running.

    Of several, one that does not answer has a `problem` in its row.
    """
    return _name(port, device_list, baud).do(lambda device, target: _health(target.status))


def _health(status: Status) -> str:
    words = [
        status.get("state", "ok" if status["bundle_sha256"] else "no bundle").replace("_", " ")
    ]
    words += ["ANOTHER PATIENT'S BUNDLE"] if status.get("suits_wearer") is False else []
    return "; ".join([*words, *(status.get("notice") or "").splitlines()[:1]]).removeprefix("ok; ")


@command(text=lambda lines: "\n".join(lines))
def logs(
    *,
    port: Port = None,
    baud: options.Baud = DEFAULT_BAUD,
    key: options.Key = None,
    last: Annotated[int, Option("how many of the newest lines", "N", whole_number(1, 1000))] = 1000,
) -> list[str]:
    """Show a device's log, from before its last start too.

    Each line begins with the time on the device's clock, in UTC.
    """
    from firmware_bridge.host.files import DeviceFiles
    from hil_tests.targets.target import port_target

    sign = signer(key)
    with port_target(port, baud=baud) as target:
        return DeviceFiles(target.client, target.status, sign).log()[-last:]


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
        if status.get("device_id"):
            lines.append(
                f"    id {status['device_id']}, assigned to {status['wearer'] or 'nobody'}"
            )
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
