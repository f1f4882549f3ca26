"""The commands that prepare a board, or an emulator in its place."""

from collections.abc import Sequence
from pathlib import Path

from edge_runtime.doctor.check import Examination
from firmware_bridge.transport.link import DEFAULT_BAUD
from ictalink.commands.device import worn_setup
from ictalink.commands.entry import StrPath, command


@command
def provision(
    *,
    board: str,
    out: StrPath,
    bundle: StrPath | None = None,
    trust: StrPath | None = None,
    link: Sequence[str] | str | None = None,
    baud: int = DEFAULT_BAUD,
    system: str | None = None,
    wheels: StrPath | None = None,
    amplifier: str | None = None,
    amplifier_format: str | None = None,
    amplifier_map: StrPath | None = None,
    amplifier_baud: int | None = None,
    record: StrPath | None = None,
    keep_days: float | None = None,
    alerts: StrPath | None = None,
    page: str | int | None = None,
) -> None:
    """Write a kit that installs the device program on a board that has no network.

    With `amplifier` it is a worn device. `amplifier` and `record` are then paths on the board.
    """
    from ictalink.provisioning.building.build import build_kit

    setup = worn_setup(
        amplifier,
        amplifier_format=amplifier_format,
        amplifier_map=amplifier_map,
        amplifier_baud=amplifier_baud,
        record=record,
        keep_days=keep_days,
        alerts=alerts,
        page=page,
    )
    build_kit(
        board,
        Path(out),
        bundle=None if bundle is None else Path(bundle),
        trust=None if trust is None else Path(trust),
        links=[link] if isinstance(link, str) else list(link or ()),
        baud=baud,
        system=system,
        wheels=None if wheels is None else Path(wheels),
        setup=setup,
        alerts=None if alerts is None else Path(alerts),
    )


@command
def doctor(
    *,
    link: str | None = None,
    state: StrPath | None = None,
    bundle: StrPath | None = None,
    engine: str = "auto",
) -> Examination:
    """Check the machine that this runs on. Returns `passed` and the `checks`."""
    from edge_runtime.doctor.examination import examine

    return examine(
        link=link,
        state=None if state is None else Path(state),
        bundle=None if bundle is None else Path(bundle),
        engine=engine,
    )


@command
def emulate(targets: Sequence[str] | str = ()) -> None:
    """Download and unpack what the emulated targets need: those named, or all."""
    from hil_tests.targets.emulation import set_up

    set_up([targets] if isinstance(targets, str) else list(targets))
