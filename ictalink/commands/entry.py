"""What happens on the way into every command."""

import functools
import os
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from firmware_bridge.errors import InputError
from ictalink.commands.options import read_option

StrPath = str | os.PathLike[str]
P = ParamSpec("P")
T = TypeVar("T")


def command(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function safe to call from any folder, and let it raise only Ictalink's errors."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        kwargs.update({name: read_option(name, value) for name, value in kwargs.items()})
        try:
            return function(*args, **kwargs)
        except OSError as error:
            raise InputError(
                f"cannot use {error.filename or 'a file'}: {error.strerror or error}.\n"
                "Check the path, its permissions and the free space."
            ) from error

    return guarded
