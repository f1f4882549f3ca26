"""Check the options that commands share, alike for the command line and for Python callers."""

import math
import operator
from typing import Any

from firmware_bridge.errors import InputError

_NAME_LISTS = ("records", "test_records", "channels")
_WHOLE_NUMBERS = {"seed": (0, 2**32 - 1), "baud": (300, 10**8)}


def read_option(name: str, value: Any) -> Any:
    """The value in the form that the commands work with."""
    if name in _NAME_LISTS and value is not None:
        return _names(name, [value] if isinstance(value, str) else value)
    if name in _WHOLE_NUMBERS:
        low, high = _WHOLE_NUMBERS[name]
        if not low <= operator.index(value) <= high:
            raise InputError(f"--{name} cannot be {value}.\nGive a number from {low} to {high}.")
        return int(value)
    return _speed(value) if name == "speed" else value


def _names(option: str, texts: list[str]) -> list[str]:
    names = [name.strip() for text in texts for name in text.split(",") if name.strip()]
    if texts and not names:
        flag = option.replace("_", "-")
        raise InputError(f"--{flag} is empty.\nGive one or more names, separated by commas.")
    return names


def _speed(value: float | str) -> float:
    try:
        speed = math.inf if str(value).lower() == "max" else float(value)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise InputError(f"--speed cannot be {value}.\nGive max, or a multiple of real time.")
    return speed
