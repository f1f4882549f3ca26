"""List what programs can rely on, one fact a line. Run it with a release's Python to record it."""

import argparse
import inspect

import ictalink
from ictalink.cli import build_parser


def facts():
    yield from _grammar(build_parser())
    for name in ictalink.__all__:
        yield f"name {name}"
        if inspect.isfunction(function := getattr(ictalink, name)):
            yield from _signature(name, function)


def _signature(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        how = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"positional {place}"
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        yield f"{name}({parameter.name}) is {how}"
        yield f"{name}({parameter.name}) = {default}"


def _grammar(parser):
    yield f"{parser.prog}: abbreviations {parser.allow_abbrev}"
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for inner in action.choices.values():
                yield from _grammar(inner)
            continue
        for word in action.option_strings or [f"#{positionals.index(action)}"]:
            where = f"{parser.prog} {word}:"
            yield f"{where} sets {action.dest.removeprefix('as_')}"
            yield f"{where} takes {_takes(action)}"
            yield f"{where} {'required' if action.required else 'optional'}"
            if isinstance(action, argparse._AppendAction):
                yield f"{where} may be repeated"
    for group in parser._mutually_exclusive_groups:
        flags = sorted(action.option_strings[0] for action in group._group_actions)
        yield from (f"{parser.prog} {a}: excludes {b}" for a in flags for b in flags if a < b)


def _takes(action):
    if action.nargs == 0:
        return f"nothing, for {action.const}"
    count = "several" if action.nargs in ("*", "+") else "one"
    return f"{count} {action.type.__name__ if action.type in (int, float) else 'text'}"


if __name__ == "__main__":
    print(*sorted(facts()), sep="\n")
