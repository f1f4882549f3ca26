"""What a real amplifier adds to clean EEG: electrode offsets, mains hum and lost packets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Impairments:
    """`loss` is the share of samples that are lost, `burst` at a time. `hum_uv` is an RMS."""

    loss: float = 0
    burst: int = 1
    hum_uv: float = 0
    hum_hz: float = 50
    offset_mv: float = 0
    seed: int = 0


class Impaired:
    """One stream. Each input gets its own offset and share of the hum, so neither cancels."""

    def __init__(self, impairments: Impairments, rate_hz: float, inputs: int) -> None:
        self._given, self._rate_hz = impairments, rate_hz
        self._dice = np.random.default_rng(impairments.seed)
        self._offsets_uv = 1000 * impairments.offset_mv * self._dice.uniform(-1, 1, inputs)
        self._peaks_uv = np.sqrt(2) * impairments.hum_uv * self._dice.uniform(0.5, 1.5, inputs)
        self._position = 0
        self._next_loss = self._kept_run()

    def __call__(self, microvolts: NDArray[np.float32]) -> NDArray[np.float32]:
        """A lost sample becomes a row of NaN."""
        first, self._position = self._position, self._position + len(microvolts)
        phase = 2 * np.pi * self._given.hum_hz / self._rate_hz * np.arange(first, self._position)
        result = microvolts + self._offsets_uv + np.sin(phase)[:, None] * self._peaks_uv
        while self._next_loss < self._position:
            end = int(self._next_loss) + self._given.burst
            result[max(int(self._next_loss) - first, 0) : end - first] = np.nan
            if end > self._position:
                break
            self._next_loss = end + self._kept_run()
        return np.asarray(result, np.float32)

    def _kept_run(self) -> float:
        if not (loss := self._given.loss):
            return np.inf
        return self._dice.geometric(min(loss / (1 - loss) / self._given.burst, 1))
