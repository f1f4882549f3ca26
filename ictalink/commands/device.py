"""The command that is the program on the board."""

import logging
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from firmware_bridge.errors import InputError
from firmware_bridge.transport import DEFAULT_BAUD
from ictalink.commands import options
from ictalink.commands.options import (
    channel_names,
    several,
)
from ictalink.declaration import Option, StrPath, command
from ictalink.version import __version__

if TYPE_CHECKING:
    from edge_runtime.bundle.file import BundleFile
    from edge_runtime.updating.trust import Trust
    from edge_runtime.wearing.settings import WornSettings

log = logging.getLogger("ictalink")


@command(until_stopped=True)
def device(
    *,
    link: Annotated[
        str | Sequence[str],
        Option("serial port to the host, or `pty` to make one; may be repeated", "PORT"),
    ] = (),
    state: Annotated[StrPath, Option("for bundles and the diary", "DIR")],
    trust: Annotated[
        StrPath | Sequence[StrPath],
        Option("accept only updates signed with this key; may be repeated", "PUBLIC_KEY"),
    ] = (),
    bundle: Annotated[
        StrPath | None, Option("the bundle to install if the state has none that works")
    ] = None,
    inputs: Annotated[
        Sequence[str] | None, Option("its electrodes or channels; refuse bundles for others", "C,C")
    ] = None,
    baud: options.Baud = DEFAULT_BAUD,
    engine: options.Engine = "auto",
    wait_for_port: Annotated[bool, Option("start even if a port is absent", one_of="port")] = False,
    exit_on_hangup: Annotated[
        bool, Option("exit when the port goes, instead of waiting", one_of="port")
    ] = False,
    amplifier: options.Amplifier = None,
    amplifier_format: options.AmplifierFormat = None,
    amplifier_map: options.AmplifierMap = None,
    amplifier_baud: options.AmplifierBaud = None,
    record: options.Record = None,
    keep_days: options.KeepDays = None,
    alerts: options.Alerts = None,
    page: options.Page = None,
) -> None:
    """Run the detector: the program on the board.

    It takes samples from a host on a `link`, or from an `amplifier`, and never returns.
    """
    # The detector uses no BLAS, whose idle threads would only cost the board memory.
    if "numpy" not in sys.modules:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from edge_runtime.detection.engines import choose_engine
    from edge_runtime.device.device_log import DeviceLog
    from edge_runtime.device.loop import Port, serve
    from edge_runtime.device.program import Device
    from edge_runtime.updating.slots import DeviceState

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
    if not several(link) and setup is None:
        raise InputError("the device has no input.\nGive --link, --amplifier or both.")
    if setup is not None:
        setup.require_apart_from(several(link))
    engine, keys, labels = choose_engine(engine), _trust(trust), channel_names(inputs) or ()
    with ExitStack() as held:
        log.addHandler(device_log := DeviceLog())
        held.callback(log.removeHandler, device_log)
        # A wearer has no host, and must not wait for one.
        options = {"wait": wait_for_port or setup is not None, "exit_on_hangup": exit_on_hangup}
        ports = [held.enter_context(closing(Port(name, baud, **options))) for name in several(link)]
        stored = held.enter_context(DeviceState(Path(state)).locked())
        held.enter_context(device_log.kept_in(stored.folder))
        program = Device(
            stored,
            engine=engine,
            software=__version__,
            trust=keys,
            inputs=labels,
            first_bundle=_first_bundle(bundle, needed=stored.record.active is None),
            device_log=device_log,
            amplifier=setup.inputs.signal if setup else None,
        )
        wearable = None
        try:
            if setup is not None:
                from edge_runtime.device.wearable import Wearable

                wearable = Wearable(program, setup, stored.folder, held)
                program.wearer_status = wearable.status
            serve(program, ports, wearable)
        except (KeyboardInterrupt, InputError):
            if wearable is not None:
                wearable.switch_off()
            program.close()
            raise


def worn_setup(amplifier: str | None, **options: Any) -> "WornSettings | None":
    if amplifier is None:
        for name in (name for name, value in options.items() if value is not None):
            raise InputError(f"--{name.replace('_', '-')} is for a worn device.\nAdd --amplifier.")
        return None
    from edge_runtime.wearing.settings import WornSettings

    for name in ("amplifier_map", "record", "alerts"):
        options[name] = None if options[name] is None else Path(options[name])
    return WornSettings.read(
        amplifier, **{k.removeprefix("amplifier_"): v for k, v in options.items()}
    )


def _trust(paths: StrPath | Sequence[StrPath]) -> "Trust":
    from edge_runtime.updating.trust import Trust

    if not several(paths):
        return Trust()
    from firmware_bridge.protocol.signing import read_public_key

    return Trust([read_public_key(Path(path)) for path in several(paths)])


def _first_bundle(path: StrPath | None, *, needed: bool) -> "BundleFile | None":
    from edge_runtime.bundle.file import BundleFile

    try:
        return None if path is None else BundleFile.read(Path(path))
    except InputError as error:
        if needed:
            raise
        log.warning("%s", error)  # A flashed bundle must not wait for a spare that is damaged.
        return None
