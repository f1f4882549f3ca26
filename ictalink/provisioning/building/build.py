"""Build a kit: check what goes in, gather the wheels, and write the folder."""

import logging
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.engines import choose_engine
from edge_runtime.system.files import write_files
from edge_runtime.system.locks import scratch_folder
from edge_runtime.wearing.settings import WornSettings
from firmware_bridge.amplifiers import find_format
from firmware_bridge.errors import InputError
from firmware_bridge.protocol.signing import read_public_key
from firmware_bridge.transport import DEFAULT_BAUD
from hil_tests.targets.emulation.requirements import installed_distribution
from ictalink.provisioning import manifest as names
from ictalink.provisioning.boards import Board, System, choose_board
from ictalink.provisioning.building.destination import drafted, require_replaceable
from ictalink.provisioning.building.download import download
from ictalink.provisioning.building.own_wheel import write_own_wheel
from ictalink.provisioning.building.wearing import describe, pin_library, with_groups
from ictalink.provisioning.building.wheels import (
    amplifier_extras,
    gather,
    sort_added_wheels,
    with_engine,
)
from ictalink.provisioning.layout import Layout
from ictalink.provisioning.manifest import Manifest, Worn, checksum_lines
from ictalink.provisioning.self_test import require_inputs
from ictalink.provisioning.unit import unit_text

_HERE = Path(__file__).parent
_log = logging.getLogger("ictalink")


def build_kit(
    board: str | Board,
    out: Path,
    *,
    bundle: Path | None = None,
    trust: Path | None = None,
    links: Sequence[str] = (),
    baud: int = DEFAULT_BAUD,
    system: str | None = None,
    wheels: Path | None = None,
    setup: WornSettings | None = None,
    alerts: Path | None = None,
) -> None:
    """Every argument is checked before anything is downloaded.

    `setup` makes it a worn device, and `alerts` is the file that its alerts were read from.
    """
    board = board if isinstance(board, Board) else choose_board(board, system)
    ports = _checked_links(links or [board.uart], setup)
    contents = _bundle_file(bundle, setup) | _key_file(trust) | _worn_files(setup, alerts)
    worn = None if setup is None else describe(setup, board, has_alerts=alerts is not None)
    board = with_groups(board, worn)
    require_replaceable(out)
    added = sort_added_wheels(wheels, board)
    board = with_engine(board, added)
    with scratch_folder() as scratch:
        own = write_own_wheel(scratch)
        gathered = _gather_all(board, own, added, worn)
        oldest = min(board.systems, key=lambda known: tuple(map(int, known.python.split("."))))
        (pip,) = download(["pip"], oldest, own.parent / "pip")
        manifest = Manifest(
            version=installed_distribution().version,
            board=board,
            links=ports,
            baud=baud,
            has_bundle=bundle is not None,
            has_key=trust is not None,
            installer=pip.name,
            wheels={name: [path.name for path in paths] for name, paths in gathered.items()},
            worn=worn,
        )
        _write(out, contents | _texts(manifest, own.name), {pip}.union(*gathered.values()))
    size_mb = sum(path.stat().st_size for path in out.rglob("*")) / 1e6
    _log.info("Wrote %s (%.0f MB) for %s.", out, size_mb, _systems_text(board))
    _log.info("Copy the folder to the board, and run in it: sudo sh install.sh")
    if setup is not None and setup.alerts.carers:
        _log.info("Its %s holds the carers' tokens, so keep the kit private.", names.ALERTS)


def _checked_links(links: Sequence[str], setup: WornSettings | None) -> tuple[str, ...]:
    for link in links:
        _require_port("--link", link, "/dev/ttyGS0")
    if setup is not None:
        if find_format(setup.format).extra is None:
            _require_port("--amplifier", setup.port, "/dev/ttyUSB0")
        elif not setup.port.isprintable() or setup.port.startswith("-"):
            raise InputError(
                f"--amplifier {setup.port!r} cannot go into a kit.\nGive a plain name."
            )
        setup.require_apart_from(links)
    return tuple(dict.fromkeys(links))


def _require_port(option: str, port: str, example: str) -> None:
    if not port.isprintable() or not re.fullmatch(r"(/|socket://|rfc2217://).+", port):
        raise InputError(
            f"{option} {port!r} is no port on a board.\n"
            f"Give a path such as {example}, or a socket:// or rfc2217:// address."
        )


def _bundle_file(path: Path | None, setup: WornSettings | None) -> dict[str, bytes]:
    if path is None:
        return {names.TEST_BUNDLE: (_HERE / names.TEST_BUNDLE).read_bytes()}
    file = BundleFile.read(path)
    LoadedModel(file, choose_engine())
    if setup is not None:
        require_inputs(file, setup.inputs)
    return {names.BUNDLE: file.data}


def _key_file(path: Path | None) -> dict[str, bytes]:
    return {} if path is None else {names.KEY: read_public_key(path).pem()}


def _worn_files(setup: WornSettings | None, alerts: Path | None) -> dict[str, bytes]:
    if setup is None:
        return {}
    contents = {names.MAP: f"{setup.inputs.to_toml()}\n".encode()}
    return contents if alerts is None else contents | {names.ALERTS: alerts.read_bytes()}


def _gather_all(
    board: Board, own: Path, added: dict[System, list[Path]], worn: Worn | None
) -> dict[str, list[Path]]:
    gathered, extras = {}, []
    if worn is not None:
        extras = ["alerts"] * worn.has_alerts + amplifier_extras(worn.format, added)
    for system in board.systems:
        _log.info("Gathering wheels for %s.", system.title)
        gathered[system.name] = gather(
            own,
            added[system],
            system,
            onnx=board.engine == "onnx",
            folder=own.parent / system.name,
            extras=extras,
            more=pin_library(worn, system),
        )
    return gathered


def _texts(manifest: Manifest, own_wheel: str) -> dict[str, bytes]:
    board = manifest.board
    values = {
        "MACHINE": board.systems[0].machine,
        "PYTHONS": " ".join(system.python_series for system in board.systems),
        "SYSTEMS": _systems_text(board),
        "WHEEL": own_wheel,
    }
    template = (_HERE / "install.sh").read_text("utf-8")
    return {
        "install.sh": re.sub(
            "@([A-Z]+)@", lambda at: shlex.quote(values[at[1]]), template
        ).encode(),
        names.MANIFEST: names.FORMAT.dumps(manifest, indent=2) + b"\n",
        names.UNIT: unit_text(manifest, Layout()).encode(),
    }


def _systems_text(board: Board) -> str:
    return " or ".join(f"{known.title} (Python {known.python_series})" for known in board.systems)


def _write(out: Path, contents: dict[str, bytes], wheels: set[Path]) -> None:
    contents = contents | {f"{names.WHEELS}/{path.name}": path.read_bytes() for path in wheels}
    with drafted(out) as draft:
        paths = {draft / name: data for name, data in contents.items()}
        write_files(paths, secret=[draft / names.ALERTS])
        checksums = "".join(f"{line}\n" for line in checksum_lines(draft))
        write_files({draft / names.CHECKSUMS: checksums.encode()})
