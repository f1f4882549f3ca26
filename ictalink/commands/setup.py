"""The commands that prepare a board, or an emulator in its place."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from edge_runtime.doctor.check import Examination, console_text
from firmware_bridge.errors import CheckError
from firmware_bridge.transport import DEFAULT_BAUD
from ictalink.commands import options
from ictalink.commands.device import worn_setup
from ictalink.commands.options import out_folder
from ictalink.declaration import Option, StrPath, command


@command()
def provision(
    *,
    board: Annotated[str, Option("pi4, pi5, pi-zero2, jetson-orin", "B")],
    out: Annotated[StrPath, out_folder("for the kit", replaced=True)],
    system: Annotated[
        str | None, Option("the board's operating system (default: usual)", "S")
    ] = None,
    bundle: Annotated[StrPath | None, Option("the bundle to run until another is flashed")] = None,
    trust: Annotated[
        StrPath | None, Option("the key that must sign each flash", "PUBLIC_KEY")
    ] = None,
    link: Annotated[
        Sequence[str] | str | None,
        Option("the board's port to the host; may be repeated (default: its UART)", "PORT"),
    ] = None,
    baud: options.Baud = DEFAULT_BAUD,
    wheels: Annotated[
        StrPath | None, Option("more wheels, such as ONNX Runtime for a GPU", "DIR")
    ] = None,
    amplifier: options.Amplifier = None,
    amplifier_format: options.AmplifierFormat = None,
    amplifier_map: options.AmplifierMap = None,
    amplifier_baud: options.AmplifierBaud = None,
    record: options.Record = None,
    keep_days: options.KeepDays = None,
    alerts: options.Alerts = None,
    page: options.Page = None,
) -> None:
    """Build a kit that installs a board without a network.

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


def _judge_examination(examination: Examination) -> None:
    if failed := [check["name"] for check in examination["checks"] if check["result"] == "fail"]:
        raise CheckError(f"this machine failed: {', '.join(failed)}.\nFollow each check's advice.")


@command(text=console_text, judge=_judge_examination, json=True)
def doctor(
    *,
    link: Annotated[str | None, Option("the port to check (default: the UART)", "PORT")] = None,
    state: Annotated[
        StrPath | None, Option("the device's folder (default: the kit's)", "DIR")
    ] = None,
    bundle: Annotated[
        StrPath | None, Option("run its self-test (default: the installed bundle's)")
    ] = None,
    engine: options.Engine = "auto",
    alerts: Annotated[
        StrPath | None, Option("check the pins that it names (default: the kit's)", "FILE")
    ] = None,
) -> Examination:
    """Check this board: engine, CPU, UART, pins, throttling, disk.

    Returns whether it `passed`, and the `checks`.
    """
    from edge_runtime.doctor.examination import examine

    return examine(
        link=link,
        state=None if state is None else Path(state),
        bundle=None if bundle is None else Path(bundle),
        engine=engine,
        alerts=None if alerts is None else Path(alerts),
    )


@command()
def emulate(
    targets: Annotated[
        Sequence[str] | str, Option("qemu-aarch64 or qemu-armv7 (default: both)", "TARGET")
    ] = (),
) -> None:
    """Set up the emulated ARM targets for `replay`."""
    from hil_tests.targets.emulation import set_up

    set_up([targets] if isinstance(targets, str) else list(targets))
