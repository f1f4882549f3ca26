"""What one fold leaves behind, as a file from which an evaluation resumes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.system.archive import ArchiveFormat, pack_array, unpack_array
from edge_runtime.system.formats import Format, from_json, to_json

_ARRAYS = ("probabilities", "alarms")


@dataclass(frozen=True)
class FoldModel:
    """A fold's detector. One that failed quantization's checks has no bundle, and never fires."""

    channels: tuple[str, ...]
    alarm_rule: AlarmRule
    bundle_sha256: str | None
    tflite_bytes: int | None
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Manifest(FoldModel):
    records: int


FOLD = ArchiveFormat(Format("fold", 1), _Manifest, 2**30, made_by="ictalink evaluate")


@dataclass(frozen=True)
class FoldResult:
    """The int8 detector's probability and alarm for each second of each test record."""

    model: FoldModel
    probabilities: tuple[NDArray[np.float64], ...]
    alarms: tuple[NDArray[np.bool_], ...]

    def pack(self) -> bytes:
        members = {
            f"{name}/{number}.npy": pack_array(array)
            for name in _ARRAYS
            for number, array in enumerate(getattr(self, name))
        }
        return FOLD.pack(_Manifest(**vars(self.model), records=len(self.alarms)), members)

    @classmethod
    def parse(cls, data: bytes, origin: str) -> "FoldResult":
        with FOLD.unpack(data, origin) as (manifest, members):
            arrays = (
                tuple(unpack_array(members[f"{name}/{n}.npy"]) for n in range(manifest.records))
                for name in _ARRAYS
            )
            return cls(from_json(FoldModel, to_json(manifest)), *arrays)
