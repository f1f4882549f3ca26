"""The TOML file that says what a network of the user's own reads, and what it gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from edge_runtime import InputError
from edge_runtime.features.filters import Filters
from edge_runtime.features.front_end import FrontEndSpec, Scaling
from edge_runtime.features.raw import Raw
from edge_runtime.features.spectra import RATE_HZ
from edge_runtime.features.transforms import Transform
from edge_runtime.system.formats import from_json, to_json
from edge_runtime.system.toml_files import folded, read_toml, unknown_key

_KINDS = {kind.kind: kind for kind in get_args(Transform)}
_EXAMPLE = 'A raw one needs kind = "raw", rate_hz and window_s: see docs/detector/own-model.md.'


@dataclass(frozen=True)
class FrontEndFile:
    """Without `channels` the command chooses them, and without `output` the values show it."""

    transform: Transform
    filters: Filters
    channels: tuple[str, ...] | None = None
    context_s: int = 1
    unit_uv: float | None = None
    output: Literal["logit", "probability"] | None = None
    seizure_output: int | None = None

    def __post_init__(self) -> None:
        if self.unit_uv is not None and not isinstance(self.transform, Raw):
            raise ValueError("only a raw front end has a unit_uv")
        if self.unit_uv is not None and not 1e-6 <= self.unit_uv <= 1e9:
            raise ValueError(f"its unit_uv cannot be {self.unit_uv}")
        if self.channels == () or (self.seizure_output or 0) < 0:
            raise ValueError("its channels cannot be none, nor its seizure_output below 0")

    @classmethod
    def read(cls, path: Path) -> "FrontEndFile":
        table = folded(read_toml(path), path)
        if (kind := _KINDS.get(str(table.get("kind")).lower())) is None:
            raise InputError(f"{path} names no kind among {', '.join(_KINDS)}.\n{_EXAMPLE}")
        own = [field.name for field in fields(kind) if kind is not Raw or field.name != "columns"]
        general = [field.name for field in (*fields(cls)[2:], *fields(Filters))]
        known = ["kind", *own, "window_s" if kind is Raw else "rate_hz", *general]
        if unknown := [key for key in table if key not in known]:
            raise unknown_key(path, unknown[0], known)
        try:
            transform = _raw(table) if kind is Raw else from_json(kind, table, "front end")
            if kind is not Raw and table.get("rate_hz", RATE_HZ) != RATE_HZ:
                raise ValueError(f"only a raw front end has another rate than {RATE_HZ} Hz")
            if isinstance(table.get("channels"), str):
                table["channels"] = [name.strip() for name in table["channels"].split(",")]
            described = from_json(cls, {**table, "transform": to_json(transform), "filters": table})
            described._try_out()
        except (ValueError, LookupError, ArithmeticError) as error:
            raise InputError(f"{path} is no usable front end: {error}.\n{_EXAMPLE}") from error
        return described

    def spec(self, channels: tuple[str, ...]) -> FrontEndSpec:
        return FrontEndSpec(channels, self.transform, self.context_s, self.filters)

    def scaling(self, features: NDArray[Any]) -> Scaling | None:
        """Samples keep their zero and share one unit. Other features are left to training."""
        if not isinstance(self.transform, Raw):
            return None
        unit_uv = self.unit_uv or math.sqrt(
            np.mean([np.mean(np.square(x, dtype=float)) for x in features])
        )
        shape = features.shape[1:]
        return Scaling(np.zeros(shape, np.float32), np.full(shape, unit_uv or 1, np.float32))

    def _try_out(self) -> None:
        """Raises ValueError if a transform's keys fit their types, and still cannot work."""
        spec = self.spec(self.channels or ("",))
        if not 0 < math.prod(spec.shape) <= 2**20 or min(spec.shape) < 1:
            raise ValueError(f"its features would have the shape {spec.shape}")
        window = np.ones((len(spec.channels), self.transform.window_samples), np.float32)
        with np.errstate(all="ignore"):
            features = spec.first_features(spec.frame(window))
        if features.shape != spec.shape or not np.isfinite(features).all():
            raise ValueError("its frequencies or floor are out of range")


@dataclass(frozen=True)
class _RawKeys:
    rate_hz: int
    window_s: float
    band_hz: tuple[float, float] | None = None
    order: int = 4


def _raw(table: Mapping[str, object]) -> Raw:
    keys = from_json(_RawKeys, table, "front end")
    return Raw(keys.rate_hz, round(keys.window_s * keys.rate_hz), keys.band_hz, keys.order)
