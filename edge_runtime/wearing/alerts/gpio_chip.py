"""Which of Linux's GPIO controllers has the pins of a Raspberry Pi's header.

On a Pi 5 its number has been 4, then 0, and varies with the kernel. Its label does not.
"""

import os
import struct
from contextlib import suppress
from pathlib import Path

from edge_runtime.system.machine import Machine

_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")

# From the kernel's gpio.h: gpiochip_info and gpio_v2_line_info, with the requests that fill them.
_CHIP, _GET_CHIP = struct.Struct("32s32sI"), 0x8044B401
_LINE, _GET_LINE = struct.Struct("32s32sIIQ176x"), 0xC100B405
_LINE_IS_USED = 1


def header_chip(machine: Machine) -> Path | None:
    """Its device, such as /dev/gpiochip0."""
    chips = [chip for chip in machine.glob("/dev/gpiochip*") if not machine.path(chip).is_symlink()]
    return next((chip for chip in chips if _label(machine, chip) in _HEADER_LABELS), None)


def holder_of(machine: Machine, chip: Path, pin: int) -> str | None:
    """The driver or program that has a pin, if any does. Raises OSError if it cannot be asked."""
    question = _LINE.pack(b"", b"", pin, 0, 0)
    _, holder, _, _, flags = _LINE.unpack(_ask(machine.path(chip), _GET_LINE, question))
    return (_text(holder) or "the kernel") if flags & _LINE_IS_USED else None


def _label(machine: Machine, chip: Path) -> str:
    with suppress(OSError):
        return _text(_CHIP.unpack(_ask(machine.path(chip), _GET_CHIP, bytes(_CHIP.size)))[1])
    # For a user who may not open it. These folders are numbered by their first pin instead.
    for folder in machine.glob("/sys/class/gpio/gpiochip*"):
        device = machine.resolve(folder / "device")
        if device.name == chip.name or machine.path(device / chip.name).exists():
            return machine.read(folder / "label")
    return ""


def _ask(chip: Path, request: int, question: bytes) -> bytes:
    """It claims no pin, and changes none."""
    import fcntl

    descriptor = os.open(chip, os.O_RDONLY | os.O_NONBLOCK)
    try:
        return fcntl.ioctl(descriptor, request, question)
    finally:
        os.close(descriptor)


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")
