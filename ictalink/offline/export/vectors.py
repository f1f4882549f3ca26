"""Test vectors: a generated signal at every stage of the board's path. They hold nobody's EEG."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.bundle.file import Bundle
from edge_runtime.detection.alarm import Alarm
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.features.front_end import FrontEnd, FrontEndSpec
from firmware_bridge.protocol.messages import SignalFormat

_RHYTHMS_HZ = (2, 3, 4.5, 6, 8, 12, 18)
_RHYTHMS_UV = (80, 300)
_TRIAL_S = 8
_CALM_S = 12


@dataclass(frozen=True)
class Vectors:
    """All but `microvolts` (instants × channels) have a row for each second.

    The last two test the alarm rule alone, on outputs that take it through all its parts.
    """

    microvolts: NDArray[np.float32]
    features: NDArray[np.float32]
    inputs: NDArray[np.int8]
    outputs: NDArray[np.int8]
    alarms: NDArray[np.uint8]
    rule_outputs: NDArray[np.int8]
    rule_alarms: NDArray[np.uint8]


def make_vectors(model: LoadedModel) -> Vectors:
    """Calm, then whichever rhythm the network takes most for a seizure, then calm again."""
    bundle, spec, rule = model.bundle, model.bundle.spec.front_end, model.bundle.spec.rule
    rhythms = product(_RHYTHMS_HZ, _RHYTHMS_UV, _spreads(len(spec.channels)))
    best = max(rhythms, key=lambda r: _run(model, _signal(spec, 0, _TRIAL_S, 0, *r))[2][-4:].sum())
    seizure_s = _TRIAL_S + rule.span + rule.smoothing_s
    microvolts = _signal(spec, _CALM_S, seizure_s, _CALM_S + min(rule.hold_s, 30), *best)
    features, inputs, outputs = _run(model, microvolts)
    exercise = _exercise(rule)
    alarms, rule_alarms = _alarms(bundle, outputs), _alarms(bundle, exercise)
    return Vectors(microvolts, features, inputs, outputs, alarms, exercise, rule_alarms)


def _spreads(channels: int) -> list[NDArray[np.float64]]:
    """A rhythm's share on each channel: all alike, reversing in phase, or in one half."""
    place = np.arange(channels)
    signs = (-1.0) ** place
    return [signs**2, signs, signs * (2 * place < channels), signs * (2 * place >= channels)]


def _signal(
    spec: FrontEndSpec,
    before_s: int,
    rhythm_s: int,
    after_s: int,
    hz: float,
    size_uv: float,
    spread: NDArray[np.float64],
) -> NDArray[np.float32]:
    """With an offset, a drift and some hum, so that a port without the filters fails."""
    rng = np.random.default_rng(0)
    time_s = np.arange((before_s + rhythm_s + after_s) * spec.rate_hz)[:, None] / spec.rate_hz
    bins = np.fft.rfft(rng.normal(size=(len(time_s), len(spec.channels))), axis=0)
    slope = 1 / np.hypot(np.fft.rfftfreq(len(time_s), 1 / spec.rate_hz), 5)[:, None]
    noise = np.fft.irfft(bins * slope, len(time_s), axis=0)
    wave = sum(0.4 ** (n - 1) * np.cos(2 * np.pi * n * hz * time_s) for n in (1, 2, 3))
    rhythm = size_uv * spread * wave * ((before_s <= time_s) & (time_s < before_s + rhythm_s))
    nuisance = rng.normal(0, 5, len(spread)) + 0.2 * time_s + 3 * np.sin(2 * np.pi * 50 * time_s)
    return np.asarray(15 * noise / noise.std() + rhythm + nuisance, np.float32)


def _run(
    model: LoadedModel, microvolts: NDArray[np.float32]
) -> tuple[NDArray[np.float32], NDArray[np.int8], NDArray[np.int8]]:
    spec = model.bundle.spec.front_end
    ones, zeros = ((value,) * len(spec.channels) for value in (1.0, 0.0))
    front_end = FrontEnd(spec, SignalFormat(spec.channels, spec.rate_hz, ones, zeros))
    features = np.array([frame.copy() for _, frame in front_end.push(microvolts)], np.float32)
    inputs = np.array([model.bundle.quantize_input(frame) for frame in features])
    return features, inputs, np.array([model.infer(tensor) for tensor in inputs], np.int8)


def _exercise(rule: AlarmRule) -> NDArray[np.int8]:
    """Bursts of every length, a seizure that outlasts the refractory time, and random outputs."""
    rng, longest = np.random.default_rng(0), rule.span + rule.smoothing_s
    parts: list[Any] = []
    for length in range(1, longest + 1):
        parts += [[127] * length, [-128] * (longest + rule.hold_s + 1)]
    parts += [[127] * (rule.refractory_s + 2 * longest), [-128] * (longest + rule.hold_s + 1)]
    parts += [rng.integers(low, 128, 10 * longest) for low in (-128, -32, 0, 32)]
    return np.concatenate(parts).astype(np.int8)


def _alarms(bundle: Bundle, outputs: Iterable[int]) -> NDArray[np.uint8]:
    alarm = Alarm(bundle.spec.rule)
    probabilities = (bundle.probability(int(output)) for output in outputs)
    return np.array([alarm.update(*second) for second in enumerate(probabilities)], np.uint8)
