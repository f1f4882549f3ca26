"""What Ictalink requires on an emulated machine. pip would read the markers as the host."""

import re
import sys
from importlib import metadata
from pathlib import Path

from firmware_bridge.errors import InputError
from hil_tests.targets.emulation.machines import PYTHON_VERSION, Machine

PACKAGES = (
    *("edge_runtime", "firmware_bridge", "hil_tests"),
    *("ictalink", "ictalink_quantize", "ictalink_train"),
)
SOURCE = Path(__file__).resolve().parents[3]
"""The folder that holds Ictalink's packages: a clone, or site-packages."""

_CONDITION = re.compile(r"""(platform_machine|python_version|extra)\s*(==|!=)\s*["'](.*?)["']""")


def requirements(machine: Machine) -> list[str]:
    """Without markers, and spelled alike whether they come from a clone or from a wheel."""
    lines = (line.partition(";") for line in _declared())
    return sorted({_normal(text) for text, _, marker in lines if _applies(marker, machine)})


def project_name(requirement: str) -> str:
    return re.split(r"[<>=!~]", requirement)[0]


def _declared() -> list[str]:
    # An editable install's metadata stays as it was on the day of the install.
    if sys.version_info >= (3, 11) and (SOURCE / "pyproject.toml").is_file():
        import tomllib

        project = tomllib.loads((SOURCE / "pyproject.toml").read_text("utf-8")).get("project", {})
        if project.get("name") == "ictalink":
            return project["dependencies"] + [  # type: ignore[no-any-return]
                f"{line}{' and' if ';' in line else ';'} extra == '{extra}'"
                for extra, lines in project["optional-dependencies"].items()
                for line in lines
            ]
    try:
        return metadata.requires("ictalink") or []
    except metadata.PackageNotFoundError as error:
        raise InputError(
            "Ictalink is not installed, so its requirements are unknown.\nInstall it with pip."
        ) from error


def _applies(marker: str, machine: Machine) -> bool:
    facts = {"platform_machine": (machine.machine,), "extra": machine.extras}
    facts["python_version"] = (PYTHON_VERSION,)
    conditions = [_CONDITION.fullmatch(part.strip()) for part in marker.split(" and ") if part]
    if not all((c[3] in facts[c[1]]) == (c[2] == "==") for c in conditions if c):
        return False
    if not all(conditions):
        raise InputError(
            f"the emulator cannot judge the requirement marker `{marker.strip()}`.\n"
            "Use only platform_machine, python_version and extra, with == or !=, joined by `and`."
        )
    return True


def _normal(requirement: str) -> str:
    requirement = requirement.replace(" ", "")
    name = project_name(requirement)
    return name.lower().replace("_", "-") + ",".join(sorted(requirement[len(name) :].split(",")))
