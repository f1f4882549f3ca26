"""BrainVision, EEGLAB, FIF and the vendors' own formats, through MNE."""

import datetime
import functools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime import InputError
from edge_runtime.features import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ, SignalFormat
from edge_runtime.features.montage import is_eeg
from edge_runtime.system.extras import require_extra
from edge_runtime.system.text import printable
from ictalink_train.data.signals.amplitudes import with_amplitudes_checked
from ictalink_train.data.signals.contents import Annotation, Contents, check_duration
from ictalink_train.data.signals.int16 import in_16_bits

# .eeg comes last, since beside a .vhdr it is only the samples.
SUFFIXES = {
    ".vhdr": "BrainVision",
    ".ahdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".gdf": "GDF",
    ".cnt": "Neuroscan or ANT",
    ".cdt": "Curry",
    ".data": "Nicolet",
    ".lay": "Persyst",
    ".nedf": "Neuroelectrics",
    ".nxe": "eXimia",
    ".eeg": "Nihon Kohden",
}
# The other files of such a recording, which have its stem.
PART_SUFFIXES = (".eeg", ".vmrk", ".amrk", ".dat", ".fdt", ".head", ".21e", ".pnt", ".log")

_VOLTAGES = ("eeg", "seeg", "ecog", "dbs", "ecg", "eog", "emg")


@dataclass(frozen=True)
class _Samples:
    """`picks` are the file's channels that are read."""

    path: Path
    picks: tuple[int, ...]

    def read(self, columns: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        with _through_mne():
            volts = _raw(self.path).get_data([self.picks[n] for n in columns], start, stop)
        if volts.shape[1] != stop - start:
            raise ValueError("it is cut short")
        if not (abs(volts) < 1e20).all():
            raise ValueError("some of its samples are not numbers")
        return np.asarray(volts.T * 1e6)


def read_vendor_file(path: Path) -> Contents:
    """Raises ValueError with the cause."""
    raw = _raw(path)
    rate_hz, samples = float(raw.info["sfreq"]), int(raw.n_times)
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise ValueError(f"it has {rate_hz:g} Hz, outside {MIN_RATE_HZ} to {MAX_RATE_HZ}")
    check_duration(samples / rate_hz)
    names, kinds = list(map(printable, raw.ch_names)), raw.get_channel_types()
    voltages = [n for n, kind in enumerate(kinds) if kind in _VOLTAGES]
    picks = sorted(sorted(voltages, key=lambda n: not is_eeg(names[n]))[:MAX_CHANNELS])
    if not picks:
        raise ValueError("it holds no signal that can be read as EEG")
    beyond = f"is beyond the limit of {MAX_CHANNELS} channels"
    ones = (1.0,) * len(picks)
    contents = Contents(
        source=_Samples(path, tuple(picks)),
        signal=SignalFormat(tuple(names[n] for n in picks), rate_hz, ones, (0.0,) * len(picks)),
        samples=samples,
        start=start_of(path),
        left_out=tuple(
            (name, beyond if n in voltages else f"is of type {kinds[n]}")
            for n, name in enumerate(names)
            if n not in picks
        ),
        warnings=tuple(_pauses(path)),
        other_files=tuple(Path(name) for name in raw.filenames if name),
    )
    return in_16_bits(with_amplitudes_checked(contents, ones))


def start_of(path: Path) -> datetime.datetime | None:
    """Of the first sample, which in a cropped file is later than the measurement's start."""
    raw = _raw(path)
    if (began := raw.info["meas_date"]) is None:
        return None
    start: datetime.datetime = began.replace(tzinfo=None)
    return start + datetime.timedelta(seconds=float(raw.first_time))


def cropped_s(path: Path) -> float:
    raw = _raw(path)
    return 0 if raw.info["meas_date"] is None else float(raw.first_time)


def origin_of_annotations(path: Path) -> datetime.datetime | None:
    """Of a file of annotations. Without one they count from the recording's first sample."""
    with _through_mne() as mne:
        origin: datetime.datetime | None = mne.read_annotations(path).orig_time
    return origin


def duration_of(path: Path) -> float:
    raw = _raw(path)
    return float(raw.n_times / raw.info["sfreq"])


def is_annotation_file(path: Path) -> bool:
    return path.name.lower().endswith(("-annot.fif", "_annot.fif"))


def read_annotations(path: Path) -> Iterator[Annotation]:
    """Raises ValueError with the cause."""
    if is_annotation_file(path):
        with _through_mne() as mne:
            notes, first_s = mne.read_annotations(path), 0
    else:
        notes, first_s = _raw(path).annotations, _raw(path).first_time
    for note in notes:
        at_s = round(float(note["onset"] - first_s), 7)
        yield Annotation(
            at_s, float(np.nan_to_num(note["duration"])), printable(note["description"])
        )


def _pauses(path: Path) -> Iterator[str]:
    joints = ("New Segment", "boundary", "BAD boundary")
    notes = read_annotations(path)
    if later := [note.at_s for note in notes if note.at_s > 0 and note.text.startswith(joints)]:
        yield f"is joined from {len(later) + 1} parts, the second from {later[0]:g} s on"


def _raw(path: Path) -> Any:
    require_extra("formats", f"{path}, a {SUFFIXES[path.suffix.lower()]} file,")
    versions = (file.stat().st_ctime_ns for file in (path, *parts_of(path)))
    try:
        return _opened(path, *versions)
    except ValueError as error:
        raise InputError(f"{path} cannot be used: {error}.\nCopy or export it again.") from error


def parts_of(path: Path) -> list[Path]:
    parts = (path.with_suffix(s) for suffix in PART_SUFFIXES for s in (suffix, suffix.upper()))
    return [part for part in parts if part != path and part.exists()]


@functools.lru_cache(maxsize=2)
def _opened(path: Path, *versions: int) -> Any:
    with _through_mne() as mne:
        return mne.io.read_raw(path, preload=False)


@contextmanager
def _through_mne() -> Iterator[Any]:
    """MNE prints to standard output, and tells of a bad file by any kind of exception."""
    import mne

    try:
        with mne.use_log_level("critical"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield mne
    except InputError:
        raise
    except Exception as error:
        cause = printable(str(error).strip())[:200].rstrip(".") or type(error).__name__
        raise ValueError(f"MNE cannot read it ({cause})") from error
