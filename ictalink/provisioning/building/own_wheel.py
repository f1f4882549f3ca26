"""A wheel of the Ictalink that is running, be it an editable install or an ordinary one."""

import base64
import hashlib
import sys
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

from firmware_bridge.errors import InputError
from hil_tests.targets.emulation.requirements import PACKAGES, SOURCE
from ictalink.provisioning.manifest import TEST_BUNDLE

# A clone may hold recordings, keys and an editor's backups too. None of them may reach a kit.
_SUFFIXES = (".py", ".typed", ".html", ".css", ".js", ".sh", ".service")
_WHEEL = "Wheel-Version: 1.0\nGenerator: ictalink\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def installed_distribution() -> metadata.Distribution:
    try:
        return metadata.distribution("ictalink")
    except metadata.PackageNotFoundError as error:
        raise InputError(
            "Ictalink runs without being installed, so its requirements are unknown.\n"
            "Run `pip install .` in the clone."
        ) from error


def write_own_wheel(folder: Path) -> Path:
    """The same sources give the same bytes."""
    distribution = installed_distribution()
    stem = f"ictalink-{distribution.version}"
    info = f"{stem}.dist-info"
    members = {**_sources(), f"{info}/WHEEL": _WHEEL.encode()}
    members[f"{info}/METADATA"] = _metadata(distribution).encode()
    for name in ("entry_points.txt", "licenses/LICENSE"):
        if (text := distribution.read_text(name)) is not None:
            members[f"{info}/{name}"] = text.encode()
    record = "".join(_record_line(name, data) for name, data in members.items())
    members[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()
    path = folder / f"{stem}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return path


def _metadata(distribution: metadata.Distribution) -> str:
    """An editable install's metadata is as old as the install, so a clone's own file counts."""
    head, _, description = (distribution.read_text("METADATA") or "").partition("\n\n")
    if fields := _requirements_of_clone():
        stale = ("Requires-Dist:", "Provides-Extra:")
        head = "\n".join(
            [line for line in head.splitlines() if not line.startswith(stale)] + fields
        )
    return f"{head}\n\n{description}"


def _requirements_of_clone() -> list[str]:
    project: dict[str, Any] = {}
    if sys.version_info >= (3, 11) and (SOURCE / "pyproject.toml").is_file():
        import tomllib

        project = tomllib.loads((SOURCE / "pyproject.toml").read_text("utf-8")).get("project", {})
    if project.get("name") != "ictalink":
        return []
    fields = [f"Requires-Dist: {line}" for line in project["dependencies"]]
    for extra, lines in project["optional-dependencies"].items():
        fields.append(f"Provides-Extra: {extra}")
        for name, _, marker in (line.partition(";") for line in lines):
            also = f"({marker.strip()}) and " if marker else ""
            fields.append(f"Requires-Dist: {name}; {also}extra == '{extra}'")
    return fields


def _sources() -> dict[str, bytes]:
    paths = [path for package in PACKAGES for path in sorted((SOURCE / package).rglob("[!.]*"))]
    return {
        path.relative_to(SOURCE).as_posix(): path.read_bytes()
        for path in paths
        if path.is_file() and (path.suffix in _SUFFIXES or _is_our_bundle(path))
    }


def _is_our_bundle(path: Path) -> bool:
    return path.name == TEST_BUNDLE or path.match("ictalink/benchmark/bundles/*.ictal")


def _record_line(name: str, data: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(data)}\n"
