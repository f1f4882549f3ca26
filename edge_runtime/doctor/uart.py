"""Whether the port is there, allowed and free. It is never opened: that can reset its far end."""

import re
import stat
from pathlib import Path

from edge_runtime.doctor.check import Check, found
from edge_runtime.system.machine import Account, Machine, user_text

_RASPI_CONFIG = (
    "In `sudo raspi-config`, Interface Options, Serial Port: login shell off, hardware on. Reboot."
)
_PI5_HEADER = "For pins 8 and 10, add dtoverlay=uart0-pi5 to config.txt, and use /dev/ttyAMA0."
_PL011 = "For the PL011 on pins 8 and 10, add dtoverlay=disable-bt to config.txt, and reboot."
_NO_DMA = (
    "Turn that UART's DMA off with the overlay from github.com/jetsonhacks/jetson-orin-uart, or "
    "use a USB serial adapter."
)


def uart_checks(machine: Machine, link: str | None, account: Account | None) -> list[Check]:
    link = link or _header_port(machine)
    if link is None:
        return [found("port", "unknown", "this machine has no known UART", "Name one with --link.")]
    if link == "pty" or "://" in link:
        return [found("port", "unknown", f"{link} is no device of this machine")]
    port = machine.resolve(Path(link).absolute())
    try:
        checks = [_port(machine, link, port, account)]
    except PermissionError:
        return [found("port", "unknown", f"this user may not look at {link}", "Use sudo.")]
    except OSError:
        return [found("port", "fail", f"{link} does not exist", _how_to_enable(machine, link))]
    tty = str(port).removeprefix("/dev/")
    checks += [_console(machine, tty), _login(machine, tty)]
    if machine.is_pi and tty.startswith(("ttyS", "ttyAMA")):
        checks.append(_pi_uart(machine, tty))
    if machine.is_jetson and tty.startswith("ttyTHS"):
        checks.append(_jetson_uart(machine, tty))
    return checks


def _header_port(machine: Machine) -> str | None:
    """The port on pins 8 and 10."""
    if machine.is_pi:
        return "/dev/ttyAMA0" if machine.is_pi5 else "/dev/serial0"
    if not machine.is_jetson:
        return None
    # The UART at this address has another number in each generation of JetPack.
    for tty in machine.glob("/sys/class/tty/ttyTHS*"):
        if "3100000.serial" in machine.resolve(tty).parts:
            return f"/dev/{tty.name}"
    return "/dev/ttyTHS1"


def _how_to_enable(machine: Machine, link: str) -> str:
    if link.startswith("/dev/ttyGS"):
        return "Turn on USB gadget mode, as the board's guide describes."
    if machine.is_pi and link == _header_port(machine):
        return _PI5_HEADER if machine.is_pi5 else _RASPI_CONFIG
    return "Check the cable, or name another port with --link."


def _port(machine: Machine, link: str, port: Path, account: Account | None) -> Check:
    status = machine.path(port).stat()
    name = link if link == str(port) else f"{link} ({port})"
    if stat.S_ISREG(status.st_mode) or stat.S_ISDIR(status.st_mode):
        return found("port", "fail", f"{name} is not a device", "Name a serial port with --link.")
    if machine.may_write(port, account):
        return found("port", "pass", f"{name} may be opened by {user_text(account)}")
    group, user = machine.group_name(status.st_gid), account.name if account else "$USER"
    advice = f"Run `sudo usermod -aG {group} {user}`, then log in or start the service again."
    if status.st_mode & 0o060 != 0o060 or status.st_gid == 0:
        advice = "Turn off any login on it, or give it to the group dialout with a udev rule."
    return found("port", "fail", f"{name} may not be opened by {user_text(account)}", advice)


def _console(machine: Machine, tty: str) -> Check:
    command_line, active = machine.read("/proc/cmdline"), machine.read("/proc/consoles")
    if not command_line and not active:
        return found("console", "unknown", "the kernel does not list its consoles")
    names = re.findall(r"(?:^|\s)console=([^,\s]+)", command_line)
    names += re.findall(r"^\S+", active, re.MULTILINE)
    if not any(_is_port(machine, name, tty) for name in names):
        return found("console", "pass", f"the kernel does not print to {tty}")
    advice = _RASPI_CONFIG if machine.is_pi else f"Take console={tty} off the kernel command line."
    return found("console", "fail", f"the kernel prints its messages to {tty}", advice)


