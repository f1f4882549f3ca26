"""The emulated ARM targets. No test downloads: `ictalink emulate` must have run before."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from edge_runtime.bundle.file import BundleFile
from firmware_bridge.errors import InputError
from hil_tests.targets.emulation import TARGETS, bare_python, emulated_python
from hil_tests.targets.emulation.cache import PACKAGES
from hil_tests.targets.emulation.requirements import requirements
from ictalink import run
from tests.conftest import absent
from tests.rig import COMMAND, ROOT, ictalink

BUNDLE = ROOT / "tests/released/2/compact.ictal"
FIND = "from hil_tests.emulation import *; print(emulated_python('qemu-aarch64'))"


def ready(name):
    try:
        emulated_python(name)
    except InputError as error:
        (absent if name == "qemu-aarch64" else pytest.skip)(str(error))
    return name


@pytest.fixture(params=TARGETS)
def target(request):
    return ready(request.param)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ICTALINK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("ICTALINK_DEBIAN_MIRROR", (tmp_path / "no-mirror").as_uri())
    return tmp_path / "cache"


@pytest.fixture
def clone(tmp_path):
    """A second copy of the source. Its venv is taken out of the shared cache afterwards."""
    installs = emulated_python(ready("qemu-aarch64")).parents[2]
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    yield tmp_path
    for link in list(installs.glob("*/lib/*/site-packages/ictalink")):
        if link.resolve() == tmp_path / "ictalink":
            shutil.rmtree(link.parents[3])


def printed(python, code, **options):
    return ictalink("-c", code, command=python, **options).stdout.strip()


@pytest.mark.parametrize(
    ("name", "engine"),
    [("qemu-aarch64", "litert"), ("qemu-aarch64", "onnx"), ("qemu-armv7", "tflite-runtime")],
)
@pytest.mark.slow
def test_the_device_program_takes_a_flash_on_arm(name, engine, tmp_path):
    command = [emulated_python(ready(name)), "-m", "ictalink", "device", "--link", "pty"]
    command += ["--state", tmp_path, "--engine", engine]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            port = next(line for line in process.stdout if line.startswith("Listening")).split()[2]
            ictalink("flash", BUNDLE, "--port", port)
            status = json.loads(ictalink("status", "--port", port, "--json").stdout)
            assert "qemu" in Path(f"/proc/{process.pid}/exe").readlink().name  # No shell between.
        finally:
            process.kill()
    assert (status["machine"], status["engine"]) == (TARGETS[name].machine, engine)
    assert status["bundle_sha256"] == BundleFile.read(BUNDLE).sha256


@pytest.mark.slow
def test_a_child_process_is_emulated_too_whatever_the_caller_has_set(target, tmp_path):
    (tmp_path / "edge_runtime.py").write_text("raise SystemExit('the wrong edge_runtime')")
    child = (
        "import platform, numpy, edge_runtime, os; numpy.ones((9, 9)) @ numpy.ones((9, 9));"
        "print(platform.machine(), os.path.realpath(edge_runtime.__path__[0]))"
    )
    code = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}], check=True)"
    env = {"PYTHONPATH": str(tmp_path), "PYTHONHOME": "/", "OPENBLAS_CORETYPE": "Haswell"}
    seen = printed(emulated_python(target), code, cwd=tmp_path, env=env)
    assert seen == f"{TARGETS[target].machine} {ROOT.resolve() / 'edge_runtime'}"


def test_none_of_the_hosts_libraries_is_on_the_path(target):
    python = emulated_python(target)
    path = printed(python, "import sys; print(*sys.path, sep='\\n')").splitlines()
    assert all(Path(entry).is_relative_to(python.parents[3]) for entry in path)


@pytest.mark.slow
def test_a_bare_python_and_its_venv_have_only_the_standard_library(target, tmp_path):
    ictalink("-m", "venv", "--without-pip", tmp_path / "venv", command=bare_python(target))
    (tmp_path / "venv/lib/python3.11/site-packages/added.py").touch()
    code = (
        "import importlib.util as u, platform, ssl, zlib;"
        "names = 'numpy', 'ictalink', 'pip', 'ensurepip', 'added';"
        "print(platform.machine(), *filter(u.find_spec, names))"
    )
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(ROOT)}}
    machine = TARGETS[target].machine
    assert printed(bare_python(target), code, **options) == machine
    assert printed(tmp_path / "venv/bin/python", code, **options) == f"{machine} added"


@pytest.mark.slow
def test_each_copy_of_the_source_runs_itself_and_follows_its_edits(clone):
    python = printed(sys.executable, FIND, cwd=clone)
    (clone / "ictalink/version.py").write_text("__version__ = 'edited'\n")
    code = "import ictalink; print(ictalink.__version__)"
    assert printed(python, code) == "edited" != printed(emulated_python("qemu-aarch64"), code)


def test_a_new_requirement_puts_the_target_out_of_date(clone):
    project = clone / "pyproject.toml"
    project.write_text(project.read_text().replace("dependencies = [", 'dependencies = ["six",'))
    result = subprocess.run([sys.executable, "-c", FIND], cwd=clone, capture_output=True, text=True)
    assert "is out of date.\nRun `ictalink emulate qemu-aarch64`." in result.stderr


def test_a_second_set_up_needs_neither_apt_nor_the_network(target):
    result = ictalink("emulate", target, env={**os.environ, "PATH": ""})
    assert result.stdout.startswith(f"{target} is ready in ")


def test_each_machine_gets_its_own_engine_and_no_training_library():
    wide, narrow = (set(requirements(machine)) for machine in TARGETS.values())
    assert wide - narrow == {"ai-edge-litert", "onnxruntime"}
    assert narrow - wide == {"tflite-runtime"}
    assert {"cryptography", "numpy", "pyserial"} <= wide and "torch" not in wide


@pytest.mark.parametrize("python", [emulated_python, bare_python])
def test_a_target_that_is_not_set_up_names_the_command(python, empty_cache):
    with pytest.raises(InputError, match="Run `ictalink emulate qemu-armv7`"):
        python("qemu-armv7")
    assert not empty_cache.exists()


def test_an_unknown_name_is_refused_before_any_download(empty_cache):
    result = ictalink("emulate", "qemu-aarch64", "pi", code=2)
    assert "Choose qemu-aarch64 or qemu-armv7" in result.stderr and not empty_cache.exists()


def test_a_host_without_apt_is_told_so(empty_cache):
    result = ictalink("emulate", code=2, env={**os.environ, "PATH": ""})
    assert "Debian or Ubuntu" in result.stderr and not empty_cache.exists()


@pytest.mark.skipif(not shutil.which("apt-get"), reason="this host has no apt")
def test_a_failed_or_killed_set_up_is_not_taken_for_a_finished_one(empty_cache):
    with closing(socket.create_server(("127.0.0.1", 0))) as silent:
        silent.settimeout(60)
        mirror = f"http://127.0.0.1:{silent.getsockname()[1]}"
        env = {**os.environ, "ICTALINK_DEBIAN_MIRROR": mirror, "no_proxy": "127.0.0.1"}
        with subprocess.Popen([COMMAND, "emulate"], env=env, start_new_session=True) as process:
            try:
                silent.accept()[0].close()
            finally:
                os.killpg(process.pid, 9)
    with pytest.raises(InputError, match="is not set up"):
        emulated_python("qemu-aarch64")
    assert "ICTALINK_DEBIAN_MIRROR" in ictalink("emulate", code=2).stderr
    with pytest.raises(InputError, match="is not set up"):
        emulated_python("qemu-aarch64")


@pytest.fixture(scope="module")
def chb01(real_data, tmp_path_factory):
    """A bundle, with its replay of three other records on this machine."""
    out, data = tmp_path_factory.mktemp("chb01"), real_data / "chbmit-excerpts"
    report = run(
        data, patient="chb01", test_records="chb01_04,chb01_21,chb01_26", steps=100, out=out
    )
    return data, out / "model.ictal", report


@pytest.mark.slow
def test_a_chb01_replay_raises_the_same_alarms_as_natively(target, chb01, tmp_path):
    data, bundle, native = chb01
    result = ictalink("replay", data, "--bundle", bundle, "--target", target, "--out", tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["records"] == native["records"] and report["events"]["detected"] == 3
    assert len(report["parity"]["differing"]) == report["parity"]["windows_differing"]
    assert [report["target"][key] for key in ("kind", "machine", "engine")] == {
        "qemu-aarch64": ["emulated", "aarch64", "litert"],
        "qemu-armv7": ["emulated", "armv7l", "tflite-runtime"],
    }[target]
    assert "say nothing about a board" in result.stdout
