"""Signals that are not from the brain. Most are larger than a seizure, and some are rhythmic."""

from collections.abc import Callable

import numpy as np

from ictalink_train.simulation.scalp import ELECTRODES, RATE_HZ, Signal, add, field, noise, seconds


def blink(rng: np.random.Generator) -> Signal:
    wave = np.hanning(int(rng.uniform(0.25, 0.45) * RATE_HZ))
    return np.asarray(field("FP1", "FP2", width=0.45) * wave * rng.uniform(100, 300))


def chewing(rng: np.random.Generator) -> Signal:
    time = seconds(rng.uniform(8, 40))
    jaw = np.sin(2 * np.pi * rng.uniform(1.1, 1.9) * time)
    sides = [
        field(*sites, width=0.45)
        * (noise(rng, len(time), 20, 100) * np.maximum(jaw, 0) ** 2 + 0.4 * jaw)
        for sites in (("T7", "FT9"), ("T8", "FT10"))
    ]
    return np.asarray((sides[0] + sides[1]) * rng.uniform(100, 300))


def movement(rng: np.random.Generator) -> Signal:
    samples = int(rng.uniform(2, 15) * RATE_HZ)
    sway = np.stack([noise(rng, samples, 0.4, 3) * rng.uniform(0.2, 1) for _ in ELECTRODES])
    muscle = np.stack([noise(rng, samples, 20, 100) for _ in ELECTRODES])
    return np.asarray((sway + 0.12 * muscle) * np.hanning(samples) * rng.uniform(100, 350))


def electrode_pop(rng: np.random.Generator) -> Signal:
    decay = np.exp(-seconds(3) / rng.uniform(0.1, 0.6))
    height = rng.choice([-1, 1]) * rng.uniform(200, 900)
    return np.asarray(field(str(rng.choice(ELECTRODES)), width=0.01) * decay * height)


# How many in an hour awake, and in an hour asleep.
_RATES: dict[Callable[[np.random.Generator], Signal], tuple[float, float]] = {
    blink: (700, 0),
    chewing: (8, 0),
    movement: (25, 6),
    electrode_pop: (12, 12),
}


def add_artefacts(rng: np.random.Generator, scalp: Signal, depth: Signal) -> None:
    duration_s = len(depth) / RATE_HZ
    for artefact, (awake, asleep) in _RATES.items():
        for start_s in rng.uniform(0, duration_s, rng.poisson(awake * duration_s / 3600)):
            if depth[int(start_s * RATE_HZ)] < 0.1 or rng.random() < asleep / awake:
                add(scalp, start_s, artefact(rng))
