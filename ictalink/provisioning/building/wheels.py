"""Which wheels each of a board's systems gets."""

import logging
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from firmware_bridge.errors import InputError
from ictalink.provisioning.boards import Board, System
from ictalink.provisioning.building.download import ConflictError, download, misfit

_log = logging.getLogger("ictalink")
_GPU = "onnxruntime_gpu"


def project(wheel: Path) -> str:
    return re.sub(r"[._]+", "_", wheel.name.partition("-")[0].lower())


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


def gather(
    own: Path,
    added: list[Path],
    system: System,
    *,
    onnx: bool,
    folder: Path,
    alerts: bool = False,
    more: Sequence[str] = (),
) -> list[Path]:
    """Ictalink, the added wheels, and all that they need. Ictalink is never asked for by name."""
    has_gpu = _GPU in map(project, added)
    extras = ",".join(["onnx"] * (onnx and not has_gpu) + ["alerts"] * alerts)
    requirements = [f"{own}[{extras}]" if extras else str(own), *map(str, added), *more]
    # A GPU build may have been compiled against numpy 1 without saying so, and then cannot load
    # under numpy 2. One compiled against numpy 2 loads under both.
    if has_gpu and tuple(map(int, system.python_series.split("."))) < (3, 13):
        with suppress(ConflictError):
            return download([*requirements, "numpy<2"], system, folder)
    return download(requirements, system, folder)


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
            f"{folder} has onnxruntime and {_GPU}, which overwrite each other.\nKeep one of them."
        )
    return wheels
