"""What Ictalink requires on another machine, and how pip is asked for that machine's wheels."""

import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from firmware_bridge.errors import InputError
from hil_tests.targets.emulation.machines import PYTHON_VERSION, Machine

PACKAGES = (
    *("edge_runtime", "firmware_bridge", "hil_tests"),
    *("ictalink", "ictalink_quantize", "ictalink_train"),
)
SOURCE = Path(__file__).resolve().parents[3]
"""The folder that holds Ictalink's packages: a clone, or site-packages."""

_OLDEST_GLIBC_MINOR = 17


def requirements(machine: Machine) -> dict[str, str]:
    """The versions that will do of each project, alike from a clone and from a wheel."""
    wanted: dict[str, str] = {}
    for need in sorted(map(Requirement, declared()[0]), key=lambda need: need.name.lower()):
        if applies(need, machine.machine, PYTHON_VERSION, machine.extras):
            name = canonicalize_name(need.name)
            wanted[name] = str(need.specifier & wanted.get(name, ""))
    return wanted


def declared() -> tuple[list[str], list[str]]:
    """Ictalink's requirements, as a wheel's metadata gives them, and the names of its extras."""
    # An editable install's metadata stays as it was on the day of the install.
    if sys.version_info >= (3, 11) and (SOURCE / "pyproject.toml").is_file():
        import tomllib

        project = tomllib.loads((SOURCE / "pyproject.toml").read_text("utf-8")).get("project", {})
        if project.get("name") == "ictalink":
            lines, extras = project["dependencies"], project["optional-dependencies"]
            for extra, needs in extras.items():
                for name, _, marker in (need.partition(";") for need in needs):
                    also = f"({marker.strip()}) and " if marker else ""
                    lines.append(f"{name}; {also}extra == '{extra}'")
            return lines, list(extras)
    installed = installed_distribution()
    return installed.requires or [], installed.metadata.get_all("Provides-Extra") or []


def installed_distribution() -> metadata.Distribution:
    try:
        return metadata.distribution("ictalink")
    except metadata.PackageNotFoundError as error:
        raise InputError(
            "Ictalink runs without being installed, so its requirements are unknown.\n"
            "Run `pip install .` in the clone."
        ) from error


def applies(need: Requirement, machine: str, python: str, extras: Iterable[str]) -> bool:
    """Whether its marker holds on Linux, with that processor, CPython and extras."""
    facts = {
        "implementation_name": "cpython",
        "implementation_version": python,
        "os_name": "posix",
        "platform_machine": machine,
        "platform_python_implementation": "CPython",
        "platform_system": "Linux",
        "python_full_version": python,
        "python_version": ".".join(python.split(".")[:2]),
        "sys_platform": "linux",
    }
    marker = need.marker
    return marker is None or any(marker.evaluate(facts | {"extra": e}) for e in ("", *extras))


def pip_tags(machine: str, python: str, glibc: str) -> list[str]:
    """The options with which pip takes only wheels that run on that system."""
    minors = range(int(glibc.split(".")[1]), _OLDEST_GLIBC_MINOR - 1, -1)
    platforms = [*(f"manylinux_2_{minor}" for minor in minors), "manylinux2014", "linux"]
    return [
        *("--disable-pip-version-check", "--no-input", "--only-binary=:all:"),
        *("--implementation=cp", f"--python-version={python}"),
        f"--abi=cp{''.join(python.split('.')[:2])}",
        *(f"--platform={platform}_{machine}" for platform in platforms),
    ]
