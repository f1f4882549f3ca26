"""The Delhi segments: MAT files named by stage, in a zip file or the folder unpacked from it.

Neurology and Sleep Centre, Hauz Khas; Swami et al., Expert Systems with Applications 56, 2016.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np
import scipy.io
from numpy.typing import NDArray

from edge_runtime import InputError
from edge_runtime.system.files import require_file
from ictalink_train.data.records import Recording
from ictalink_train.data.signals.signal_file import open_signal_file

PATIENT = "delhi"
RATE_HZ, SAMPLES = 200, 1024
STAGES = ("interictal", "preictal", "ictal")

_NAME = re.compile(rf"({'|'.join(STAGES)})([0-9]{{1,6}})\.mat", re.IGNORECASE)
_MOST_BYTES = 2**20
_AGAIN = "Copy or download the Delhi segments again."


@dataclass(frozen=True)
class Segment:
    stage: str
    number: int
    samples_uv: NDArray[np.float64]

    def as_recording(self, scratch: Path) -> Recording:
        """By way of an EDF file, so that it takes the path of every other recording."""
        name, duration_s = f"{self.stage}{self.number}", SAMPLES / RATE_HZ
        signal = edfio.EdfSignal(self.samples_uv, RATE_HZ, label="EEG", physical_dimension="uV")
        edfio.Edf([signal], data_record_duration=duration_s).write(path := scratch / f"{name}.edf")
        seizures = ((0.0, duration_s),) if self.stage == "ictal" else ()
        return Recording(name, PATIENT, open_signal_file(path), seizures)


def is_delhi(path: Path) -> bool:
    return bool(_files_under(path)) if path.is_dir() else path.suffix.lower() == ".zip"


def read_segments(path: Path) -> list[Segment]:
    """In the order of `STAGES`, then by number."""
    segments: dict[tuple[int, int], Segment] = {}
    for name, data in _contents(path):
        match = _NAME.fullmatch(Path(name).name)
        assert match
        segment = Segment(match[1].lower(), int(match[2]), _samples_uv(f"{name} in {path}", data))
        place = STAGES.index(segment.stage), segment.number
        if segments.setdefault(place, segment) is not segment:
            raise InputError(
                f"{path} holds {match[0]} twice, so a copy could be trained on and tested.\n"
                "Name a folder that holds each segment once."
            )
    if not segments:
        raise InputError(
            f"{path} holds no Delhi segment, such as ictal/ictal1.mat.\n"
            "Unpack any other dataset, and name its folder."
        )
    return [segments[key] for key in sorted(segments)]


def _files_under(folder: Path) -> list[Path]:
    found = (file for depth in range(4) for file in folder.glob("*/" * depth + "*.[mM][aA][tT]"))
    return sorted(file for file in found if _NAME.fullmatch(file.name))


def _contents(path: Path) -> Iterator[tuple[str, bytes]]:
    if path.is_dir():
        for file in _files_under(path):
            with file.open("rb") as stream:
                yield str(file.relative_to(path)), stream.read(_MOST_BYTES)
        return
    require_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if _NAME.fullmatch(Path(name).name):
                    with archive.open(name) as member:
                        yield name, member.read(_MOST_BYTES)
    except Exception as error:  # Each kind of compression has errors of its own.
        raise InputError(f"{path} is not a zip file that can be read.\n{_AGAIN}") from error


def _samples_uv(name: str, data: bytes) -> NDArray[np.float64]:
    try:
        content = scipy.io.loadmat(io.BytesIO(data))
        (values,) = (value for key, value in content.items() if not key.startswith("__"))
        samples = np.asarray(values, np.float64).squeeze()
    except Exception as error:  # scipy fails on a bad file with whatever its parsing raises.
        raise InputError(f"{name} is not a MAT file with one signal.\n{_AGAIN}") from error
    if samples.shape != (SAMPLES,) or not (np.abs(samples) < 1e6).all():
        raise InputError(f"{name} does not hold {SAMPLES} samples in microvolts.\n{_AGAIN}")
    return samples
