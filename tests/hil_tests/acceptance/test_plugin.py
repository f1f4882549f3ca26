"""pytest as a user runs it: in a folder of their own, with Ictalink installed."""

import shutil
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest

from tests.rig import ROOT, ictalink

# The other plugins of this environment take longer to load than most of these tests to run.
ALONE = [f"-pno:{each.name}" for each in entry_points(group="pytest11") if each.name != "ictalink"]


@pytest.fixture
def user(tmp_path, quick_devices):
    (folder := tmp_path / "project").mkdir()

    def run(*arguments, code=0, **files):
        for name, text in files.items():
            (folder / f"{name}.py").write_text(text)
        options = "-m", "pytest", "-q", "-rs", f"--basetemp={tmp_path / 'base'}", *ALONE, *arguments
        result = ictalink(*options, command=sys.executable, cwd=folder, code=code)
        return result.stdout + result.stderr

    run.folder = folder
    return run


def given(job):
    return f"--ictalink-bundle={job.bundle}", f"--ictalink-data={job.data}"


def test_the_acceptance_suite_passes_beside_a_users_own_train_module(user, job):
    options = "--ictalink-target=local", f"--ictalink-budget={ROOT / 'examples/budget.toml'}"
    output = user("--pyargs", "hil_tests", *options, *given(job), train="raise SystemExit")
    assert "10 passed" in output


def test_the_manuals_example_passes_as_it_is_printed(user, job):
    manual = (ROOT / "docs/bench/pytest.md").read_text()
    for name in ("test_release.py", "budget.toml"):
        assert Path(shutil.copy(ROOT / "examples" / name, user.folder)).read_text() in manual
    assert "3 passed" in user("--ictalink-target=local", *given(job))


def test_a_failure_on_a_port_shows_the_devices_log_and_the_report(user, job, cable, device):
    (user.folder / "tight.toml").write_text("memory_mb.rss_peak = {max = 1}")
    test = "def test_it(replay):\n    replay(excerpt_s=60, budget='tight.toml')"
    options = f"--ictalink-port={cable.host_port}", "--ictalink-out=kept", "--junitxml=j.xml"
    output = user(*options, *given(job), code=1, test_x=test)
    for text in (output, (user.folder / "j.xml").read_text()):
        assert "over its max of 1" in text and "Seizure alarm at" in text
        assert "kept/test_x_py_test_it/1/report.html" in text
    assert (user.folder / "kept/test_x_py_test_it/1/report.html").is_file()


@pytest.mark.slow
def test_without_its_options_the_plugin_imports_nothing_and_hides_no_fixture(user):
    ours = "('edge_runtime', 'firmware_bridge', 'ictalink', 'numpy', 'serial', 'train')"
    inert = f"import sys\ndef test_a():\n    assert not set({ours}) & set(sys.modules)\n"
    output = user(test_x=f"{inert}def test_b(replay): assert False")
    assert "1 passed, 1 skipped" in output and "needs --ictalink-port" in output
    theirs = "import pytest\n@pytest.fixture\ndef device(): return 'cuda'"
    test = "def test_a(device): assert device == 'cuda'"
    assert "1 passed" in user("-p", "theirs", theirs=theirs, test_x=test)


def test_a_gate_that_lacks_its_data_or_its_port_fails_and_does_not_skip(user, job, tmp_path):
    test = "def test_it(replay): replay()"
    assert "needs --ictalink-bundle" in user("--ictalink-target=local", code=1, test_x=test)
    assert "does not exist" in user(f"--ictalink-port={tmp_path / 'gone'}", code=1)
    assert "no target 'pi'" in user("--ictalink-target=pi", code=4)
