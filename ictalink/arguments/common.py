"""The parser, and the options that several kinds of command share."""

import argparse
from typing import Any, NoReturn

from firmware_bridge.errors import InputError
from firmware_bridge.transport.link import DEFAULT_BAUD

DATA = "a folder of EDF, BDF or CSV recordings with their labels, such as CHB-MIT or BIDS"


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a similar option is added.
        super().__init__(**options, allow_abbrev=False, argument_default=argparse.SUPPRESS)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}.\nSee `{self.prog} --help`.")


def add_command(commands: Any, name: str, summary: str, function: str | None = None) -> Parser:
    parser: Parser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(function=function or name)
    return parser


def add_group(commands: Any, name: str, summary: str) -> Any:
    parser = commands.add_parser(name, help=summary, description=summary)
    return parser.add_subparsers(metavar="COMMAND", required=True)


def rate_option(parser: Parser) -> None:
    summary = "the sampling rate of CSV signals (default: from their time column)"
    parser.add_argument("--rate", metavar="HZ", help=summary)


def names_option(parser: Parser, flag: str, letter: str, summary: str) -> None:
    parser.add_argument(flag, metavar=f"{letter},{letter}", action="append", help=summary)


def out_option(parser: Parser, metavar: str, summary: str) -> None:
    kind = str if metavar == "DIR" else file_name
    parser.add_argument("--out", metavar=metavar, type=kind, required=True, help=summary)


def file_name(text: str) -> str:
    if text.endswith("/"):
        raise argparse.ArgumentTypeError(f"{text} names a folder, where a file is to go")
    return text


def key_option(parser: Any) -> None:
    parser.add_argument("--key", metavar="PRIVATE_KEY", help="sign with it; see `ictalink keys`")


def seed_option(parser: Any) -> None:
    parser.add_argument("--seed", metavar="N", type=int, help="(default: 0)")


def baud_option(parser: Any) -> None:
    summary = f"the same at both ends (default: {DEFAULT_BAUD})"
    parser.add_argument("--baud", metavar="N", type=int, help=summary)


def engine_option(parser: Any) -> None:
    summary = "litert, tflite-runtime or onnx (default: the first of them that is installed)"
    parser.add_argument("--engine", metavar="E", help=summary)


def speed_option(parser: Any) -> None:
    summary = "times real time, or max (the default); measure latency at 1"
    parser.add_argument("--speed", metavar="N|max", help=summary)
