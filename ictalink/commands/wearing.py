"""The commands around a worn device: its phones, its recordings, an amplifier to rehearse with."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Annotated

from firmware_bridge.amplifiers import FORMATS_HELP, find_format
from firmware_bridge.errors import InputError
from firmware_bridge.transport import DEFAULT_BAUD
from ictalink.collection.schema import Summary
from ictalink.commands import options
from ictalink.commands.board import signer
from ictalink.commands.options import number, out_folder, patient_names, record_names, whole_number
from ictalink.declaration import Option, StrPath, Unusable, command

_fault = partial(Option, section="like a real amplifier")


@command(until_stopped=True)
def amplifier(
    data: Annotated[StrPath, Option(f"{options.DATA}, or one file")],
    *,
    format: Annotated[str, Option(FORMATS_HELP, "NAME")],
    map: Annotated[
        StrPath | None,
        Option(
            "play this amplifier map's inputs (default: the recording's; prints their map)", "FILE"
        ),
    ] = None,
    patient: Annotated[str | None, patient_names("needed if DATA holds several")] = None,
    records: Annotated[
        Sequence[str] | None, record_names("records, in this order (default: all)")
    ] = None,
    rate: options.Rate = None,
    speed: Annotated[float | str, replace(options.SPEED, help="times real time")] = 1.0,
    loop: Annotated[bool, Option("start again at the end")] = False,
    symlink: Annotated[StrPath | None, Option("a lasting name for the port", "PATH")] = None,
    name: Annotated[str | None, Option("of an lsl stream (default: ictalink)", "NAME")] = None,
    loss: Annotated[
        float, _fault("the share of samples to lose, as 0.01", "P", number(0, 0.5))
    ] = 0,
    burst: Annotated[int, _fault("how many are lost at a time", "N", whole_number(1, 10**6))] = 1,
    hum_uv: Annotated[float, _fault("mains hum to add, as RMS", "UV", number(0, 10**5))] = 0,
    hum_hz: Annotated[float, _fault("the mains frequency", "HZ", number(1, 1000))] = 50,
    offset_mv: Annotated[
        float, _fault("electrode offsets of up to this", "MV", number(0, 1000))
    ] = 0,
    seed: options.Seed = 0,
) -> None:
    """Play recordings as an EEG amplifier, on a pty or as an LSL stream.

    The name of the pty or the stream is logged.
    """
    from edge_runtime.wearing.acquisition.input_map import read_map
    from hil_tests.targets.amplifier.impairments import Impairments
    from hil_tests.targets.amplifier.playing import play
    from hil_tests.targets.amplifier.playlist import Playlist, choose_files, own_map

    find_format(format)
    files = choose_files(Path(data), patient=patient, records=records, rate_hz=rate)
    inputs = own_map(files[0], format) if map is None else read_map(Path(map), format)
    play(
        Playlist(files, inputs, loop=loop),
        format,
        speed=float(speed),
        symlink=None if symlink is None else Path(symlink),
        name=name,
        impairments=Impairments(loss, burst, hum_uv, hum_hz, offset_mv, seed),
        show_map=map is None,
    )


def _link_text(link: str) -> str:
    """The QR code goes to standard error, so that a script reads the link alone."""
    if "#" in link:  # Otherwise the page is on loopback, where no phone can reach it.
        from edge_runtime.wearing.page.qr_code import show_qr_code

        show_qr_code(link, sys.stderr)
    return link


@command(text=_link_text)
def pair(
    state: Annotated[StrPath, Option("the device's --state folder")],
    *,
    renew: Annotated[bool, Option("unpair every phone first")] = False,
) -> str:
    """Give the link that pairs a phone with the wearer's page.

    The command also draws it as a QR code.
    """
    from edge_runtime.wearing.page import pairing_link

    return pairing_link(Path(state), renew)


def _day(value: str | date) -> date:
    with suppress(ValueError):
        if 2000 <= (day := date.fromisoformat(str(value).strip())).year < 2100:
            return day
    raise Unusable("Give a day as year-month-day, as in 2026-03-31.")


@command()
def collect(
    state: Annotated[StrPath | None, Option("the device's --state folder, or a copy")] = None,
    *,
    port: Annotated[
        str | None, Option("in place of STATE: fetch it through this port", once=True)
    ] = None,
    baud: options.Baud = DEFAULT_BAUD,
    key: options.Key = None,
    out: Annotated[
        StrPath, out_folder("for the dataset and summary.html; the same one is updated")
    ],
    record: Annotated[
        StrPath | None,
        Option("where the recordings are now (default: where the device wrote them)", "DIR"),
    ] = None,
    patient: Annotated[str | None, patient_names("letters and digits (default: wearer)")] = None,
    since: Annotated[
        str | date | None, Option("the summary's first day, as in 2026-03-01", "DAY", _day)
    ] = None,
    until: Annotated[str | date | None, Option("the summary's last day", "DAY", _day)] = None,
) -> Summary:
    """Export a worn device's recordings and diary as BIDS.

    Returns what summary.json holds.
    """
    from ictalink.collection.export import export
    from ictalink.collection.period import Period

    period = Period(*(_day(day) if day else None for day in (since, until)))
    if state is not None and port is None:
        folder = None if record is None else Path(record)
        return export(Path(state), Path(out), record=folder, patient=patient, period=period)
    if port is None or state is not None or record is not None:
        raise InputError(
            "`collect` reads either a state folder or a port.\n"
            "Give STATE, with --record if need be, or else --port."
        )
    from hil_tests.targets.target import port_target
    from ictalink.collection.mirror import Mirror

    sign = signer(key)
    with port_target(port, baud=baud) as target:
        mirror = Mirror(target, sign, Path(out), patient)
        mirror.update()
    return export(
        mirror.state,
        Path(out),
        record=mirror.recordings,
        patient=patient,
        period=period,
        known=mirror.warnings,
    )
