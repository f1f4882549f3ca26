"""A command is declared once, and what was released stays."""

import inspect
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from typing import Annotated

import pytest

import ictalink
from ictalink import InputError, declaration, parser
from ictalink.commands.options import whole_number
from ictalink.declaration import COMMANDS, Option, command
from tests.ictalink.public_surface import facts
from tests.rig import COMMAND, ROOT


def test_all_that_was_released_is_still_offered():
    released = set((ROOT / "tests/released/surface-e349532.txt").read_text().splitlines())
    assert len(released) > 1000
    # The default model now goes by the channels. It is still compact, except on the temporal ones.
    lost = released - set(facts()) - {"run(model) = 'compact'", "evaluate(model) = 'compact'"}
    assert not {fact for fact in lost if not fact.endswith((": required", "= required"))}


def test_nothing_has_become_required():
    released = (ROOT / "tests/released/surface-e349532.txt").read_text()
    for fact in facts():
        if found := re.fullmatch(r"(ictalink .* )\S+: required|(\w+\()\w+\) = required", fact):
            assert fact in released or f"\n{found[1] or found[2]}" not in released


def test_each_command_is_a_public_function_with_help():
    public = [getattr(ictalink, name) for name in ictalink.__all__]
    assert {c.function for c in COMMANDS} <= set(filter(inspect.isfunction, public))
    whole = parser.build_parser()
    for declared in COMMANDS:
        assert inspect.getdoc(declared.function)
        with pytest.raises(SystemExit, match="0"):
            whole.parse_args([*declared.name.split(), "--help"])


@pytest.fixture
def greet(monkeypatch):
    monkeypatch.setattr(declaration, "COMMANDS", commands := [])
    monkeypatch.setattr(parser, "COMMANDS", commands)

    @command()
    def greet(
        names: Annotated[Sequence[str], Option("whom")],
        *,
        how_often: Annotated[int, Option("100% of them", "N", whole_number(1, 3))] = 2,
        polite: Annotated[bool, Option("be curt")] = True,
    ):
        """Say hello.

        For Python callers alone.
        """
        return names, how_often, polite

    return greet


def typed(line):
    options = vars(parser.build_parser().parse_args(line.split()))
    return options.pop("command").function(**options)


def test_the_command_line_follows_from_the_signature(greet, capsys):
    assert typed("greet a b") == greet(["a", "b"]) == (["a", "b"], 2, True)
    assert typed("greet a --how-often 3 --no-polite") == (["a"], 3, False)
    with pytest.raises(SystemExit):
        typed("greet --help")
    shown = capsys.readouterr().out
    assert "say hello" in shown and "100% of them (default: 2)" in shown and "Python" not in shown


def test_one_check_serves_the_command_line_and_python(greet):
    for call in (lambda: typed("greet a --how-often 4"), lambda: greet(["a"], how_often=4)):
        with pytest.raises(
            InputError, match=r"--how-often cannot be 4.\nGive a number from 1 to 3"
        ):
            call()
    with pytest.raises(InputError, match="unrecognized arguments: --how"):
        typed("greet a --how 1")


def test_a_reader_that_leaves_early_does_not_hide_a_failure(tmp_path):
    (tmp_path / "empty.edf").touch()
    reader, writer = os.pipe()
    os.close(reader)
    line = [COMMAND, "data", "inspect", tmp_path / "empty.edf"]
    result = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert result.returncode == 2 and result.stderr.startswith("error: ")


def test_the_reference_lists_every_command():
    page = (ROOT / "docs/reference/commands.md").read_text()
    for declared in COMMANDS:
        assert f"| `{declared.name}` | `{declared.function.__name__}` |" in page


def test_a_second_value_is_never_dropped_in_silence(command_line, tmp_path):
    result = command_line("keys", "new", "--out", "a", "--out", "b", cwd=tmp_path)
    assert "--out takes one value, so b counts and a does not" in result.stderr
    for line in ("logs", "assign a1", "collect --out out"):
        result = command_line(*line.split(), "--port", "A", "--port", "B", code=2, cwd=tmp_path)
        assert "--port is given twice" in result.stderr


def test_a_kits_installer_imports_the_package_with_the_standard_library_alone():
    code = "import ictalink.provisioning.installer.main"
    subprocess.run([sys.executable, "-S", "-E", "-c", code], cwd=ROOT, check=True)
