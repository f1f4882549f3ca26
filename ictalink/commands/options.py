"""Check the options that commands share, alike for the command line and for Python callers."""

import math
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from firmware_bridge.errors import InputError

_NAME_LISTS = ("records", "test_records")
_MAY_BE_NONE = ("workers", "amplifier_baud", "preictal_s")
_WHOLE_NUMBERS = {
    "seed": (0, 2**32 - 1),
    "baud": (300, 10**8),
    "amplifier_baud": (300, 10**8),
    "workers": (1, 1024),
    "devices": (1, 64),
    "preictal_s": (1, 86400),
    "repeats": (1, 100),
    "release": (0, 2**53),
}


def read_option(name: str, value: Any) -> Any:
    """The value in the form that the commands work with."""
    if name in _NAME_LISTS and value is not None:
        return _names(name, [value] if isinstance(value, str) else value)
    if name in _WHOLE_NUMBERS and (value is not None or name not in _MAY_BE_NONE):
        return _whole_number(name, value)
    if name == "patient" and isinstance(value, list | tuple):
        return ",".join(value)
    if name == "false_alarms_per_day":
        return _rate(value)
    if name == "rate" and value is not None:
        return _sampling_rate(value)
    if name == "deadline_ms" and not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"--deadline-ms cannot be {value!r}.\nGive a number above 0.")
    if name == "speed":
        from hil_tests.replay.conditions import read_speed

        return read_speed(value)
    return value


def channel_names(value: Sequence[str] | int | None) -> list[str] | None:
    """A number of channels becomes text, as the command line gives it."""
    if value is None:
        return None
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return _names("channels", [str(item) for item in items])


def several(value: Any) -> list[Any]:
    """An option that may be repeated, as a list. One value or None will do too."""
    if value is None:
        return []
    return [value] if isinstance(value, str | os.PathLike) else list(value)


def _whole_number(name: str, value: Any) -> int:
    low, high = _WHOLE_NUMBERS[name]
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        flag = name.replace("_", "-")
        raise InputError(f"--{flag} cannot be {value}.\nGive a number from {low} to {high}.")
    return int(value)


def _names(option: str, texts: list[str]) -> list[str]:
    names = [name.strip() for text in texts for name in text.split(",") if name.strip()]
    if texts and not names:
        flag = option.replace("_", "-")
        raise InputError(f"--{flag} is empty.\nGive one or more names, separated by commas.")
    return names


def _rate(value: Any) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) <= 86400:
        raise InputError(
            f"--false-alarms-per-day cannot be {value!r}.\nGive a number from 0 to 86400."
        )
    return float(value)


def _sampling_rate(value: Any) -> float:
    from edge_runtime.features import MAX_RATE_HZ, MIN_RATE_HZ

    with suppress(ValueError):
        rate_hz = float(str(value).lower().removesuffix("hz").replace(",", "."))
        if MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            return rate_hz
    raise InputError(
        f"--rate cannot be {value}.\nGive samples a second, from {MIN_RATE_HZ} to {MAX_RATE_HZ}."
    )
