"""Fill a new release's folder, and test it. The one in use is only read."""

import shutil
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ictalink.provisioning.boards import System
from ictalink.provisioning.installer.programs import run
from ictalink.provisioning.layout import Layout
from ictalink.provisioning.manifest import (
    ALERTS,
    BUNDLE,
    KEY,
    MANIFEST,
    MAP,
    TEST_BUNDLE,
    UNIT,
    WHEELS,
    Manifest,
)
from ictalink.provisioning.unit import unit_text

_PYTHON = "venv/bin/python"
_SELF_TEST = "ictalink.provisioning.self_test"


def install_wheels(release: Path, kit: Path, manifest: Manifest, system: System) -> None:
    """Needs neither pip nor ensurepip on the board: pip runs from its wheel."""
    run(
        *(sys.executable, "-I", "-m", "venv", "--without-pip", release / "venv"),
        failure="Python cannot make an environment",
        advice="Check the free space, and that the system's Python is complete.",
    )
    run(
        *(release / _PYTHON, "-I", kit / WHEELS / manifest.installer / "pip", "install"),
        *("--no-index", "--no-cache-dir", "--no-compile", "--disable-pip-version-check", "--quiet"),
        *(kit / WHEELS / name for name in manifest.wheels[system.name]),
        failure="pip cannot install the kit's wheels",
        advice="Check the free space, or build the kit again.",
    )


def load_program(release: Path, manifest: Manifest) -> None:
    """The service may not write bytecode. So root does, and only for the modules that are used."""
    run(
        *(release / _PYTHON, "-I", "-m", _SELF_TEST, manifest.board.engine, release),
        failure="the device program does not load on this board",
        advice="Check that the kit and its --wheels are for this board and system.",
    )


def write_settings(
    release: Path, kit: Path, manifest: Manifest, layout: Layout, *, forget_key: bool
) -> Manifest:
    """Copy the bundle and the key: the kit's, or else those of the release in use."""
    for name in manifest.files() & {MANIFEST, BUNDLE, TEST_BUNDLE, KEY, MAP, ALERTS}:
        (release / name).touch(0o600 if name == ALERTS else 0o644)
        shutil.copyfile(kit / name, release / name)
    for name in (BUNDLE,) if forget_key else (BUNDLE, KEY):
        if (layout.current / name).exists() and not (release / name).exists():
            shutil.copyfile(layout.current / name, release / name)
    settings = replace(
        manifest, has_bundle=(release / BUNDLE).exists(), has_key=(release / KEY).exists()
    )
    (release / UNIT).write_text(unit_text(settings, layout), "utf-8")
    return settings


def self_test(release: Path, settings: Manifest, state: Path, as_user: Sequence[str]) -> str:
    bundle = release / (BUNDLE if settings.has_bundle else TEST_BUNDLE)
    return run(
        *as_user,
        *(release / _PYTHON, "-I", "-m", _SELF_TEST, settings.board.engine, release, bundle, state),
        failure="the self-test failed on this board",
        advice="No detector was touched. Check that the kit and its --wheels are for this board.",
    )
