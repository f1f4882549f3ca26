"""What a checkpoint and a bundle share: all of a detector but its network's weights."""

import operator
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.features.front_end import FrontEndSpec, Scaling
from edge_runtime.system.archive import pack_array, unpack_array


@dataclass(frozen=True)
class Provenance:
    """What a model learnt from. `records` maps each name to a fingerprint of its signal."""

    patient: str
    records: dict[str, str]
    simulated: bool
    lowest_rate_hz: float
    seed: int


@dataclass(frozen=True)
class DetectorSpec:
    model: str
    front_end: FrontEndSpec
    scaling: Scaling
    rule: AlarmRule
    training: Provenance
    preictal_s: int = 0
    """Of a three-class model: the span before an onset that its second output has learnt."""

    @property
    def outputs(self) -> int:
        """The first is for a seizure, and a detector reads no other."""
        return 3 if self.preictal_s else 1

    def manifest(self) -> dict[str, Any]:
        return {
            "model": self.model,
            "front_end": self.front_end.to_json(),
            "alarm_rule": asdict(self.rule),
            "training": asdict(self.training),
            **({"preictal_s": self.preictal_s} if self.preictal_s else {}),
        }

    def members(self) -> dict[str, bytes]:
        return {
            "scaling/mean.npy": pack_array(self.scaling.mean),
            "scaling/spread.npy": pack_array(self.scaling.spread),
        }

    @classmethod
    def unpack(cls, manifest: Mapping[str, Any], members: Mapping[str, bytes]) -> "DetectorSpec":
        front_end = FrontEndSpec.from_json(manifest["front_end"])
        mean, spread = (unpack_array(members[f"scaling/{n}.npy"]) for n in ("mean", "spread"))
        if not mean.shape == spread.shape == front_end.shape:
            raise ValueError("the scaling does not fit the front end")
        return cls(
            model=str(manifest["model"]),
            front_end=front_end,
            scaling=Scaling(mean, spread),
            rule=AlarmRule(**manifest["alarm_rule"]),
            training=Provenance(**manifest["training"]),
            preictal_s=operator.index(manifest.get("preictal_s", 0)),
        )
