"""A wheel of the Ictalink that is running, be it an editable install or an ordinary one."""

import base64
import hashlib
import zipfile
from importlib import metadata
from pathlib import Path

from hil_tests.targets.emulation.requirements import (
    PACKAGES,
    SOURCE,
    declared,
    installed_distribution,
)
from ictalink.provisioning.manifest import TEST_BUNDLE

# A clone may hold recordings, keys and an editor's backups too. None of them may reach a kit.
_SUFFIXES = (".py", ".typed", ".html", ".css", ".js", ".sh", ".service")
_MODELS = (
    "ictalink/benchmark/bundles/*.ictal",
    "edge_runtime/bundle/starter.ictal",
    "fitting/starter/starter.ckpt",
)
_WHEEL = "Wheel-Version: 1.0\nGenerator: ictalink\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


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
    head, _, description = (distribution.read_text("METADATA") or "").partition("\n\n")
    needs, extras = declared()
    stale = ("Requires-Dist:", "Provides-Extra:")
    lines = [line for line in head.splitlines() if not line.startswith(stale)]
    lines += [f"Requires-Dist: {n}" for n in needs] + [f"Provides-Extra: {e}" for e in extras]
    return "\n".join([*lines, "", description])


def _sources() -> dict[str, bytes]:
    paths = [path for package in PACKAGES for path in sorted((SOURCE / package).rglob("[!.]*"))]
    return {
        path.relative_to(SOURCE).as_posix(): path.read_bytes()
        for path in paths
        if path.is_file() and (path.suffix in _SUFFIXES or _is_our_bundle(path))
    }


def _is_our_bundle(path: Path) -> bool:
    return path.name == TEST_BUNDLE or any(map(path.match, _MODELS))


def _record_line(name: str, data: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(data)}\n"
