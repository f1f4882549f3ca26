"""What a checkpoint and a bundle share: all of a detector but its network's weights."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import TypeVar

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.bundle.false_alarms import FalseAlarms
from edge_runtime.features.front_end import FrontEndSpec, Scaling
from edge_runtime.system.archive import pack_array, unpack_array
from edge_runtime.system.formats import optional, stored

M = TypeVar("M", bound="DetectorManifest")


@dataclass(frozen=True)
class Provenance:
    """What a model learnt from. `records` maps each name to a fingerprint of its signal."""

    patient: str
    records: dict[str, str]
    simulated: bool
    lowest_rate_hz: float
    seed: int


@dataclass(frozen=True)
class Step:
    """A command that had a part in making a detector: its libraries' versions, and its options."""

    command: str
    versions: dict[str, str]
    options: dict[str, str | float]


@dataclass(frozen=True)
class DetectorManifest:
    """The keys that the manifests of bundles and checkpoints share, in their order."""

    model: str
    front_end: FrontEndSpec
    rule: AlarmRule = field(metadata=stored(key="alarm_rule", exact=True))
    training: Provenance
    preictal_s: int = optional(0)
    """Of a three-class model: the span before an onset that its second output has learnt."""
    false_alarms: FalseAlarms | None = optional(None)  # noqa: RUF009
    tuned_on: tuple[str, ...] = optional(())
    """The fingerprints of the recordings on which `tune` set the rule."""
    starter_people: tuple[str, ...] = optional(())
    """Of a starter, and of a model that began from one: the people whom it has learnt from."""
    made_with: tuple[Step, ...] = optional(())

    def extended(self, kind: Callable[..., M], **own: object) -> M:
        """These fields in a subclass, which has its `own` beside them."""
        return kind(**{f.name: getattr(self, f.name) for f in fields(DetectorManifest)}, **own)


@dataclass(frozen=True)
class DetectorSpec(DetectorManifest):
    scaling: Scaling = field(kw_only=True)

    @property
    def outputs(self) -> int:
        """The first is for a seizure, and a detector reads no other."""
        return 3 if self.preictal_s else 1

    def members(self) -> dict[str, bytes]:
        return {
            "scaling/mean.npy": pack_array(self.scaling.mean),
            "scaling/spread.npy": pack_array(self.scaling.spread),
        }

    @classmethod
    def unpack(cls, manifest: DetectorManifest, members: Mapping[str, bytes]) -> "DetectorSpec":
        mean, spread = (unpack_array(members[f"scaling/{n}.npy"]) for n in ("mean", "spread"))
        if not mean.shape == spread.shape == manifest.front_end.shape:
            raise ValueError("the scaling does not fit the front end")
        return manifest.extended(cls, scaling=Scaling(mean, spread))
