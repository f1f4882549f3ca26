"""The command that stands in for an amplifier."""

from collections.abc import Sequence
from pathlib import Path

from ictalink.commands.entry import StrPath, command


@command
def amplifier(
    data: StrPath,
    *,
    format: str,
    map: StrPath | None = None,
    patient: str | None = None,
    records: Sequence[str] | None = None,
    speed: float | str = 1.0,
    loop: bool = False,
    symlink: StrPath | None = None,
    rate: float | None = None,
) -> None:
    """Play recordings as an amplifier of that `format` on a new pty, whose name is logged."""
    from edge_runtime.wearing.acquisition.input_map import read_map
    from firmware_bridge.amplifiers import find_format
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
        show_map=map is None,
    )
