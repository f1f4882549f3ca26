"""The one front end. Training, the host's reference run and the board all call this code."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.montage import Montage
from edge_runtime.resample import Resampler
from edge_runtime.spectra import RATE_HZ, TRANSFORMS, Transform
from edge_runtime.windows import Windower
from firmware_bridge.messages import SignalFormat


@dataclass(frozen=True)
class FrontEndSpec:
    channels: tuple[str, ...]
    transform: Transform

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.channels), self.transform.max_hz, self.transform.planes

    def to_json(self) -> dict[str, Any]:
        return {
            "channels": self.channels,
            "rate_hz": RATE_HZ,
            "transform": {"kind": self.transform.kind, **asdict(self.transform)},
        }

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "FrontEndSpec":
        options = {name: _as_tuples(value) for name, value in fields["transform"].items()}
        kind = options.pop("kind")
        if kind not in TRANSFORMS or fields["rate_hz"] != RATE_HZ:
            raise ValueError(f"this release has no front end {kind!r} at {fields['rate_hz']} Hz")
        return cls(tuple(map(str, fields["channels"])), TRANSFORMS[kind](**options))


@dataclass(frozen=True)
class Scaling:
    """Standardise features with a mean and a spread of the features' shape, fixed in training."""

    mean: NDArray[np.float32]
    spread: NDArray[np.float32]

    def __call__(self, features: NDArray[Any]) -> NDArray[np.float32]:
        return np.asarray((features - self.mean) / self.spread, np.float32)


class FrontEnd:
    """Samples in, one feature array per second out.

    Each second is computed by itself, from past samples only, so that the sizes of the blocks
    cannot change a result.
    """

    def __init__(self, spec: FrontEndSpec, source: SignalFormat) -> None:
        self._transform = spec.transform
        self._montage = Montage(spec.channels, source)
        self._resampler = None
        history = spec.transform.window_samples - RATE_HZ
        if source.rate_hz != RATE_HZ:
            self._resampler = Resampler(source.rate_hz, RATE_HZ, spec.transform.window_samples)
            history = self._resampler.history
        self._windower = Windower(source.rate_hz, history)

    def push(
        self, block: NDArray[Any], first_sample: int | None = None
    ) -> Iterator[tuple[int, NDArray[np.float32]]]:
        """Take a block (instants × columns); give (second, features) for each second it completes.

        A `first_sample` beyond the last block's end marks a gap.
        """
        first = self._windower.position if first_sample is None else first_sample
        windows = self._windower.push(block, first)
        return ((second, self._features(second, samples)) for second, samples in windows)

    def _features(self, second: int, samples: NDArray[Any]) -> NDArray[np.float32]:
        signal = self._montage(samples)
        if self._resampler is not None:
            signal = self._resampler(second, signal)
        return self._transform(signal)


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value