def _login(machine: Machine, tty: str) -> Check:
    if unit := _running_login(machine, tty):
        return found("login", "fail", f"a login prompt runs on {tty}", _how_to_stop(unit))
    for link in machine.glob("/etc/systemd/system/*.wants/*getty@*.service"):
        masked = machine.path(link.parents[1] / link.name).resolve() == Path("/dev/null")
        if _is_port(machine, link.stem.partition("@")[2], tty) and not masked:
            text = f"a login prompt starts on {tty} at the next boot"
            return found("login", "fail", text, _how_to_stop(link.name))
    if not machine.read("/proc/1/cmdline"):
        return found("login", "unknown", "other users' processes are hidden", "Use sudo.")
    return found("login", "pass", f"no login prompt runs on {tty}")


def _running_login(machine: Machine, tty: str) -> str | None:
    """The unit to stop. After a login the getty is gone, but its unit lives on."""
    for process in machine.glob("/proc/[0-9]*"):
        program, *arguments = machine.read(process / "cmdline").split("\0")
        unit = re.search(r"([\w-]*getty(?:@(\w+))?\.service)", machine.read(process / "cgroup"))
        names = arguments if program.endswith("getty") else []
        if unit and unit[2]:
            names.append(unit[2])
        if any(_is_port(machine, name, tty) for name in names):
            return unit[1] if unit else f"serial-getty@{tty}.service"
    return None


def _how_to_stop(unit: str) -> str:
    # NVIDIA's unit is a file in /etc, which cannot be masked.
    return f"Run `sudo systemctl {'mask' if '@' in unit else 'disable'} --now {unit}`."


def _is_port(machine: Machine, name: str, tty: str) -> bool:
    return machine.resolve(f"/dev/{name.removeprefix('/dev/')}") == Path("/dev", tty)


def _pi_uart(machine: Machine, tty: str) -> Check:
    if machine.is_pi5:
        if tty == "ttyAMA10":
            return found("uart", "warn", f"{tty} is the three-pin debug connector", _PI5_HEADER)
        if tty == "ttyS0":
            return found("uart", "warn", f"{tty} is none of the header's UARTs", _PI5_HEADER)
    elif tty in ("ttyS0", "ttyAMA0") and not _is_port(machine, "serial0", tty):
        text = f"{tty} is not /dev/serial0, the UART on pins 8 and 10, and may serve Bluetooth"
        return found("uart", "warn", text, f"Use /dev/serial0. {_PL011}")
    elif tty == "ttyS0":
        text = f"{tty} is the mini UART, whose small buffer can lose bytes at a high baud rate"
        return found("uart", "warn", text, _PL011)
    if not tty.startswith("ttyAMA"):
        return found("uart", "unknown", f"{tty} is none of the Pi's own UARTs")
    return found("uart", "pass", f"{tty} is a PL011")


def _jetson_uart(machine: Machine, tty: str) -> Check:
    """In Jetson Linux 36.5, or JetPack 6.2.2, the UART's DMA turns received bytes to zeros."""
    release = re.search(r"R(\d+) .*REVISION: (\d+)", machine.read("/etc/nv_tegra_release"))
    if release is None:
        return found("uart", "unknown", "/etc/nv_tegra_release does not name the release")
    name, node = f"Jetson Linux {release[1]}.{release[2]}", f"/sys/class/tty/{tty}/device/of_node"
    if release.groups() != ("36", "5"):
        return found("uart", "pass", f"{name} has no known fault on {tty}")
    if machine.path(node).exists() and not machine.path(f"{node}/dmas").exists():
        return found("uart", "pass", f"{tty} runs without the DMA that is faulty in {name}")
    text = f"{name} (JetPack 6.2.2) has a DMA fault on {tty}: received bytes can turn to zeros"
    return found("uart", "warn", text, _NO_DMA)
