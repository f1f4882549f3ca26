"""What an emulated amplifier plays: recordings, as its inputs at its rate."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime import InputError
from edge_runtime.features.montage import electrodes
from edge_runtime.features.resampling import Resampler
from edge_runtime.wearing.acquisition.input_map import InputMap
from firmware_bridge.amplifiers import find_format
from hil_tests.targets.amplifier.mixing import mixing
from ictalink_train.data.dataset import Dataset, listing
from ictalink_train.data.signals.signal_file import SignalFile

_CHUNK_SAMPLES = 1024


def choose_files(
    data: Path, *, patient: str | None, records: Sequence[str] | None, rate_hz: float | None = None
) -> list[SignalFile]:
    """Labels are not needed."""
    dataset = Dataset.find(data, rate_hz)
    if patient is not None:
        dataset = dataset.of_patient(patient)
    if not records and len(dataset.patients) > 1:
        raise InputError(f"{data} holds {listing(dataset.patients)}.\nChoose one with --patient.")
    chosen = dataset.named(records) if records else [r for r in dataset.records if r.present]
    return [record.open_signal() for record in chosen or dataset.records]


def own_map(file: SignalFile, format: str) -> InputMap:
    """The file's channels as they are, as far as the format has room for them."""
    pairs = [electrodes(label) for label in file.signal.channels]
    names = tuple(
        label if pairs.index(pairs[column]) == column else ""
        for column, label in enumerate(file.signal.channels)
    )
    rate_hz, room = find_format(format).standard or (file.signal.rate_hz, len(names))
    return InputMap(rate_hz, names[:room])


class Playlist:
    """Chunks of microvolts (instants × inputs), file after file. Unused inputs are 0.

    Where a file has a gap the rows are NaN, so that an amplifier loses them again.
    """

    def __init__(self, files: Sequence[SignalFile], inputs: InputMap, *, loop: bool) -> None:
        self.inputs, self._loop = inputs, loop
        self.layout = replace(inputs.layout, simulated=any(file.simulated for file in files))
        self._parts = [(file, self._weights(file)) for file in files]

    def __iter__(self) -> Iterator[NDArray[np.float32]]:
        for file, weights in cycle(self._parts) if self._loop else self._parts:
            rate_hz = self.inputs.rate_hz
            gaps = np.rint(np.array(file.gaps_s).ravel() * rate_hz)
            for number, chunk in enumerate(_chunks(file, weights, rate_hz)):
                samples = number * _CHUNK_SAMPLES + np.arange(len(chunk))
                chunk[np.searchsorted(gaps, samples, "right") % 2 == 1] = np.nan
                yield chunk

    def _weights(self, file: SignalFile) -> NDArray[np.float64]:
        weights = np.zeros((len(self.inputs.inputs), len(file.signal.channels)))
        try:
            used = mixing(self.inputs.signal.channels, file.signal.channels)
        except ValueError as error:
            raise InputError(
                f"{file.path} {error}.\nName other inputs in --map, or choose other --records."
            ) from error
        weights[list(self.inputs.used)] = used
        return weights


def _chunks(
    file: SignalFile, weights: NDArray[np.float64], rate_hz: float
) -> Iterator[NDArray[np.float32]]:
    if file.signal.rate_hz != rate_hz:
        return _resampled(file, weights, rate_hz)
    starts = range(0, file.samples, _CHUNK_SAMPLES)
    return (_read(file, weights, at, min(at + _CHUNK_SAMPLES, file.samples)) for at in starts)


def _resampled(
    file: SignalFile, weights: NDArray[np.float64], rate_hz: float
) -> Iterator[NDArray[np.float32]]:
    # The resampler works by seconds of a whole number of samples. A chunk stands in for one.
    step = file.signal.rate_hz / rate_hz * _CHUNK_SAMPLES
    resample = Resampler(step, _CHUNK_SAMPLES, _CHUNK_SAMPLES)
    samples = round(file.duration_s * rate_hz)
    for chunk, first in enumerate(range(0, samples, _CHUNK_SAMPLES)):
        rows = resample.rows_without_delay(chunk)
        source = _read(file, weights, int(rows[0]), int(rows[-1]) + 1)
        yield resample(chunk, source.T).T[: samples - first]


def _read(
    file: SignalFile, weights: NDArray[np.float64], start: int, stop: int
) -> NDArray[np.float32]:
    """Beyond the file's ends, its first and last samples are held."""
    rows = np.arange(start, stop).clip(0, file.samples - 1)
    stored = file.read(int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]]
    microvolts = stored * np.array(file.signal.gain_uv) + file.signal.offset_uv
    return np.asarray(np.einsum("nc,ic->ni", microvolts, weights), np.float32)
