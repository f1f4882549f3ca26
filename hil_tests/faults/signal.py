"""Faults of the electrodes and the amplifier, as a recording that reads back altered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from edge_runtime.detection.alarm import Span
from edge_runtime.features.montage import electrodes
from firmware_bridge.errors import InputError
from hil_tests.faults.kinds import Fault
from hil_tests.faults.schedule import Strike, rng_for, strikes
from ictalink_train.data.dataset import listing
from ictalink_train.data.records import Recording
from ictalink_train.data.signals.signal_file import SignalFile

SIGNAL_FAULTS = ("flat", "railed", "hum")

_RAIL = 2**15 - 1


@dataclass(frozen=True)
class _Altered(SignalFile):
    """`stretch` samples are taken where the original has one."""

    original_samples: int = 0
    stretch: float = 1
    seed: int = 0
    harm: tuple[Strike, ...] = ()

    def read(self, start: int, stop: int) -> NDArray[np.int16]:
        stop, rate_hz = min(stop, self.samples), self.signal.rate_hz
        values = self._resampled(start, stop)
        gains_uv, offsets_uv = np.array(self.signal.gain_uv), np.array(self.signal.offset_uv)
        for strike in self.harm:
            ends = [math.ceil(time_s * rate_hz) for time_s in (strike.start_s, strike.end_s)]
            low, high = np.clip(ends, start, stop)
            part, fault = values[low - start : high - start], strike.fault
            if fault.name == "hum":
                # Each channel picks up its own share, or a derivation would cancel it.
                shares = rng_for(self.seed, fault.label).uniform(0.5, 1, len(gains_uv))
                wave = np.sin(2 * np.pi * fault.value / rate_hz * np.arange(low, high))
                part += np.outer(wave, fault.uv * shares / gains_uv)
            else:
                columns = struck_columns(fault, self.signal.channels, self.seed)
                zeros = (-offsets_uv / gains_uv)[columns]
                part[:, columns] = _RAIL if fault.name == "railed" else zeros
        return np.asarray(np.clip(np.rint(values), -_RAIL - 1, _RAIL), np.int16)

    def _resampled(self, start: int, stop: int) -> NDArray[np.float32]:
        """By cubic interpolation, which leaves whole positions as they are."""
        positions = np.arange(start, stop) / self.stretch
        before = np.floor(positions).astype(np.intp)
        taps = np.clip(before + np.arange(-1, 3)[:, None], 0, self.original_samples - 1)
        whole = replace(self, samples=self.original_samples)
        source = SignalFile.read(whole, taps[0, 0], taps[-1, -1] + 1).astype(np.float32)
        if self.stretch == 1:
            return np.asarray(source[taps[1] - taps[0, 0]])
        a, b, c, d = source[taps - taps[0, 0]]
        t = (positions - before).astype(np.float32)[:, None]
        bend = 2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)
        return np.asarray(b + t * (c - a + t * bend) / 2)


def stretch_of(faults: Sequence[Fault]) -> float:
    """An amplifier whose clock runs fast takes more samples in a true second."""
    return 1 + sum(fault.value for fault in faults if fault.name == "drift") / 1e6


def stretched(spans: Sequence[Span], stretch: float) -> tuple[Span, ...]:
    return tuple((round(start * stretch, 6), round(end * stretch, 6)) for start, end in spans)


def as_delivered(recording: Recording, faults: Sequence[Fault], seed: int) -> Recording:
    """What the faulty amplifier gives, with the labels on that amplifier's clock."""
    file, stretch = recording.file, stretch_of(faults)
    harmful = [fault for fault in faults if fault.name in SIGNAL_FAULTS]
    if stretch == 1 and not harmful:
        return recording
    samples = max(round(file.samples * stretch), math.ceil(file.signal.rate_hz))
    kept = {field.name: getattr(file, field.name) for field in fields(SignalFile)}
    kept["samples"] = samples
    altered = _Altered(**kept, original_samples=file.samples, stretch=stretch, seed=seed)
    seizures = [(a, min(b, altered.duration_s)) for a, b in stretched(recording.seizures, stretch)]
    recording = replace(recording, file=altered, seizures=tuple(seizures))
    return replace(recording, file=replace(altered, harm=tuple(strikes(harmful, recording, seed))))


def struck_electrode(fault: Fault, channels: Sequence[str], seed: int) -> str:
    """The one that is named, or one by the seed."""
    worn = sorted({electrodes(channel)[0] for channel in channels})
    return fault.electrode or worn[rng_for(seed, fault.label).integers(len(worn))]


def struck_columns(fault: Fault, channels: Sequence[str], seed: int) -> list[int]:
    """An electrode spoils every channel that it is a part of."""
    name = struck_electrode(fault, channels, seed)
    wanted = electrodes(name)
    columns = [
        column
        for column, pair in enumerate(map(electrodes, channels))
        if name.lower() == "all" or wanted == pair or (not wanted[1] and wanted[0] in pair)
    ]
    if not columns:
        raise InputError(
            f"--fault {fault.text}: the device is sent no channel with {name}.\n"
            f"Name one of {listing(channels, 24)}, one of their electrodes, or all."
        )
    return columns
