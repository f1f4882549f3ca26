"""Declare a command once, as a typed function. Its command line is derived from that."""

import functools
import inspect
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, ParamSpec, TypeVar, Union, get_args, get_origin

from firmware_bridge.errors import InputError

StrPath = str | os.PathLike[str]
P = ParamSpec("P")
T = TypeVar("T")


class Unusable(Exception):
    """Raised by an option's check. Its text says what to give instead."""


@dataclass(frozen=True)
class Option:
    """What a parameter's type and default leave unsaid: `Annotated[int, Option("how many", "N")]`.

    `check` gets the value from Python callers and the command line alike, and returns the one to
    work with. `from_text` reads the command line's text, where the type does not say how.
    `section` is a heading in the help. Options with the same `one_of` exclude each other.
    An option that takes one value warns when it is given two, or with `once` refuses them.
    `claim` makes the path an output: it is held while the command runs, against other writers.
    """

    help: str
    metavar: str | None = None
    check: Callable[[Any], object] | None = None
    from_text: Callable[[str], object] | None = None
    flag: str | None = None
    section: str | None = None
    one_of: str | None = None
    once: bool = False
    claim: Callable[[Path, str], AbstractContextManager[None]] | None = None


@dataclass(frozen=True)
class Parameter:
    """`kinds` are the members of its type: int and NoneType for `int | None`."""

    name: str
    kinds: frozenset[object]
    option: Option
    default: object
    positional: bool

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @property
    def repeated(self) -> bool:
        return Sequence in self.kinds

    @property
    def flag(self) -> str:
        prefix = "--no-" if self.default is True else "--"
        return self.option.flag or prefix + self.name.replace("_", "-")

    def checked(self, value: object) -> object:
        if self.option.check is None or (value is None and NoneType in self.kinds):
            return value
        try:
            return self.option.check(value)
        except Unusable as error:
            cause = f"cannot be {value}" if any(map(str.isalnum, str(value))) else "is empty"
            raise InputError(f"{self.flag} {cause}.\n{error}") from None


@dataclass(frozen=True)
class Command:
    """See `command` for the fields."""

    name: str
    function: Callable[..., object]
    parameters: tuple[Parameter, ...]
    text: Callable[..., str] | None
    judge: Callable[[Any], None] | None
    json: bool
    until_stopped: bool
    around: Callable[..., AbstractContextManager[object]]

    @contextmanager
    def entered(self, arguments: Mapping[str, object]) -> Iterator[None]:
        """Claim the outputs, and enter `around`."""
        given = {p.name: arguments.get(p.name, p.default) for p in self.parameters}
        try:
            with _claimed(self.parameters, given), self.around(**named_by(self.around, given)):
                yield
        except OSError as error:
            raise unusable_file(error) from error


COMMANDS: list[Command] = []


def command(
    name: str | None = None,
    *,
    text: Callable[..., str] | None = None,
    judge: Callable[[Any], None] | None = None,
    json: bool = False,
    until_stopped: bool = False,
    around: Callable[..., AbstractContextManager[object]] = lambda: nullcontext(),
) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Make a function a command, called `name` ("data fetch") or else as the function is.

    The docstring's first paragraph is its help. `around` is entered, with any arguments that it
    names, once the outputs are claimed and before any option is checked.

    The rest concerns the command line alone:
    `text` gives what to print, from the result and from any arguments that it names, and `json`
    offers --json in its place. `judge` then raises if the result should change the exit code.
    A command that runs `until_stopped` exits 0 on Ctrl-C.
    """

    def declare(function: Callable[P, T]) -> Callable[P, T]:
        signature = inspect.signature(function)
        declared = tuple(map(_read, signature.parameters.values()))

        @functools.wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> T:
            call = signature.bind(*args, **kwargs)
            with declaration.entered(call.arguments):
                for parameter in (p for p in declared if p.name in call.arguments):
                    call.arguments[parameter.name] = parameter.checked(
                        call.arguments[parameter.name]
                    )
                return function(*call.args, **call.kwargs)

        words = name or function.__name__
        declaration = Command(words, checked, declared, text, judge, json, until_stopped, around)
        COMMANDS.append(declaration)
        return checked

    return declare


def named_by(
    function: Callable[..., object], given: Mapping[str, object], skip: int = 0
) -> Mapping[str, object]:
    """The arguments that a function has parameters for, after its first `skip`."""
    names = list(inspect.signature(function).parameters)[skip:]
    return {name: given[name] for name in names if name in given}


@contextmanager
def _claimed(parameters: Sequence[Parameter], given: Mapping[str, Any]) -> Iterator[None]:
    with ExitStack() as held:
        seen = set()
        for parameter in parameters:
            if (claim := parameter.option.claim) and (value := given[parameter.name]) is not None:
                path = Path(os.path.realpath(value))  # Every name of an output leads to one lock.
                if path not in seen:
                    held.enter_context(claim(path, parameter.flag))
                seen.add(path)
        yield


def unusable_file(error: OSError) -> InputError:
    return InputError(
        f"cannot use {error.filename or 'a file'}: {error.strerror or error}.\n"
        "Check the path, its permissions and the free space."
    )


def _read(parameter: inspect.Parameter) -> Parameter:
    if get_origin(parameter.annotation) is not Annotated:
        raise TypeError(f"{parameter.name} needs a type of the form Annotated[..., Option(...)]")
    kind, option = get_args(parameter.annotation)
    members = get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)
    kinds = frozenset(get_origin(member) or member for member in members)
    positional = parameter.kind is not parameter.KEYWORD_ONLY
    return Parameter(parameter.name, kinds, option, parameter.default, positional)
