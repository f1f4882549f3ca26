"""Derive the command line's grammar and help from the commands' signatures."""

import argparse
import inspect
import logging
from collections.abc import Callable, Sequence
from types import NoneType
from typing import Any, NoReturn

from firmware_bridge.errors import InputError
from ictalink.commands import GROUPS, ORDER
from ictalink.declaration import COMMANDS, Command, Parameter
from ictalink.version import __version__

log = logging.getLogger("ictalink")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a similar option is added.
        # What is not typed is not passed, so that the function's own default holds.
        super().__init__(**options, allow_abbrev=False, argument_default=argparse.SUPPRESS)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}.\nSee `{self.prog} --help`.")


class _StoreOne(argparse.Action):
    """A second value must not silently take the first one's place. `const` says to refuse it."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        given: argparse.Namespace,
        value: object,
        flag: str | None = None,
    ) -> None:
        if (earlier := getattr(given, self.dest, value)) is not value and earlier != value:
            if self.const:
                parser.error(f"{flag} is given twice, and this command takes one")
            log.warning("%s takes one value, so %s counts and %s does not.", flag, value, earlier)
        setattr(given, self.dest, value)


def parse(parser: argparse.ArgumentParser, argv: Sequence[str]) -> dict[str, Any]:
    """A mistyped option is bad input like any other, so the command's `around` hears of it."""
    try:
        return vars(parser.parse_args(argv))
    except InputError:
        command = next((c for c in COMMANDS if [c.name] == list(argv[:1])), None)
        if command is None or (given := _salvage(command, argv[1:])) is None:
            raise
        with command.entered(given):
            raise


def _salvage(command: Command, argv: Sequence[str]) -> dict[str, Any] | None:
    """The arguments that `around` names, if it names any and they can be read."""
    names, parser = inspect.signature(command.around).parameters, _Parser(add_help=False)
    for parameter in (p for p in command.parameters if p.name in names):
        _add_parameter(parser.add_argument, parameter)
    try:
        return vars(parser.parse_known_args(argv)[0]) if names else None
    except InputError:
        return None


def build_parser() -> argparse.ArgumentParser:
    """What it parses has the `command`, its function's arguments, and perhaps `as_json`."""
    parser = _Parser(
        prog="ictalink",
        description="Train an int8 EEG seizure detector, run it behind a serial link, measure it.",
        epilog="Exit codes: 0 success, 1 a check failed, 2 bad input, 3 a device or link fault.",
    )
    parser.add_argument("--version", action="version", version=f"ictalink {__version__}")
    choices = {"": parser.add_subparsers(metavar="COMMAND", required=True)}
    for command in sorted(COMMANDS, key=_place):
        group, _, name = command.name.rpartition(" ")
        if group not in choices:
            outer = choices[""].add_parser(group, help=GROUPS[group], description=GROUPS[group])
            choices[group] = outer.add_subparsers(metavar="COMMAND", required=True)
        summary = _summary(command)
        inner = choices[group].add_parser(name, help=_escaped(summary), description=summary)
        _add_parameters(inner, command)
    return parser


def _place(command: Command) -> int:
    module = command.function.__module__.rpartition(".")[2]
    return ORDER.index(module) if module in ORDER else len(ORDER)


def _summary(command: Command) -> str:
    sentence = " ".join((inspect.getdoc(command.function) or "").split("\n\n")[0].split())
    return sentence[:1].lower() + sentence[1:].removesuffix(".")


def _add_parameters(parser: argparse.ArgumentParser, command: Command) -> None:
    parser.set_defaults(command=command)
    places: dict[tuple[str | None, str | None], Any] = {(None, None): parser}
    for parameter in command.parameters:
        section, one_of = parameter.option.section, parameter.option.one_of
        if (section, None) not in places:
            places[section, None] = parser.add_argument_group(section)
        if (section, one_of) not in places:
            places[section, one_of] = places[section, None].add_mutually_exclusive_group()
        _add_parameter(places[section, one_of].add_argument, parameter)
    if command.json:
        parser.add_argument("--json", dest="as_json", action="store_true", help="print JSON")


def _add_parameter(add: Callable[..., object], parameter: Parameter) -> None:
    name, option, help = parameter.name, parameter.option, _help(parameter)
    kinds = parameter.kinds - {NoneType}
    if kinds == {bool}:
        action = "store_false" if parameter.default else "store_true"
        add(parameter.flag, dest=name, action=action, help=help)
        return
    read = option.from_text or next((kind for kind in (int, float) if kinds == {kind}), str)
    shared = {"type": read, "metavar": option.metavar or name.upper(), "help": help}
    if not parameter.positional:
        store = (
            {"action": "append"}
            if parameter.repeated
            else {"action": _StoreOne, "const": option.once}
        )
        add(parameter.flag, dest=name, required=parameter.required, **store, **shared)
    elif parameter.repeated:
        add(name, nargs="+" if parameter.required else "*", **shared)
    else:
        add(name, nargs=None if parameter.required else "?", **shared)


def _help(parameter: Parameter) -> str:
    """A default that is a number or a word is added, unless the text tells of it."""
    text, default = parameter.option.help, parameter.default
    if type(default) in (int, float, str) and "default" not in text:
        text = f"{text} (default: {default})"
    return _escaped(text)


def _escaped(help: str) -> str:
    return help.replace("%", "%%")
