"""Where the emulated targets are kept, whether one is complete, and its two Pythons."""

import hashlib
import json
import os
import tempfile
from pathlib import Path

from edge_runtime.system.files import writing
from edge_runtime.system.formats import Format
from firmware_bridge.errors import InputError
from hil_tests.targets.emulation.machines import PYTHON, Machine, machine_named
from hil_tests.targets.emulation.requirements import PACKAGES, SOURCE, requirements
from hil_tests.targets.emulation.sysroot import write_launcher

MARKER = "ready.json"
_FORMAT = Format("emulator", 1)


def emulated_python(name: str) -> Path:
    """An ARM Python with Ictalink's requirements, and the Ictalink source that runs this call."""
    machine = machine_named(name)
    return source_python(machine, _complete_folder(machine))


def bare_python(name: str) -> Path:
    """An ARM Python with the standard library alone, as on a fresh board."""
    return _complete_folder(machine_named(name)) / "root/usr/bin/python3"


def target_folder(machine: Machine) -> Path:
    caches = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    cache = Path(os.environ.get("ICTALINK_CACHE") or caches / "ictalink")
    return cache.expanduser().resolve() / "emulators" / machine.name


def recipe(machine: Machine) -> bytes:
    """The marker's content. It names the folder because the launchers hold absolute paths."""
    folder = str(target_folder(machine))
    needs = [name + versions for name, versions in requirements(machine).items()]
    fields = {"format": str(_FORMAT), "folder": folder, "requirements": needs}
    return json.dumps(fields, indent=2).encode()


def is_complete(machine: Machine) -> bool:
    folder = target_folder(machine)
    marker = folder / MARKER
    return (folder / "qemu").exists() and marker.exists() and marker.read_bytes() == recipe(machine)


def source_python(machine: Machine, folder: Path) -> Path:
    """Each install of Ictalink gets its own venv of links, so that they can share the cache."""
    links = b"\0".join(os.fsencode(SOURCE / package) for package in PACKAGES)
    venv = folder / "installs" / hashlib.sha256(links).hexdigest()[:16]
    if not venv.exists():
        with writing(venv):
            venv.parent.mkdir(exist_ok=True)
            with tempfile.TemporaryDirectory(dir=venv.parent) as drafts:
                draft = _write_venv(Path(drafts, "venv"), machine, folder)
                try:
                    draft.rename(venv)
                except OSError:
                    if not venv.exists():  # If it does, another process has just made it.
                        raise
    return venv / "bin/python"


def _write_venv(venv: Path, machine: Machine, folder: Path) -> Path:
    site = venv / "lib" / PYTHON / "site-packages"
    site.mkdir(parents=True)
    for package in PACKAGES:
        (site / package).symlink_to(SOURCE / package)
    (site / "libraries.pth").write_text(f"{folder / 'site'}\n")
    (venv / "pyvenv.cfg").write_text(
        f"home = {folder / 'root/usr/bin'}\ninclude-system-site-packages = false\n"
    )
    write_launcher(venv / "bin/python", machine, folder, flags="-I")
    return venv


def _complete_folder(machine: Machine) -> Path:
    folder = target_folder(machine)
    if not is_complete(machine):
        cause = "is out of date" if (folder / MARKER).exists() else "is not set up"
        raise InputError(
            f"the target {machine.name} {cause}.\nRun `ictalink emulate {machine.name}`."
        )
    return folder
