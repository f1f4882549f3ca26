"""The manual's commands run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.rig import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NO_TASK = ("README.md", "results.md", "wearers-guide.md")
GUIDES = [page for page in PAGES if page.parent.name != "reference" and page.name not in NO_TASK]

# The demo's files are at hand, this suite is `make test`, and excerpts stand in for the download.
# Those are minutes long, and need few steps.
STAND_INS = """
make() { command make --dry-run --directory "$CLONE" "$@" > /dev/null; }
ictalink() {
    if [ "$1" = run ]; then set -- "$@" --steps 100; fi
    if [ "$1 $2" != "data fetch" ]; then command ictalink "$@"; return; fi
    command ictalink "$@" --help > /dev/null && ln -s "$EXCERPTS" "${@: -1}"
}
"""
# These need no shell, and in a process of their own would spend most of their time on imports.
PLAIN_COMMANDS = r"(ictalink [\w ./:,=-]+\n)+"


def name(page):
    return str(page.relative_to(ROOT))


def blocks(page):
    return re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def shell(job, tmp_path):
    """Runs a script in a folder that looks like a clone after `make demo`."""
    shutil.copytree(job.out, tmp_path / "out")
    shutil.copytree(job.data, tmp_path / "out/simulated")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / ".venv").symlink_to(sys.prefix)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    def run(script, **variables):
        environment = {**os.environ, "PATH": path, **variables}
        with (log := tmp_path / "shell.log").open("w") as output:
            process = subprocess.Popen(
                ["bash", "-ec", script],
                cwd=tmp_path,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            assert process.wait(timeout=300) == 0, log.read_text()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        assert "Traceback" not in log.read_text()

    return run


def test_the_readmes_commands_run(shell, real_data, tmp_path):
    script = STAND_INS + "".join(blocks(ROOT / "README.md"))
    shell(script, CLONE=str(ROOT), EXCERPTS=str(real_data / "chbmit-excerpts"))
    assert (tmp_path / "chb01/model.ictal").exists() and (tmp_path / "gate/junit.xml").exists()


@pytest.mark.parametrize("page", GUIDES, ids=name)
def test_the_commands_at_the_top_of_a_guide_run(page, shell, command_line, tmp_path):
    script = blocks(page)[0]
    if re.fullmatch(PLAIN_COMMANDS, lines := script.replace("\\\n", "")):
        for line in lines.splitlines():
            command_line(*shlex.split(line)[1:], cwd=tmp_path)
    else:
        shell(script)


@pytest.mark.parametrize("page", GUIDES, ids=name)
def test_a_guide_begins_with_a_task(page):
    assert re.search(r"^```(\w*)", page.read_text(), re.MULTILINE)[1] == "sh"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{name(page)}: {path}#{anchor}")
    assert broken == []


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text()
    pages = [page.relative_to(ROOT / "docs") for page in PAGES if page.name != "README.md"]
    assert [page for page in pages if f"({page})" not in index] == []
