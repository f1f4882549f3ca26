"""Naming several devices: by their ports, or in a TOML list."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.system.formats import FormatError, from_json
from edge_runtime.system.toml_files import folded, read_toml, unknown_key
from firmware_bridge.errors import InputError

_KEYS = ("name", "port", "baud", "id", "bundle", "restart_command")
_EXAMPLE = 'Give each a table, such as [bed-1] with port = "/dev/ttyUSB0".'


@dataclass(frozen=True)
class NamedPort:
    """`id` is that of the device which must answer there. `bundle` is the one that is its own."""

    name: str
    port: str
    baud: int
    id: str | None = None
    bundle: str | None = None
    restart_command: str | None = None


def read_devices(ports: Sequence[str], device_list: Path | None, baud: int) -> list[NamedPort]:
    """A port that is given alone is its own name. `baud` is for those that name no other."""
    if device_list is None:
        distinct: dict[str, str] = {}
        for port in map(os.fspath, ports):
            distinct.setdefault(_line(port), port)
        return [NamedPort(port, port, baud) for port in distinct.values()]
    if ports:
        raise InputError("--device-list names the ports itself.\nLeave --port out.")
    devices = [_device(name, table, device_list, baud) for name, table in _tables(device_list)]
    if not devices:
        raise InputError(f"{device_list} lists no device.\n{_EXAMPLE}")
    for number, device in enumerate(devices):
        for other in devices[:number]:
            if _line(other.port) == _line(device.port) or other.name == device.name:
                raise InputError(
                    f"{device_list} gives {other.name} and {device.name} the same port or name.\n"
                    "Correct one of them."
                )
    return devices


def _tables(path: Path) -> list[tuple[str, object]]:
    """They may also stand under [devices], or be an array of [[device]] with a `name` each."""
    found: list[tuple[str, object]] = []
    for name, value in read_toml(path).items():
        if name.lower() in ("device", "devices") and isinstance(value, list):
            found += [(f"device {number}", table) for number, table in enumerate(value, 1)]
        elif name.lower() == "devices" and isinstance(value, dict):
            found += value.items()
        else:
            found.append((name, value))
    return found


def _device(name: str, table: object, path: Path, baud: int) -> NamedPort:
    if not isinstance(table, Mapping):
        raise InputError(f"{path} sets {name} outside a device.\n{_EXAMPLE}")
    given = folded(dict(table), path)
    for key in given.keys() - _KEYS:
        raise unknown_key(path, key, _KEYS)
    if isinstance(text := given.get("baud"), str) and re.fullmatch(r"\s*[0-9]{1,9}\s*", text):
        given["baud"] = int(text)
    for key in given.keys() & ("name", "port", "id", "bundle"):
        given[key] = given[key].strip() if isinstance(given[key], str) else given[key]
    if isinstance(bundle := given.get("bundle"), str) and bundle:
        beside = path.parent / bundle
        given["bundle"] = bundle if bundle == "starter" and not beside.exists() else str(beside)
    try:
        device = from_json(NamedPort, {"name": name, "baud": baud, **given}, "table")
        if not device.port or not 300 <= device.baud <= 10**8:
            raise FormatError("its port is empty, or its baud is not from 300 to 100000000")
    except FormatError as error:
        raise InputError(f"{path} is wrong at {name}: {error}.\n{_EXAMPLE}") from error
    return device


def _line(port: str) -> str:
    """The same for every name of one port."""
    return port if "://" in port else os.path.realpath(port)
