"""Generated artefacts on the four temporal channels, of kinds that people at rest seldom make.

Each is (channels × instants), in units of the size of the EEG that it is added to.
"""

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter
from scipy.signal.windows import tukey

from ictalink_train.simulation.scalp import RATE_HZ, Signal, drift, noise

# How F7, T7, P7, F8, T8 and P8 each show in F7-T7, T7-P7, F8-T8 and T8-P8.
_ELECTRODES = np.kron(np.eye(2), [[1, 0], [-1, 1], [0, -1]])
_CHANNELS = _ELECTRODES.shape[1]
# The frontal electrodes sit on the thinnest part of a headset's arm, and come loose the most.
_LOOSENING = 0.3, 0.1, 0.1, 0.3, 0.1, 0.1
_BOUT_SHARE = 0.25


def add_artefacts(rng: Generator, signal: Signal, size_uv: float, every_s: float) -> None:
    """In place. Someone who fidgets makes several in a row, which last as long as a seizure."""
    instants = signal.shape[1]
    for start in rng.integers(instants, size=rng.poisson(instants / RATE_HZ / every_s)):
        if rng.random() < _BOUT_SHARE:
            kinds = [_BRIEF[n] for n in rng.integers(len(_BRIEF), size=rng.integers(2, 6))]
        else:
            kinds = [_KINDS[rng.integers(len(_KINDS))]]
        events = [kind(rng) for kind in kinds]
        bout = np.hstack([event * tukey(event.shape[1], 0.2) for event in events]) * size_uv
        signal[:, start : start + bout.shape[1]] += bout[:, : instants - start]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _loose_electrode(rng: Generator) -> Signal:
    pulses = _pulses(rng, _instants(rng, 3, 30), log_uniform(rng, 1, 8))
    return np.outer(rng.choice(_ELECTRODES, p=_LOOSENING), pulses * log_uniform(rng, 1.5, 10))


def _lost_contact(rng: Generator) -> Signal:
    """The headset is pushed about, and some of its electrodes jump at no steady pace."""
    instants = _instants(rng, 4, 40)
    moved = rng.permutation(len(_ELECTRODES))[: rng.integers(1, len(_ELECTRODES) + 1)]
    jumps = [_jumps(rng, instants) * rng.lognormal(0, 0.7) for _ in moved]
    return np.asarray(_ELECTRODES[moved].T @ jumps * log_uniform(rng, 2, 40))


def _flutter(rng: Generator) -> Signal:
    """A few seconds of quick blinks, taps or nods."""
    pulses = _pulses(rng, _instants(rng, 0.5, 3.5), log_uniform(rng, 1.5, 6))
    return np.outer(rng.normal(size=_CHANNELS), pulses * log_uniform(rng, 2, 30))


def _eye_movements(rng: Generator) -> Signal:
    pulses = _pulses(rng, _instants(rng, 1, 15), log_uniform(rng, 0.5, 3))
    field = np.array([1, 0.3, rng.choice([-1, 1]), 0.3]) * rng.lognormal(0, 0.3, _CHANNELS)
    return np.outer(field, pulses * log_uniform(rng, 1, 5))


def _clench(rng: Generator) -> Signal:
    muscle = _noises(rng, _instants(rng, 0.5, 6), log_uniform(rng, 12, 30), 60)
    return np.asarray(muscle * rng.lognormal(0, 0.7, (_CHANNELS, 1)) * log_uniform(rng, 2, 10))


def _movement(rng: Generator) -> Signal:
    sway = _noises(rng, _instants(rng, 0.5, 4), 0.3, log_uniform(rng, 1, 5))
    return np.asarray(sway * rng.lognormal(0, 0.8, (_CHANNELS, 1)) * log_uniform(rng, 3, 30))


def _alpha(rng: Generator) -> Signal:
    """No artefact, but the commonest rhythm that is no seizure: the eyes are closed."""
    instants, width_hz = _instants(rng, 5, 40), rng.uniform(0.4, 1)
    offsets_hz = np.fft.rfftfreq(instants, 1 / RATE_HZ) - rng.uniform(8.5, 12)
    white = np.fft.rfft(rng.standard_normal((3, instants)))
    sources = np.fft.irfft(white * np.exp(-((offsets_hz / width_hz) ** 2)), instants)
    mixing = rng.normal(0, 0.6, (_CHANNELS, len(sources)))
    return np.asarray(mixing @ sources / sources.std() * log_uniform(rng, 1, 3))


def _slowing(rng: Generator) -> Signal:
    """No artefact either: large, slow and without a rhythm, as in a drowsy child."""
    instants, corner_hz = _instants(rng, 8, 30), log_uniform(rng, 2, 12)
    white = np.fft.rfft(rng.standard_normal((len(_ELECTRODES), instants)))
    hz = np.fft.rfftfreq(instants, 1 / RATE_HZ)
    channels = _ELECTRODES.T @ np.fft.irfft(white / np.hypot(hz, corner_hz), instants)
    return np.asarray(channels / channels.std() * log_uniform(rng, 1.5, 4))


_BRIEF = _flutter, _clench, _movement
# Lost contact is drawn twice as often: it causes the worst false alarms of a headset.
_KINDS = *_BRIEF, _loose_electrode, _lost_contact, _lost_contact, _eye_movements, _alpha, _slowing


def _instants(rng: Generator, shortest_s: float, longest_s: float) -> int:
    return int(log_uniform(rng, shortest_s, longest_s) * RATE_HZ)


def _noises(rng: Generator, instants: int, low_hz: float, high_hz: float) -> Signal:
    return np.array([noise(rng, instants, low_hz, high_hz) for _ in range(_CHANNELS)])


def _jumps(rng: Generator, instants: int) -> Signal:
    """Steps of very unequal height that fade, on a hiss that comes and goes."""
    steps = rng.standard_t(3, instants) * (rng.random(instants) < log_uniform(rng, 1, 12) / RATE_HZ)
    fading = lfilter([1], [1, -np.exp(-1 / RATE_HZ / log_uniform(rng, 0.03, 0.6))], steps)
    hiss = noise(rng, instants, 1, log_uniform(rng, 4, 40), slope=0.7) * rng.uniform(0, 0.4)
    return np.asarray(fading + hiss * np.exp(drift(rng, instants, 0.7)))


def _pulses(rng: Generator, instants: int, rate_hz: float) -> Signal:
    """Bumps or sawteeth of unit size, whose pace and height wander."""
    pace = rate_hz * np.exp(rng.uniform(0.03, 0.3) * drift(rng, instants, 0.5))
    phase = np.cumsum(pace, dtype=float) / RATE_HZ % 1
    if rng.random() < 1 / 3:
        wave = np.exp(-phase / rng.uniform(0.1, 0.6))
    else:
        wave = np.exp(-(((phase - 0.5) / rng.uniform(0.07, 0.3)) ** 2))
    return np.asarray((wave - wave.mean()) / wave.std() * np.exp(0.3 * drift(rng, instants, 0.5)))
