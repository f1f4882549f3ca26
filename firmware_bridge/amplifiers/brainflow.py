"""Any board that BrainFlow knows, such as a Ganglion or a Muse. --amplifier is the board's name."""

import difflib
import re
import warnings
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from firmware_bridge.amplifiers.cyton.decoder import RAIL_UV
from firmware_bridge.amplifiers.interface import (
    AmplifierFormat,
    Connection,
    Layout,
    Segment,
    WrongSetup,
    into_segments,
)
from firmware_bridge.amplifiers.losses import CounterLosses
from firmware_bridge.errors import InputError, LinkError

# BrainFlow's own names for them.
_PARAMETERS: dict[str, type] = {
    **dict.fromkeys(("serial_port", "mac_address", "serial_number", "ip_address"), str),
    **dict.fromkeys(("file", "master_board", "other_info"), str),
    **dict.fromkeys(("ip_port", "ip_protocol", "timeout"), int),
}
_BUFFER_S = 30


@cache
def _library() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of its own use of pkg_resources.
        library = import_module("brainflow.board_shim")
        try:
            library.BoardShim.disable_board_logger()
        except OSError as error:
            raise InputError(
                f"BrainFlow's library does not load ({error}).\n"
                "Its wheel on PyPI is for x86-64. On a board, build BrainFlow from its source."
            ) from error
    return library


def _board(name: str) -> Any:
    """`muse_2`, `Muse 2`, `MUSE_2_BOARD` and 38 are one board."""

    def plain(text: str) -> str:
        return re.sub(r"[\s-]+(?=\w)", "_", text.strip()).lower().removesuffix("_board")

    boards = {plain(board.name): board for board in _library().BoardIds if board.name != "NO_BOARD"}
    known = {"playback": "playback_file"} | {str(b.value): key for key, b in boards.items()}
    if (key := known.get(name.strip(), plain(name))) in boards:
        return boards[key]
    close = difflib.get_close_matches(key, boards, n=1)
    advice = f"Did you mean {close[0]}?" if close else f"Choose from {', '.join(boards)}."
    raise InputError(f"BrainFlow knows no board {name!r}.\n{advice}")


def _source_of_samples(name: str, layout: Layout) -> Any:
    """The board itself, or the one whose samples it passes on."""
    board, master = _board(name), layout.settings.get("master_board")
    if board.name == "PLAYBACK_FILE_BOARD" and not (master and "file" in layout.settings):
        raise InputError(
            "BrainFlow's playback board needs file and master_board in the map.\n"
            'Add them, as in file = "eeg.csv" and master_board = "cyton".'
        )
    if board.name == "STREAMING_BOARD" and not master:
        raise InputError("BrainFlow's streaming board needs master_board in the map.\nAdd it.")
    return (
        _board(str(master)) if board.name in ("PLAYBACK_FILE_BOARD", "STREAMING_BOARD") else board
    )


def _is_cyton(board: Any) -> bool:
    return bool(board.name.startswith("CYTON"))


def _rail_uv(name: str, layout: Layout) -> float | None:
    return RAIL_UV * abs(layout.gain()) if _is_cyton(_source_of_samples(name, layout)) else None


def _check(name: str, layout: Layout) -> None:
    source = _source_of_samples(name, layout)
    facts = _library().BoardShim.get_board_descr(source.value)
    inputs, rate_hz = len(facts.get("eeg_channels", ())), facts.get("sampling_rate")
    if inputs < layout.listed or rate_hz != layout.rate_hz:
        raise InputError(
            f"the map has {layout.listed} inputs at {layout.rate_hz:g} Hz, and BrainFlow's "
            f"{source.name} has {inputs} at {rate_hz} Hz.\nCorrect the map."
        )
    if layout.paired and _is_cyton(source):
        raise InputError(
            "BrainFlow leaves a Cyton's inputs on their common reference, and the map has pairs.\n"
            "Use --amplifier-format cyton, which sets each input."
        )


class BrainFlowConnection(Connection):
    def __init__(self, name: str, layout: Layout, baud: int | None) -> None:
        library, source = _library(), _source_of_samples(name, layout)
        facts = library.BoardShim.get_board_descr(source.value)
        WrongSetup.check_rate(facts["sampling_rate"], layout)
        self._rows = [facts["eeg_channels"][column] for column in layout.used]
        self._counter_row, self._losses = (
            facts["package_num_channel"],
            CounterLosses(layout.rate_hz),
        )
        self._gain = layout.gain(invert=_is_cyton(source))  # BrainFlow passes its sign on.
        self._fault = library.BrainFlowError
        self._board = library.BoardShim(_board(name).value, _parameters(layout, source))
        try:
            self._board.prepare_session()
            self._board.start_stream(round(_BUFFER_S * layout.rate_hz))
        except self._fault as error:
            self.close()
            raise LinkError(
                f"BrainFlow cannot start {name} ({error}).\n"
                "Check that it is switched on, and its serial_port or mac_address in the map."
            ) from error

    def read(self, now: float) -> list[Segment]:
        try:
            data = self._board.get_board_data()
        except self._fault:
            self.broken = True
            return []
        if data.size:
            self.heard_at = now
        lost = [self._losses.lost_before(count) for count in data[self._counter_row].tolist()]
        return into_segments(data[self._rows].T * self._gain, lost)

    def close(self) -> None:
        with suppress(self._fault):
            self._board.release_session()


def _parameters(layout: Layout, source: Any) -> Any:
    parameters = _library().BrainFlowInputParams()
    for key in _PARAMETERS.keys() & layout.settings.keys():
        setattr(parameters, key, source.value if key == "master_board" else layout.settings[key])
    if parameters.file and not Path(parameters.file).is_file():
        raise LinkError(f"{parameters.file} does not exist.\nCorrect the map's file.")
    return parameters


FORMAT = AmplifierFormat(
    BrainFlowConnection,
    check=_check,
    rail_uv=_rail_uv,
    settings={"scale_uv": float, **_PARAMETERS},
    extra="brainflow",
)
