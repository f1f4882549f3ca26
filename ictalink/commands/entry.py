"""What happens on the way into every command."""

import functools
import importlib.machinery
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar

from firmware_bridge.errors import InputError
from ictalink.commands.options import read_option

StrPath = str | os.PathLike[str]
P = ParamSpec("P")
T = TypeVar("T")

_ROOT = Path(__file__).resolve().parents[2]


def command(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function safe to call from any folder, and let it raise only Ictalink's errors."""

    @functools.wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in ("train", "quantize"):
            _import_our_own(name)
        kwargs.update({name: read_option(name, value) for name, value in kwargs.items()})
        try:
            return function(*args, **kwargs)
        except OSError as error:
            raise InputError(
                f"cannot use {error.filename or 'a file'}: {error.strerror or error}.\n"
                "Check the path, its permissions and the free space."
            ) from error

    return guarded


def _import_our_own(name: str) -> None:
    """Many people have a train.py or a quantize.py, which would hide our folder of that name."""
    spec = importlib.machinery.PathFinder.find_spec(name, [str(_ROOT)])
    assert spec is not None and spec.loader is not None and spec.origin is not None
    if name not in sys.modules:
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    found = getattr(sys.modules[name], "__file__", None)
    if found is None or Path(found).resolve() != Path(spec.origin).resolve():
        raise InputError(
            f"this program has imported its own module {name} ({found}), and Ictalink needs that "
            "name.\nRename the module, or call the `ictalink` command."
        )
