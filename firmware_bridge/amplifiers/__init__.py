"""The table of amplifier formats. To add one, write its module and give it a line here."""

from importlib import import_module
from typing import TYPE_CHECKING, cast

from firmware_bridge.errors import InputError

if TYPE_CHECKING:
    from firmware_bridge.amplifiers.interface import AmplifierFormat

FORMATS = {
    "cyton": "an OpenBCI Cyton",
    "csv": "lines of numbers",
    "brainflow": "a board that BrainFlow knows",
    "lsl": "a Lab Streaming Layer stream",
}
"""Each name is a module beside this one, which defines `FORMAT`. It is imported only when used."""

FORMATS_HELP = ", ".join(f"{name} ({summary})" for name, summary in FORMATS.items())


def find_format(name: str) -> "AmplifierFormat":
    if name not in FORMATS:
        raise InputError(f"there is no amplifier format {name}.\nChoose from {', '.join(FORMATS)}.")
    return cast("AmplifierFormat", import_module(f"{__name__}.{name}").FORMAT)
