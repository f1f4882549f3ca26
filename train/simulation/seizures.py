"""Seizures that start at a focus, grow, slow down and spread; and the spikes between them."""

from dataclasses import dataclass

import numpy as np

from ictalink_train.simulation.scalp import (
    RATE_HZ,
    Signal,
    add,
    distances,
    drift,
    field,
    noise,
    seconds,
)

_FOCI = ("T7", "T8", "F7", "F8", "F3", "F4", "C3", "C4", "P7", "P8")
_SPIKES_PER_HOUR = 40


@dataclass(frozen=True)
class Epilepsy:
    """One patient's kind of seizure. Each seizure varies around it."""

    focus: str
    onset_hz: float
    final_hz: float
    amplitude_uv: float
    sharpness: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Epilepsy":
        return cls(
            focus=str(rng.choice(_FOCI)),
            onset_hz=rng.uniform(5, 10),
            final_hz=rng.uniform(2, 3.5),
            amplitude_uv=rng.uniform(70, 120),
            sharpness=rng.uniform(0.3, 0.6),
        )

    def seizure(self, rng: np.random.Generator, duration_s: int) -> Signal:
        time = seconds(duration_s)
        progress = time / duration_s
        hz = self.onset_hz * (self.final_hz / self.onset_hz) ** progress * rng.uniform(0.85, 1.15)
        phase = 2 * np.pi * np.cumsum(hz * (1 + 0.05 * drift(rng, len(time), 1))) / RATE_HZ
        distance = distances(self.focus)[:, None]
        # The rhythm reaches far electrodes later in each cycle, and later in the seizure.
        cycle = phase - 1.5 * distance
        wave = sum(self.sharpness ** (n - 1) * np.cos(n * cycle) for n in range(1, 6))
        reach = 0.35 + rng.uniform(0.5, 1.1) * np.minimum(2 * progress, 1)
        growth = (0.35 + 0.65 * np.minimum(4 * progress, 1)) * np.minimum(duration_s - time, 1)
        size = self.amplitude_uv * rng.uniform(0.7, 1.3) * np.exp(0.2 * drift(rng, len(time), 2))
        muscle = field("T7", "T8", width=0.5) * noise(rng, len(time), 20, 100)
        muscle *= rng.uniform(0, 30) * np.hanning(len(time))
        return np.asarray(wave * np.exp(-((distance / reach) ** 2)) * growth * size + muscle)

    def add_spikes(self, rng: np.random.Generator, scalp: Signal) -> None:
        duration_s = scalp.shape[1] / RATE_HZ
        time = seconds(0.6)
        wave = 0.5 * np.exp(-(((time - 0.3) / 0.09) ** 2)) + np.exp(-(((time - 0.1) / 0.015) ** 2))
        spike = -field(self.focus, width=0.45) * wave * self.amplitude_uv
        for start_s in rng.uniform(
            0, duration_s, rng.poisson(_SPIKES_PER_HOUR * duration_s / 3600)
        ):
            add(scalp, start_s, spike * rng.uniform(1, 2))
