"""A recording in any format, read a few minutes at a time."""

import datetime
import functools
import hashlib
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime import InputError
from edge_runtime.detection.alarm import Span
from edge_runtime.features.montage import (
    electrodes,
    find_channel,
    find_channels,
    is_eeg,
    other_reference,
)
from edge_runtime.system.files import require_file, sha256_of
from edge_runtime.wearing.acquisition.input_map import InputMap, read_map
from ictalink_train.data.signals import vendors
from ictalink_train.data.signals.contents import Contents
from ictalink_train.data.signals.csv.columns import Column, Columns, named_by, names_an_electrode
from ictalink_train.data.signals.csv.reader import read_csv
from ictalink_train.data.signals.edf.header import is_edf
from ictalink_train.data.signals.edf.reader import read_edf

EDF_SUFFIXES = (".edf", ".bdf")
BINARY_SUFFIXES = (*EDF_SUFFIXES, *vendors.SUFFIXES)
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")

_BLOCK_VALUES = 2**21

log = logging.getLogger("ictalink")


@dataclass(frozen=True, kw_only=True)
class SignalFile(Contents):
    """The voltage signals of a file, in 16 bits and at one rate. Holds no samples.

    A part of a file starts at its sample `first`, and counts its own samples from 0. Through
    its `gaps`, in samples, the last value is held.
    """

    path: Path
    indices: tuple[int, ...]
    first: int = 0

    @property
    def duration_s(self) -> float:
        return self.samples / self.signal.rate_hz

    @property
    def gaps_s(self) -> tuple[Span, ...]:
        return tuple((a / self.signal.rate_hz, b / self.signal.rate_hz) for a, b in self.gaps)

    def select(self, channels: Sequence[str], *, way_out: str) -> "SignalFile":
        """Keep only the signals that `channels` are made from."""
        if standing_in := stand_ins(channels, self.signal.channels):
            return self._renaming(standing_in).select(channels, way_out=way_out)
        try:
            recipes = find_channels(channels, self.signal.channels)
        except ValueError as error:
            unread = [f"; {name} {why}" for name, why in self.left_out if is_eeg(name)]
            raise InputError(f"{self.path} {error}{''.join(unread[:3])}.\n{way_out}") from error
        columns = sorted({column for recipe in recipes for column, _ in recipe})
        indices = tuple(self.indices[column] for column in columns)
        return replace(self, signal=self.signal.select(columns), indices=indices)

    def _renaming(self, standing_in: dict[str, int]) -> "SignalFile":
        """With those columns under the names that they stand in for."""
        name, column = next(iter(standing_in.items()))
        log.warning(
            "%s has another reference than the model, which may cost accuracy: %d channel(s) "
            "stand in, as %s for %s.",
            *(self.path, len(standing_in), self.signal.channels[column], name),
        )
        own = [n for n in range(len(self.indices)) if n not in standing_in.values()]
        columns = [*own, *standing_in.values()]
        names = (*(self.signal.channels[n] for n in own), *standing_in)
        signal = replace(self.signal.select(columns), channels=names)
        return replace(self, signal=signal, indices=tuple(self.indices[n] for n in columns))

    def part(self, start: int, stop: int) -> "SignalFile":
        later = datetime.timedelta(seconds=start / self.signal.rate_hz)
        began = self.start and self.start + later
        cut = ((max(a, start) - start, min(b, stop) - start) for a, b in self.gaps)
        gaps = tuple((a, b) for a, b in cut if a < b)
        return replace(self, first=self.first + start, samples=stop - start, start=began, gaps=gaps)

    def read(self, start: int, stop: int) -> NDArray[np.int16]:
        """The stored integers of samples `start` to `stop` (instants × columns)."""
        if (stop := min(stop, self.samples)) <= start:
            return np.empty((0, len(self.indices)), np.int16)
        try:
            return self.source.read(self.indices, self.first + int(start), self.first + int(stop))
        except ValueError as error:
            raise InputError(f"{self.path} changed while it was being read.\nTry again.") from error

    def blocks(self) -> Iterator[NDArray[np.int16]]:
        step = _BLOCK_VALUES // len(self.indices)
        for start in range(0, self.samples, step):
            yield self.read(start, start + step)

    def flat_seconds(self) -> int:
        """About how many seconds pass without a change on any channel, apart from the gaps."""

        def count(file: SignalFile) -> int:
            step, flat = round(self.signal.rate_hz), 0
            length = max(_BLOCK_VALUES // len(self.indices) // step, 1) * step
            for start in range(0, file.samples, length):
                block = file.read(start, start + length)
                seconds = block[: len(block) // step * step].reshape(-1, step, block.shape[1])
                flat += int((seconds == seconds[:, :1]).all(axis=(1, 2)).sum())
            return flat

        edges = [0, *(edge for gap in self.gaps for edge in gap), self.samples]
        stretches = map(replace(self, gaps=()).part, edges[::2], edges[1::2])
        # One lively channel settles it, and is read faster than all.
        return sum(count(s) for s in stretches if count(replace(s, indices=s.indices[:1])))

    def fingerprint(self) -> str:
        """Know a recording again under any name, by its length and the samples at its middle."""
        middle = self.read(self.samples // 2, self.samples // 2 + 2048)
        return hashlib.sha256(b"%d:" % self.samples + middle.tobytes()).hexdigest()[:16]

    def content_key(self) -> str:
        """Changes with any byte of the file, and with the part and the signals that are chosen."""
        digest = " ".join(map(_digest, dict.fromkeys((self.path, *self.other_files))))
        return f"{digest} {self.first} {self.samples} {self.indices} {self.signal}"


def stand_ins(channels: Sequence[str], labels: Sequence[str]) -> dict[str, int]:
    """The columns to take for referential channels that a file has only with another reference.

    A worn device takes none, since nobody would see the warning.
    """
    found = {c: other_reference(c, labels) for c in channels if not find_channel(c, labels)}
    return {channel: column for channel, column in found.items() if column is not None}


def read_file_map(path: str | os.PathLike[str] | None) -> InputMap | None:
    """The map of --map. It may have the keys of whichever amplifier the wearer's device uses."""
    if path is None:
        return None
    try:
        return read_map(Path(path), "csv")
    except InputError:
        for format in ("brainflow", "lsl"):
            with suppress(InputError):
                return read_map(Path(path), format)
        raise


def open_signal_file(
    path: Path, rate_hz: float | None = None, inputs: InputMap | None = None
) -> SignalFile:
    """Check a file, and warn of what is odd about it.

    `rate_hz` is for CSV, which may have none. `inputs` are for a file that names no electrode.
    """
    file = read_signal_file(path, rate_hz, inputs)
    for warning in file.warnings:
        log.warning("%s %s.", path, warning)
    return file


def read_signal_file(path: Path, rate_hz: float | None, inputs: InputMap | None) -> SignalFile:
    """As `open_signal_file`, in silence."""
    require_file(path)
    try:
        if path.suffix.lower() in TEXT_SUFFIXES and not is_edf(path):
            found = read_csv(path, rate_hz, inputs)
            inputs = None
        elif path.suffix.lower() in vendors.SUFFIXES and not is_edf(path):
            found = vendors.read_vendor_file(path)
        else:
            found = read_edf(path)
        file = SignalFile(
            path=path, indices=tuple(range(len(found.signal.channels))), **vars(found)
        )
        if inputs and not any(map(names_an_electrode, file.signal.channels)):
            file = _named_by(inputs, file)
    except (ValueError, ArithmeticError) as error:
        raise InputError(
            f"{path} cannot be used: {error}.\nName another file, or export this one again."
        ) from error
    warnings = list(file.warnings)
    if rate_hz and abs(rate_hz / file.signal.rate_hz - 1) > 0.001:
        warnings += [f"keeps the {file.signal.rate_hz:g} Hz of its header; --rate is for CSV files"]
    if {"B3", "C3", "D3"} <= {electrodes(label)[0] for label in file.signal.channels}:
        warnings += [
            "numbers its electrodes by bank, so its C3 or F3 is not that of the 10-20 system"
        ]
    return replace(file, warnings=tuple(warnings))


def _named_by(inputs: InputMap, file: SignalFile) -> SignalFile:
    """Such a file has units of its own, so of the map's scale only the sign counts."""
    own = Columns(tuple(Column(*pair) for pair in enumerate(file.signal.channels)))
    named = named_by(inputs, own, width=0)
    indices, sign = tuple(column.at for column in named.channels), 1 if named.scale > 0 else -1
    chosen = file.signal.select(indices)
    signal = replace(
        chosen,
        channels=tuple(column.name for column in named.channels),
        gain_uv=tuple(sign * gain for gain in chosen.gain_uv),
        offset_uv=tuple(sign * offset for offset in chosen.offset_uv),
    )
    return replace(file, signal=signal, indices=indices, left_out=file.left_out + named.left_out)


def _digest(path: Path) -> str:
    status = path.stat()
    return _digest_of_version(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@functools.cache
def _digest_of_version(path: Path, *version: int) -> str:
    return sha256_of(path)
