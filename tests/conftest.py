import json
import logging
import os
import shutil
import subprocess
import sys
from contextlib import closing
from importlib.util import find_spec
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import settings
from playwright.sync_api import sync_playwright

from edge_runtime.bundle.file import BundleFile
from ictalink import cli
from tests.browsers import CHROMIUM_ARGUMENTS, launch_firefox
from tests.rig import ROOT, Cable, device_process, ictalink, without_child

LAST_RELEASE = "e349532"
SLOW_FIXTURES = {"browser", "firefox", "job", "released"}
# These go first, so that no worker is left with one of them when the others are done.
LONGEST_FILES = {"test_real_eeg.py", "test_manual.py", "test_evaluate.py", "test_kit.py"}

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ["NUMBA_DISABLE_JIT"] = "1"  # antropy and MNE would compile what we do not call.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in LONGEST_FILES)
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def absent(reason):
    pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)


@pytest.fixture(scope="session")
def real_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        absent("the real EEG is not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def job(tmp_path_factory):
    """One `ictalink run` on twelve simulated minutes, for all workers. Never change its files."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "job"
    data, out, stdout = folder / "data", folder / "out", folder / "stdout"
    with FileLock(folder.with_suffix(".lock")):
        if not stdout.exists():
            ictalink("data", "simulate", "--hours", 0.2, "--seed", 1, "--out", data)
            stdout.write_text(ictalink("run", data, "--out", out).stdout)
    report = json.loads((out / "report.json").read_text())
    record = report["data"]["test_records"][-1]
    return SimpleNamespace(
        data=data,
        out=out,
        stdout=stdout.read_text(),
        report=report,
        bundle=out / "model.ictal",
        file=BundleFile.read(out / "model.ictal"),
        record=record,
        edf=data / "sim01" / f"{record}.edf",
    )


@pytest.fixture(scope="session")
def small():
    """A released bundle of two channels, for tests that need no training."""
    return BundleFile.read(ROOT / "tests/released/2/compact.ictal")


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The last release, from the history: its `command`, and `python(code)` with it on the path."""
    folder = tmp_path_factory.mktemp("released")
    archive = subprocess.run(["git", "archive", LAST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        absent(f"this clone's history lacks {LAST_RELEASE}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    python, command = folder / "python", folder / "command"
    start = f'#!/bin/sh\nPYTHONPATH="{folder}" PYTHONSAFEPATH=1 exec "{sys.executable}"'
    for script, words in ((python, ""), (command, "-m ictalink")):
        script.write_text(f'{start} {words} "$@"')
        script.chmod(0o755)
    return SimpleNamespace(
        command=str(command), python=lambda code: ictalink("-c", code, command=python)
    )


@pytest.fixture(autouse=True)
def no_real_port(monkeypatch):
    """No test may ask, or flash, a board that happens to be plugged in."""
    monkeypatch.setenv("ICTALINK_PORTS", "")


@pytest.fixture
def command_line(monkeypatch, capfd):
    """As `rig.ictalink`, but in this process, which saves the time of the imports."""
    log = logging.getLogger("ictalink")
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(log, name, getattr(log, name))
    monkeypatch.setattr(cli, "raise_on_signals", lambda: None)

    def call(*args, code=0, cwd="."):
        monkeypatch.chdir(cwd)
        capfd.readouterr()
        exit_code, (stdout, stderr) = cli.main(list(map(str, args))), capfd.readouterr()
        assert exit_code == code, stdout + stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    return call


@pytest.fixture
def cable():
    with closing(Cable()) as cable:
        yield cable


@pytest.fixture
def device(cable, tmp_path):
    """A device process without a bundle, at the far end of `cable`."""
    with device_process(cable.device_port, tmp_path / "state") as process:
        yield process


@pytest.fixture
def quick_devices(tmp_path_factory, monkeypatch):
    """Devices start no child for their self-test, unless they are given a `patched` environment."""
    monkeypatch.setenv("PYTHONPATH", without_child(tmp_path_factory.mktemp("quick"))["PYTHONPATH"])


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    if path is None:
        absent("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=CHROMIUM_ARGUMENTS)


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    """One tab of Debian's Firefox: see tests/browsers.py."""
    path = shutil.which("firefox-esr")
    if path is None:
        absent("firefox-esr is not on PATH")
    with launch_firefox(path, tmp_path_factory.mktemp("firefox")) as tab:
        yield tab


@pytest.fixture
def visit(browser):
    with browser.new_context(offline=True) as context:
        page, requests, errors = context.new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)

        def visit(path):
            page.goto(path.as_uri())
            assert (requests, errors) == ([path.as_uri()], [])
            return page

        yield visit


@pytest.fixture
def szcore(tmp_path):
    """Checks that SzCORE's own program scores two folders of events files as a report does."""
    if find_spec("szcore_evaluation") is None:
        absent("szcore-evaluation is not installed; `make test` installs it")

    def check(reference, hypothesis, report):
        out = tmp_path / "szcore.json"
        result = ictalink(
            "-m", "szcore_evaluation", reference, hypothesis, out, command=sys.executable
        )
        assert not result.stdout  # It prints a file's faults, and scores it as empty.
        theirs, ours = json.loads(out.read_text())["event_results"], report["events"]
        assert theirs["sensitivity"] == pytest.approx(ours["sensitivity"], rel=1e-12)
        assert theirs["fpRate"] == pytest.approx(ours["false_alarms_per_day"], rel=1e-12)

    return check
