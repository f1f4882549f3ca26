"""A record as a dataset lists it, and a labelled recording that is ready to be read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_runtime import InputError
from edge_runtime.alarm import Span
from edge_runtime.windows import whole_seconds
from train.data.edf import EdfFile, open_edf


@dataclass(frozen=True)
class Record:
    """What the label files say. `seizures` is None for a record that they do not cover."""

    name: str
    patient: str
    path: Path
    seizures: tuple[Span, ...] | None
    label_file: Path | None = None
    listed_channels: tuple[str, ...] = ()
    listed_rate_hz: float | None = None
    listed_duration_s: float | None = None

    @property
    def present(self) -> bool:
        return self.path.exists()

    def open_signal(self) -> EdfFile:
        """Read the EDF header, and check the labels against it."""
        edf = open_edf(self.path)
        for start_s, end_s in self.seizures or ():
            # Labels in whole seconds may run a little past the last sample.
            if start_s >= edf.duration_s or end_s > edf.duration_s + 1:
                raise InputError(
                    f"{self.label_file} has a seizure from {start_s:g} to {end_s:g} s, but "
                    f"{self.path.name} lasts {edf.duration_s:g} s.\n"
                    "Correct the label, or copy the whole recording again."
                )
        return edf

    def open(self) -> "Recording":
        if not self.present:
            raise InputError(
                f"{self.path} is missing, though {self.label_file} lists it.\n"
                "Copy it there, or download it with `ictalink data fetch`."
            )
        if self.seizures is None:
            raise InputError(
                f"{self.path} has no labels, so it cannot be trained on or scored.\n"
                "Add it to the summary or give it an events file; `ictalink detect` needs none."
            )
        edf = self.open_signal()
        seizures = tuple((start, min(end, edf.duration_s)) for start, end in self.seizures)
        return Recording(self.name, self.patient, edf, seizures)


@dataclass(frozen=True)
class Recording:
    name: str
    patient: str
    edf: EdfFile
    seizures: tuple[Span, ...]

    def select(self, channels: Sequence[str], *, way_out: str) -> "Recording":
        return replace(self, edf=self.edf.select(channels, way_out=way_out))

    def window_labels(self) -> NDArray[np.bool_]:
        """For each second, whether its middle lies in a seizure."""
        middles = np.arange(whole_seconds(self.edf.samples, self.edf.signal.rate_hz)) + 0.5
        labels = np.zeros(len(middles), dtype=bool)
        for start_s, end_s in self.seizures:
            labels |= (start_s <= middles) & (middles < end_s)
        return labels
