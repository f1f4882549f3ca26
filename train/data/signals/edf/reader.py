"""Which signals of an EDF or BDF file are read, at what rate and scale."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from edge_runtime.features import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, SignalFormat
from edge_runtime.features.montage import is_eeg
from ictalink_train.data.signals.amplitudes import with_amplitudes_checked
from ictalink_train.data.signals.contents import Contents, check_duration
from ictalink_train.data.signals.edf.annotations import record_starts
from ictalink_train.data.signals.edf.data_records import DataRecords
from ictalink_train.data.signals.edf.gaps import find_filled, find_losses
from ictalink_train.data.signals.edf.header import Header, Signal, read_header
from ictalink_train.data.signals.gaps import with_gaps
from ictalink_train.data.signals.int16 import in_16_bits
from ictalink_train.data.signals.units import assumed_unit, microvolts_per

_MAX_RATIO = 16


def read_edf(path: Path) -> Contents:
    """Raises ValueError, with the cause, for a sound file that cannot be used."""
    header = read_header(path)
    kept, per_record, left_out = _choose(header)
    signal, units_uv, warnings = _calibrate(kept, float(per_record / header.record_s))
    samples = header.records * per_record
    check_duration(samples / signal.rate_hz)
    if other := [s.label for s in kept if s.samples != per_record]:
        warnings.append(f"has {', '.join(other)} at another rate, read at {signal.rate_hz:g} Hz")
    contents = Contents(
        source=DataRecords(header, kept, per_record),
        signal=signal,
        samples=samples,
        start=start_of(header)[1],
        simulated=header.simulated,
        gaps=find_filled(header, signal.rate_hz, samples) if header.worn else (),
        left_out=left_out,
        warnings=(*header.warnings, *warnings),
    )
    contents = with_amplitudes_checked(contents, units_uv)
    contents = in_16_bits(contents) if header.width > 2 else contents
    return with_gaps(contents, find_losses(header, per_record) if header.discontinuous else ())


def _choose(header: Header) -> tuple[tuple[Signal, ...], int, tuple[tuple[str, str], ...]]:
    """The signals to read, a record's samples at their main rate, and why the others are not."""
    signals = [signal for signal in header.signals if not signal.is_text]
    if not signals:
        raise ValueError("it holds annotations and no signal")
    if not header.record_s:
        raise ValueError("its header says that a data record lasts 0 s")
    flaws = {signal: flaw for signal in signals if (flaw := _flaw(signal, header))}
    if not (sound := [signal for signal in signals if signal not in flaws]):
        first = "; ".join(f"{s.label} {flaw}" for s, flaw in list(flaws.items())[:3])
        raise ValueError(f"it holds no signal that can be read as EEG ({first})")
    eeg = {signal for signal in sound if is_eeg(signal.label)}
    counts = Counter(signal.samples for signal in eeg or sound)
    per_record = max(counts, key=lambda samples: (counts[samples], samples))
    room = MAX_CHANNELS
    for signal in sorted(sound, key=lambda signal: signal not in eeg):
        ratio = max(signal.samples / per_record, per_record / signal.samples)
        if ratio > (_MAX_RATIO if signal in eeg else 1):
            flaws[signal] = f"has another rate, {float(signal.samples / header.record_s):g} Hz"
        elif (room := room - 1) < 0:
            flaws[signal] = f"is beyond the limit of {MAX_CHANNELS} channels"
    kept = tuple(signal for signal in sound if signal not in flaws)
    return kept, per_record, tuple((s.label, flaws[s]) for s in signals if s in flaws)


def _flaw(signal: Signal, header: Header) -> str | None:
    if re.fullmatch(r"[-. ]*|[-.]-\d+", signal.label):  # MNE numbers those that repeat.
        return "is a placeholder"
    if signal.label.lower() == "status":
        return "holds triggers"
    if signal.unit and microvolts_per(signal.unit) is None:
        return f"is in {signal.unit}, not a voltage"
    if not all(1e-30 < abs(high - low) < 1e30 for low, high in (signal.physical, signal.digital)):
        return "has no range"
    if not MIN_RATE_HZ <= (rate_hz := signal.samples / float(header.record_s)) <= MAX_RATE_HZ:
        return f"has {rate_hz:g} Hz, outside {MIN_RATE_HZ} to {MAX_RATE_HZ}"
    return None


def _calibrate(
    signals: Sequence[Signal], rate_hz: float
) -> tuple[SignalFormat, list[float], list[str]]:
    """With the microvolts in each signal's unit, and any warning."""
    bare = [s for s in signals if not s.unit]
    spans = [abs(s.physical[1] - s.physical[0]) for s in bare if is_eeg(s.label)]
    assumed, warnings = assumed_unit(max(spans, default=math.inf))
    gains, offsets = [], []
    units_uv = [microvolts_per(signal.unit) or assumed for signal in signals]
    for signal, factor in zip(signals, units_uv, strict=True):
        (low, high), (least, most) = signal.physical, signal.digital
        gain = (high - low) / (most - least)
        gains.append(gain * factor)
        offsets.append((high - gain * most) * factor)
    labels = tuple(signal.label for signal in signals)
    return SignalFormat(labels, rate_hz, tuple(gains), tuple(offsets)), units_uv, warnings


def start_of(header: Header) -> tuple[float | None, datetime.datetime | None]:
    """The time of day, which may outlive the date, and both. EDF+ adds a fraction of a second."""
    if header.clock_s is None:
        return None, None
    later_s = next(record_starts(header), None) or 0
    clock_s = header.clock_s + (later_s if 0 <= later_s < 86400 else 0)
    if header.date is None or header.date.year > 9000:
        return clock_s, None
    midnight = datetime.datetime.combine(header.date, datetime.time())
    return clock_s, midnight + datetime.timedelta(seconds=clock_s)
