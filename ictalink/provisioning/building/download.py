"""Fetch wheels for another system, with the host's pip and its configuration.

`pip download --platform` picks the board's wheels, but judges a requirement such as
`tomli; python_version < "3.11"` by the host. So pip fetches only what is named, and the wheels'
own requirements are followed here.
"""

import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name, parse_wheel_filename

from firmware_bridge.errors import InputError
from hil_tests.targets.emulation.requirements import applies, pip_tags
from ictalink.provisioning.boards import System

_MOST_ROUNDS = 20


def project(wheel: Path) -> str:
    return canonicalize_name(wheel.name.partition("-")[0])


def download(
    requirements: Sequence[str], system: System, folder: Path, given: Sequence[Path] = ()
) -> list[Path]:
    """The newest wheels that meet the requirements on `system`. A `given` one is never replaced."""
    fixed = {project(wheel): wheel for wheel in given}
    wheels, requirements = dict(fixed), list(requirements)
    for _ in range(_MOST_ROUNDS):
        wanted = versions_wanted(requirements, wheels, system)
        unmet = {name: v for name, v in wanted.items() if not _meets(wheels.get(name), v)}
        if not unmet:
            return sorted(wheels[name] for name in wanted)
        if unmet.keys() & fixed.keys():
            break
        folder.mkdir(exist_ok=True)
        place = Path(tempfile.mkdtemp(dir=folder))
        if complaint := _pip_download([f"{n}{v}" for n, v in unmet.items()], system, place):
            raise InputError(
                f"pip cannot gather the wheels for {system.title}:\n{complaint}\n"
                "Check the network and `pip config list`, or add what is missing with --wheels."
            )
        for wheel in place.glob("*.whl"):
            needs = versions_wanted([name := project(wheel)], {name: wheel}, system)
            if all(_meets(fixed[other], needs[other]) for other in needs.keys() & fixed.keys()):
                wheels[name] = wheel
            else:  # An earlier release may be content with the given wheels.
                requirements.append(f"{name}<{parse_wheel_filename(wheel.name)[1]}")
    raise InputError(
        f"the wheels for {system.title} cannot agree on {', '.join(unmet)}.\n"
        "Change --wheels, or pin versions in a file that PIP_CONSTRAINT names."
    )


def versions_wanted(
    requirements: Sequence[str], wheels: Mapping[str, Path], system: System
) -> dict[str, SpecifierSet]:
    """Each project that is needed, as far as the wheels at hand tell."""
    wanted: dict[str, SpecifierSet] = {}
    waiting, seen = [*map(Requirement, requirements)], set()
    while waiting:
        if (need := waiting.pop()) not in seen:
            seen.add(need)
            name = canonicalize_name(need.name)
            wanted[name] = need.specifier & wanted.get(name, "")
            if name in wheels:
                facts = system.machine, system.python, need.extras
                waiting += (r for r in _requirements_of(wheels[name]) if applies(r, *facts))
    return wanted


def misfit(wheel: Path, system: System) -> str | None:
    """Why a wheel cannot be installed on `system`, if it cannot. Uses no network."""
    with tempfile.TemporaryDirectory() as folder:
        return _pip_download(["--no-index", str(wheel)], system, Path(folder))


def _meets(wheel: Path | None, versions: SpecifierSet) -> bool:
    if wheel is None:
        return False
    return versions.contains(parse_wheel_filename(wheel.name)[1], prereleases=True)


def _requirements_of(wheel: Path) -> Iterator[Requirement]:
    with zipfile.ZipFile(wheel) as archive:
        info = next(p for p in zipfile.Path(archive).iterdir() if p.name.endswith(".dist-info"))
        return map(Requirement, metadata.PathDistribution(info).requires or ())


def _pip_download(arguments: Sequence[str], system: System, folder: Path) -> str | None:
    """Returns pip's complaint, if it fails."""
    # Not importlib.util.find_spec: setuptools hooks that, and unloads distutils when pip is named.
    if PathFinder.find_spec("pip") is None:
        raise InputError(f"this Python has no pip.\nRun: {sys.executable} -m ensurepip")
    command = [sys.executable, "-m", "pip", "download", "--no-deps", f"--dest={folder}"]
    command += [*pip_tags(system.machine, system.python, system.glibc), *arguments]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    lines = result.stderr.splitlines() or [f"exit code {result.returncode}"]
    errors = [line.removeprefix("ERROR: ") for line in lines if line.startswith("ERROR: ")]
    complaint = "\n".join(f"  {line[:300]}" for line in errors or lines[-1:])
    return complaint if result.returncode else None
