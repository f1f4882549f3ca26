"""Set up an emulated target, step by step. Its marker is written last, once it has run."""

import logging
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from edge_runtime.system.files import write_files, writing
from firmware_bridge.errors import InputError
from hil_tests.targets.emulation.cache import (
    MARKER,
    is_complete,
    recipe,
    source_python,
    target_folder,
)
from hil_tests.targets.emulation.debian import require_apt
from hil_tests.targets.emulation.machines import (
    GLIBC,
    PYTHON,
    PYTHON_VERSION,
    TARGETS,
    Machine,
    machine_named,
)
from hil_tests.targets.emulation.programs import run_program
from hil_tests.targets.emulation.requirements import pip_tags, requirements
from hil_tests.targets.emulation.sysroot import build_root, provide_qemu

log = logging.getLogger("ictalink")

_IMPORTS = (
    *("numpy.random", "serial", "edfio", "tqdm", "ictalink.cli", "edge_runtime.device.program"),
    "cryptography.hazmat.primitives.asymmetric.ed25519",
)


def set_up(names: list[str]) -> None:
    """Set up the targets that are named, or all. One that is complete is left as it is."""
    for machine in [machine_named(name) for name in names or TARGETS]:
        folder = target_folder(machine)
        if not is_complete(machine):
            _require_tools()
            with writing(folder), _locked(folder):
                if not is_complete(machine):  # Another process may have done it meanwhile.
                    _build(machine, folder)
        log.info("%s is ready in %s", machine.name, folder)


def _require_tools() -> None:
    require_apt()
    if find_spec("pip") is None:
        raise InputError(
            "the ARM wheels are fetched with pip, which this Python lacks.\n"
            f"Add it with `{sys.executable} -m ensurepip`."
        )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    import fcntl

    folder.parent.mkdir(parents=True, exist_ok=True)
    with folder.with_suffix(".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            log.info("%s: waiting for another set-up to end", folder.name)
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _build(machine: Machine, folder: Path) -> None:
    began, work = time.monotonic(), folder / "work"
    (folder / MARKER).unlink(missing_ok=True)
    if folder.exists():
        shutil.rmtree(folder)
    work.mkdir(parents=True)
    log.info("%s: fetching Debian's packages", machine.name)
    provide_qemu(machine, folder, work)
    build_root(machine, folder, work)
    shutil.rmtree(work)
    log.info("%s: fetching wheels", machine.name)
    _install_wheels(machine, folder / "site")
    log.info("%s: compiling, and starting it once", machine.name)
    _compile(folder)
    _start_once(machine, folder)
    write_files({folder / MARKER: recipe(machine)})
    log.info("%s: set up in %.0f s", machine.name, time.monotonic() - began)


def _install_wheels(machine: Machine, site: Path) -> None:
    wanted = [n + v for n, v in requirements(machine).items() if n not in machine.from_debian]
    options = pip_tags(machine.machine, PYTHON_VERSION, GLIBC)
    options += [f"--target={site}", "--no-user", "--no-compile", "--quiet"]
    if machine.from_debian:
        options.append("--no-deps")  # pip would look for a numpy wheel, and there is none.
    run_program(
        *(sys.executable, "-m", "pip", "install", *options, *wanted),
        failure=f"pip cannot fetch the wheels for {machine.machine}",
        advice="Check the network and pip's index.",
    )


def _compile(folder: Path) -> None:
    """Bytecode suits any CPU, but one Python version. Without it, modules compile at first use."""
    if sys.implementation.cache_tag == "cpython-" + PYTHON_VERSION.replace(".", ""):
        command = [sys.executable, "-I", "-m", "compileall", "-qq", "-j0", "-x", "/tests/test_"]
        trees = [str(folder / "root/usr/lib" / PYTHON), str(folder / "site")]
        # A library may ship a file that does not compile, and that it never imports.
        subprocess.run([*command, *trees], capture_output=True, check=False)


def _start_once(machine: Machine, folder: Path) -> None:
    # With its telemetry on, ONNX Runtime would write outside our cache.
    code = "import os; os.environ['ORT_DISABLE_TELEMETRY'] = '1'; import "
    run_program(
        *(source_python(machine, folder), "-c", code + ",".join(_IMPORTS + machine.engines)),
        failure=f"the Python of {machine.name} cannot load Ictalink under qemu",
        advice="If the host's qemu is older than 7.2, take it off the PATH and try again.",
    )
