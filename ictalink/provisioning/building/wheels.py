"""Which wheels each of a board's systems gets."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from packaging.version import Version

from firmware_bridge.amplifiers import find_format
from firmware_bridge.errors import InputError
from ictalink.provisioning.boards import Board, System
from ictalink.provisioning.building.download import download, misfit, project, versions_wanted

_log = logging.getLogger("ictalink")
_GPU = "onnxruntime-gpu"
_LAST_NUMPY_1 = "1.26.4"


def sort_added_wheels(folder: Path | None, board: Board) -> dict[System, list[Path]]:
    """The wheels of --wheels that fit each system. Each must fit one at least."""
    fitting: dict[System, list[Path]] = {system: [] for system in board.systems}
    for wheel in [] if folder is None else _wheels_in(folder):
        reasons = {system: misfit(wheel, system) for system in board.systems}
        if all(reasons.values()):
            said = "\n".join(f"{system.title}:{reason}" for system, reason in reasons.items())
            raise InputError(
                f"{wheel} fits no system of this kit.\n{said}\n"
                "Take it out of --wheels, or get the build for the board's processor and Python."
            )
        for system, reason in reasons.items():
            if reason:
                _log.warning("%s does not fit %s, which goes without it.", wheel.name, system.title)
            else:
                fitting[system].append(wheel)
    return fitting


def with_engine(board: Board, added: dict[System, list[Path]]) -> Board:
    """ONNX Runtime only for the sake of a GPU: some builds abort while a core is offline."""
    has_gpu = any(_GPU in map(project, wheels) for wheels in added.values())
    return replace(board, engine="onnx") if has_gpu else board


def amplifier_extras(format: str, added: dict[System, list[Path]]) -> list[str]:
    """PyPI has neither maker's native library for a board."""
    extra = find_format(format).extra
    if extra == "brainflow" and not all(extra in map(project, w) for w in added.values()):
        raise InputError(
            "BrainFlow's wheel on PyPI holds no library for a board's processor.\n"
            "Build its wheel on such a board, and give the folder that holds it to --wheels."
        )
    if extra == "lsl":
        _log.warning("pylsl needs liblsl, which no kit holds. Install that on the board first.")
    return [] if extra is None else [extra]


def gather(
    own: Path,
    added: list[Path],
    system: System,
    *,
    onnx: bool,
    folder: Path,
    extras: Sequence[str] = (),
    more: Sequence[str] = (),
) -> list[Path]:
    """Ictalink, the added wheels, and all that they need."""
    has_gpu = _GPU in map(project, added)
    chosen = ",".join(["onnx"] * (onnx and not has_gpu) + list(extras))
    needs, given = [f"ictalink[{chosen}]", *map(project, added), *more], [own, *added]
    # A GPU build may have been compiled against numpy 1 without saying so, and then cannot load
    # under numpy 2. One compiled against numpy 2 loads under both.
    if has_gpu and Version(system.python) < Version("3.13") and "numpy" not in map(project, added):
        wanted = versions_wanted(needs, {project(wheel): wheel for wheel in given}, system)
        if _LAST_NUMPY_1 in wanted["numpy"]:
            given += download(["numpy<2"], system, folder)
    return download(needs, system, folder, given)


def _wheels_in(folder: Path) -> list[Path]:
    wheels = sorted(folder.absolute().glob("[!.]*.whl"))
    if not wheels:
        raise InputError(f"{folder} is no folder with wheels.\nName one that holds .whl files.")
    for wheel in wheels:
        if not re.fullmatch(r"[\w.+!-]+", wheel.name, re.ASCII):
            raise InputError(f"{wheel} is not named as a wheel is.\nGive it its first name back.")
        if project(wheel) == "ictalink":
            raise InputError(
                f"{wheel} would replace the Ictalink that builds the kit.\nTake it out of --wheels."
            )
    if {_GPU, "onnxruntime"} <= set(map(project, wheels)):
        raise InputError(
            f"{folder} has onnxruntime and its GPU build, which overwrite each other.\nKeep one."
        )
    return wheels
