"""Judge each input's signal, and name the electrodes that have come loose."""

import re
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.montage import electrodes
from edge_runtime.features.windows import Windower
from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.acquisition.input_map import InputMap
from edge_runtime.wearing.condition import Flaw

_FLAT_UV = 0.5
_STUCK_UV = 1000
_CLIPPED_SPAN_UV = 200
_RAILED_SHARE = 0.25
# As RMS. Each is well above what seizures and muscle reach: see docs/wearing/amplifiers.md.
_MAINS_UV, _HISS_UV, _SWING_UV = 60, 130, 1500
_HISS_FROM_HZ = 45
_SPAN_S, _FLAWED_S, _SOUND_S = 5, 3, 3


class Quality:
    """An input is flawed after 3 bad seconds in 5, and sound again after 3 good ones in a row."""

    def __init__(self, inputs: InputMap, rail_uv: float | None) -> None:
        self.flaws: dict[str, Flaw] = {}
        self._rail_uv = rail_uv
        self._windower = Windower(inputs.rate_hz, history=0)
        self._recent: dict[str, deque[Flaw | None]] = {
            name: deque(maxlen=_SPAN_S) for name in inputs.signal.channels
        }

    def push(self, block: Block) -> None:
        for _, samples in self._windower.push(block.microvolts, block.first):
            verdicts = _judge(np.ascontiguousarray(samples.T), self._rail_uv)
            for recent, verdict in zip(self._recent.values(), verdicts, strict=True):
                recent.append(verdict)
            self.flaws = {name: flaw for name in self._recent if (flaw := self._settled(name))}

    def _settled(self, name: str) -> Flaw | None:
        recent, before = list(self._recent[name]), self.flaws.get(name)
        if not any(recent[-_SOUND_S:]):
            return None
        counts = Counter(filter(None, recent))
        flaw, seconds = counts.most_common(1)[0]
        if before is None:
            return flaw if counts.total() >= _FLAWED_S else None
        return flaw if seconds >= _FLAWED_S else before


@dataclass(frozen=True)
class Contact:
    """`electrodes` are those to press back on. If `everywhere`, suspect the reference or ground."""

    electrodes: Mapping[str, Flaw]
    everywhere: bool


def contact(inputs: InputMap, flaws: Mapping[str, Flaw]) -> Contact:
    """Blame the ends of a flawed channel that no sound one shares, and of those the most shared."""
    names = inputs.signal.channels
    sound = {end for name in names if name not in flaws for end in _ends(name)}
    shared = Counter(end for name in flaws for end in _ends(name))
    loose: dict[str, Flaw] = {}
    for name, flaw in flaws.items():
        ends = _ends(name)
        suspects = [end for end in ends if end not in sound] or list(ends)
        for end in [end for end in suspects if shared[end] > 1] or suspects:
            loose.setdefault(ends[end], flaw)
    return Contact(loose, everywhere=len(flaws) == len(names))


def _ends(name: str) -> dict[str, str]:
    """A channel's electrodes, each with the spelling that the map gives it."""
    written = re.sub(r"(?i)^EEG\s+", "", name).split("-", 1)
    return {end: text.strip() for end, text in zip(electrodes(name), written, strict=False) if end}


def _judge(second: NDArray[np.float32], rail_uv: float | None) -> list[Flaw | None]:
    """One second (inputs × instants)."""
    level = second.mean(axis=1, dtype=np.float64)
    swing = second - level[:, None]
    rms = np.sqrt(np.square(swing).mean(axis=1))
    flat = rms < _FLAT_UV
    high, low = second.max(axis=1, keepdims=True), second.min(axis=1, keepdims=True)
    at_an_end = ((second == high) | (second == low)).mean(axis=1) >= _RAILED_SHARE
    railed = at_an_end & ((high - low)[:, 0] >= _CLIPPED_SPAN_UV)
    if rail_uv is None:
        railed |= flat & (np.abs(level) >= _STUCK_UV)
    else:
        railed |= (np.abs(second) >= 0.99 * rail_uv).mean(axis=1) >= _RAILED_SHARE
    noisy = (rms >= _SWING_UV) | _hums_or_hisses(swing)
    return [
        "railed" if is_railed else "flat" if is_flat else "noisy" if is_noisy else None
        for is_railed, is_flat, is_noisy in zip(railed, flat, noisy, strict=True)
    ]


def _hums_or_hisses(swing: NDArray[np.float64]) -> NDArray[np.bool_]:
    instants = swing.shape[1]
    taper = np.hanning(instants)
    power = np.abs(np.fft.rfft(swing * taper)) ** 2 * (2 / (instants * np.square(taper).sum()))
    mains = np.maximum(power[:, 48:53].sum(axis=1), power[:, 58:63].sum(axis=1))
    hiss = power[:, _HISS_FROM_HZ:].sum(axis=1)
    # Muscle is broad, and mains is a line.
    hums = (mains >= _MAINS_UV**2) & (mains > 0.6 * hiss)
    return np.asarray(hums | (hiss >= _HISS_UV**2))
