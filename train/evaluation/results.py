"""What one fold leaves behind, as a file from which an evaluation resumes."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.system.archive import ArchiveFormat, pack_array, unpack_array

FOLD = ArchiveFormat("fold", 1, max_bytes=2**30, made_by="ictalink evaluate")


@dataclass(frozen=True)
class FoldResult:
    """The int8 detector's probability and alarm for each second of each test record.

    A model that failed quantization's checks has no bundle, and never raises an alarm.
    """

    channels: tuple[str, ...]
    rule: AlarmRule
    bundle_sha256: str | None
    tflite_bytes: int | None
    warnings: tuple[str, ...]
    probabilities: tuple[NDArray[np.float64], ...]
    alarms: tuple[NDArray[np.bool_], ...]

    def pack(self) -> bytes:
        manifest: dict[str, Any] = {
            "channels": self.channels,
            "alarm_rule": asdict(self.rule),
            "bundle_sha256": self.bundle_sha256,
            "tflite_bytes": self.tflite_bytes,
            "warnings": self.warnings,
            "records": len(self.alarms),
        }
        members = {
            f"{name}/{number}.npy": pack_array(array)
            for name in ("probabilities", "alarms")
            for number, array in enumerate(getattr(self, name))
        }
        return FOLD.pack(manifest, members)

    @classmethod
    def parse(cls, data: bytes, origin: str) -> "FoldResult":
        with FOLD.unpack(data, origin) as (manifest, members):
            probabilities, alarms = (
                tuple(unpack_array(members[f"{name}/{n}.npy"]) for n in range(manifest["records"]))
                for name in ("probabilities", "alarms")
            )
            return cls(
                channels=tuple(manifest["channels"]),
                rule=AlarmRule(**manifest["alarm_rule"]),
                bundle_sha256=manifest["bundle_sha256"],
                tflite_bytes=manifest["tflite_bytes"],
                warnings=tuple(manifest["warnings"]),
                probabilities=probabilities,
                alarms=alarms,
            )
