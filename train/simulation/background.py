"""Waking and sleeping EEG, and mains hum."""

from dataclasses import dataclass

import numpy as np

from ictalink_train.simulation.scalp import (
    ELECTRODES,
    RATE_HZ,
    Signal,
    add,
    drift,
    field,
    noise,
    seconds,
)

_STAGE_S = 300
_CYCLE_S = 5400


@dataclass(frozen=True)
class Background:
    """What stays the same over one patient's records."""

    amplitude_uv: float
    alpha_hz: float
    mains_hz: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Background":
        return cls(rng.uniform(16, 26), rng.uniform(8, 11), float(rng.choice([50, 60])))

    def render(self, rng: np.random.Generator, depth: Signal) -> Signal:
        """`depth` is the depth of sleep at each instant, from 0 (awake) to 1."""
        samples = len(depth)
        awake = np.clip(1 - 5 * depth, 0, 1)
        scalp = np.stack([noise(rng, samples, 0.7, 90, slope=1) for _ in ELECTRODES])
        scalp *= np.exp(0.15 * drift(rng, samples, 20))
        for site in ("O1", "O2"):
            alpha = noise(rng, samples, self.alpha_hz - 0.7, self.alpha_hz + 0.7)
            eyes_closed = np.clip(0.6 + drift(rng, samples, 8), 0, 2)
            scalp += field(site, width=0.6) * (1.2 * alpha * eyes_closed * awake)
        for site in ("F3", "F4", "CZ", "P3", "P4"):
            slow_waves = 3.5 * noise(rng, samples, 0.6, 2.5) * depth
            theta = 0.8 * noise(rng, samples, 4, 7) * (1.3 - awake)
            scalp += field(site, width=0.7) * (slow_waves + theta)
        for site in ("F7", "F8", "T7", "T8"):
            tone = 0.25 * np.exp(0.7 * drift(rng, samples, 15)) * (0.2 + awake)
            scalp += field(site, width=0.3) * (noise(rng, samples, 25, 100) * tone)
        for start_s in rng.uniform(0, samples / RATE_HZ, samples // RATE_HZ // 12):
            if 0.2 < depth[int(start_s * RATE_HZ)] < 0.8:
                add(scalp, start_s, _spindle(rng) if rng.random() < 0.75 else _k_complex(rng))
        scalp *= self.amplitude_uv

        hum = np.sin(2 * np.pi * self.mains_hz * np.arange(samples) / RATE_HZ).astype(np.float32)
        hum *= np.exp(0.5 * drift(rng, samples, 120))
        scalp += rng.lognormal(1, 0.8, (len(ELECTRODES), 1)).astype(np.float32) * hum
        return scalp


def sleep_depth(rng: np.random.Generator, clock_s: float, duration_s: int) -> Signal:
    """Sleep in 90-minute cycles from 22:00 to 07:00, with a few awakenings and daytime naps."""
    stages_s = np.arange(0, duration_s + _STAGE_S, _STAGE_S)
    hour = (clock_s + stages_s) / 3600 % 24
    asleep = rng.random(len(hour)) < np.where((hour >= 22) | (hour < 7), 0.9, 0.08)
    cycle = 0.62 - 0.38 * np.cos(2 * np.pi * (clock_s + stages_s) / _CYCLE_S)
    return np.asarray(np.interp(seconds(duration_s), stages_s, asleep * cycle), np.float32)


def _spindle(rng: np.random.Generator) -> Signal:
    time = seconds(rng.uniform(0.7, 2))
    wave = np.sin(2 * np.pi * rng.uniform(12, 14) * time) * np.hanning(len(time))
    return np.asarray(field("CZ", width=0.7) * wave * rng.uniform(2, 4))


def _k_complex(rng: np.random.Generator) -> Signal:
    time = seconds(1.2)
    wave = -np.sin(2 * np.pi * time / 1.2) * np.hanning(len(time))
    return np.asarray(field("FZ", width=0.8) * wave * rng.uniform(8, 16))
