"""A user's editor and mypy know the keys of what the functions return."""

import os
import re
import sys
from typing import Any, get_args, get_type_hints, is_typeddict

import pytest

from ictalink.declaration import COMMANDS
from tests.rig import ROOT, ictalink

PROGRAM = """
import ictalink

checksum: str | None = ictalink.status(port="COM3")["bundle_sha256"]
ictalink.status(port="COM3")["bundle_sha"]
count: int = ictalink.ports()["ports"][0]["port"]
ictalink.flash("model.ictal", baud="fast")
"""
LOADED = """
import sys, ictalink
files = {getattr(module, "__file__", None) or "" for module in sys.modules.values()}
print(*(f for f in files if f.startswith(sys.argv[1]) and "site-packages" not in f), sep="\\n")
"""


def untyped(kind, path, around=()):
    """The paths in a type at which mypy would know nothing."""
    if kind in around:  # A cohort's report holds reports.
        return
    if kind in (Any, dict, list):
        yield path
    for key, inner in get_type_hints(kind).items() if is_typeddict(kind) else ():
        yield from untyped(inner, f"{path}.{key}", (*around, kind))
    for inner in get_args(kind):
        yield from untyped(inner, path, around)


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_every_key_of_a_result_has_a_type(command):
    assert not list(untyped(get_type_hints(command.function)["return"], command.name))


@pytest.mark.slow
def test_mypy_finds_a_wrong_key_and_a_wrong_type(tmp_path):
    (tmp_path / "job.py").write_text(PROGRAM)
    # Only the modules that `import ictalink` loads: following every import would take a minute.
    files = ictalink("-c", LOADED, ROOT, command=sys.executable).stdout.splitlines()
    options = "--follow-imports=skip", "--cache-dir", os.devnull, tmp_path / "job.py", *files
    found = ictalink("-m", "mypy", *options, command=sys.executable, cwd=ROOT, code=1).stdout
    assert re.findall(r"job.py:(\d+): error", found) == ["5", "6", "7"]
