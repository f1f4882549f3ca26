"""The commands that set up, run and read a device."""

from typing import Any

from firmware_bridge.amplifiers import FORMATS_HELP
from ictalink.arguments.common import (
    DATA,
    Parser,
    add_command,
    add_group,
    baud_option,
    engine_option,
    key_option,
    names_option,
    out_option,
    rate_option,
)


def add_device(commands: Any) -> None:
    device = add_command(commands, "device", "run the detector: the program on the board")
    links = "serial port to the host, or `pty` to make one; may be repeated"
    device.add_argument("--link", metavar="PORT", action="append", help=links)
    device.add_argument("--state", metavar="DIR", required=True, help="for bundles and the diary")
    keys = "accept only updates signed with this key; may be repeated"
    device.add_argument("--trust", metavar="PUBLIC_KEY", action="append", help=keys)
    device.add_argument("--bundle", help="the bundle to install if the state has none that works")
    names_option(device, "--inputs", "C", "its electrodes or channels; refuse bundles for others")
    baud_option(device)
    engine_option(device)
    port = device.add_mutually_exclusive_group()
    port.add_argument("--wait-for-port", action="store_true", help="start even if a port is absent")
    port.add_argument(
        "--exit-on-hangup", action="store_true", help="exit when the port goes, instead of waiting"
    )
    _worn_options(device)

    pair = add_command(commands, "pair", "print the link that pairs a phone with the wearer's page")
    pair.add_argument("state", metavar="STATE", help="the device's --state folder")
    pair.add_argument("--renew", action="store_true", help="unpair every phone first")


def add_amplifier(commands: Any) -> None:
    play = add_command(commands, "amplifier", "play recordings as an EEG amplifier on a pty")
    play.add_argument("data", metavar="DATA", help=f"{DATA}, or one file")
    play.add_argument("--format", metavar="NAME", required=True, help=FORMATS_HELP)
    inputs = "play the inputs of this amplifier map (default: the recording's; prints their map)"
    play.add_argument("--map", metavar="FILE", help=inputs)
    play.add_argument("--patient", metavar="P", help="needed if DATA holds several")
    names_option(play, "--records", "R", "records, in this order (default: all)")
    rate_option(play)
    play.add_argument("--speed", metavar="N|max", help="times real time (default: 1)")
    play.add_argument("--loop", action="store_true", help="start again at the end")
    play.add_argument("--symlink", metavar="PATH", help="a lasting name for the port")


def add_board(commands: Any) -> None:
    flash = add_command(
        commands, "flash", "install a bundle on a device, while it goes on detecting"
    )
    flash.add_argument("bundle", metavar="BUNDLE", help="from `ictalink quantize`")
    flash.add_argument("--downgrade", action="store_true", help="with --key: allow an older bundle")
    rollback = add_command(commands, "rollback", "go back to the bundle in a device's other slot")
    status = add_command(commands, "status", "show what a device is running")
    ports = add_command(commands, "ports", "list serial ports, and the devices that answer on them")
    for parser in (flash, rollback, status):
        parser.add_argument("--port", help="serial port or pyserial URL (default: the only device)")
    for parser in (flash, rollback):
        key_option(parser)
    for parser in (status, ports):
        parser.add_argument("--json", action="store_true", help="print JSON")
    for parser in (flash, rollback, status, ports):
        baud_option(parser)

    new = add_command(
        add_group(commands, "keys", "make signing keys"), "new", "make a pair", "new_key"
    )
    out_option(new, "KEY", "file for the private key; the public one gets .pub added")


def add_setup(commands: Any) -> None:
    kit = add_command(commands, "provision", "build a kit that installs a board without a network")
    kit.add_argument("--board", metavar="B", required=True, help="pi4, pi5, pi-zero2, jetson-orin")
    kit.add_argument("--system", metavar="S", help="the board's operating system (default: usual)")
    kit.add_argument("--bundle", help="the bundle to run until another is flashed")
    kit.add_argument("--trust", metavar="PUBLIC_KEY", help="the key that must sign each flash")
    ports = "the board's port to the host; may be repeated (default: its header's UART)"
    kit.add_argument("--link", metavar="PORT", action="append", help=ports)
    baud_option(kit)
    kit.add_argument("--wheels", metavar="DIR", help="more wheels, such as ONNX Runtime for a GPU")
    out_option(kit, "DIR", "folder for the kit")
    _worn_options(kit)

    doctor = add_command(
        commands, "doctor", "check this board: engine, CPU, UART, throttling, disk"
    )
    doctor.add_argument("--link", metavar="PORT", help="the port to check (default: the UART)")
    doctor.add_argument("--state", metavar="DIR", help="the device's folder (default: the kit's)")
    doctor.add_argument("--bundle", help="run its self-test (default: the installed bundle's)")
    engine_option(doctor)
    doctor.add_argument("--json", action="store_true", help="print JSON")

    emulate = add_command(commands, "emulate", "set up the emulated ARM targets for `replay`")
    targets = "qemu-aarch64 or qemu-armv7 (default: both)"
    emulate.add_argument("targets", metavar="TARGET", nargs="*", help=targets)


def add_collect(commands: Any) -> None:
    collect = add_command(
        commands, "collect", "export a worn device's recordings and diary as BIDS"
    )
    collect.add_argument("state", metavar="STATE", help="the device's --state folder, or a copy")
    moved = "where the recordings are now (default: where the device wrote them)"
    collect.add_argument("--record", metavar="DIR", help=moved)
    collect.add_argument("--patient", metavar="P", help="letters and digits (default: wearer)")
    out_option(collect, "DIR", "folder for the dataset and summary.html; the same one is updated")


def _worn_options(parser: Parser) -> None:
    worn = parser.add_argument_group("worn by a patient")
    worn.add_argument("--amplifier", metavar="PORT", help="the EEG amplifier's serial port")
    worn.add_argument("--amplifier-format", metavar="NAME", help=FORMATS_HELP)
    worn.add_argument("--amplifier-map", metavar="FILE", help="TOML with rate_hz and inputs")
    worn.add_argument("--amplifier-baud", metavar="N", type=int, help="(default: 115200)")
    worn.add_argument("--record", metavar="DIR", help="write EDF+ there, in hourly files")
    keep = "delete older EEG that has no event (default: keep all)"
    worn.add_argument("--keep-days", metavar="N", type=float, help=keep)
    worn.add_argument("--alerts", metavar="FILE", help="TOML with the carers and the pins")
    page = "the wearer's page, or off (default: 8080, on loopback)"
    worn.add_argument("--page", metavar="[HOST:]PORT", help=page)
