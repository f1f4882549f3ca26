"""Judge each input's signal, and name the electrodes that have come loose."""

import re
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.front_end import FrontEndSpec
from edge_runtime.features.montage import electrodes, find_channel
from edge_runtime.features.transforms import Spectrum
from edge_runtime.features.windows import Windower
from edge_runtime.wearing.acquisition.block import Block
from edge_runtime.wearing.acquisition.input_map import InputMap
from edge_runtime.wearing.condition import Flaw

# Amplitudes are RMS. docs/wearing/signal.md sets each limit beside what real seizures reach.
_FLAT_UV = 0.5
_EEG_HZ, _NO_EEG_UV = slice(2, 36), 1
_STUCK_UV = 1000
_AT_THE_RAIL_SHARE = 0.25
_CLIPPED_SHARE, _CLIPPED_SPAN_UV = 0.6, 200
_SWING_UV = 2500
_SLIDE_UV_PER_S, _SLIDE_SHARE = 2000, 0.98
_HISS_FROM_HZ, _HISS_UV = 45, 600
_LONE_HISS_UV, _LONE_HISS_RATIO = 130, 8
_HUM_UV = 60
_MAINS_HZ = (50, 60)
_SPAN_S, _FLAWED_S, _SOUND_S, _HUM_ENDS_AFTER_S = 5, 3, 3, 30
_BOUTS, _BOUTS_WITHIN_S, _STEADY_S = 3, 30, 15


class Quality:
    """An input is flawed after 3 bad seconds in 5, and sound again after 3 good ones in a row.

    A contact that comes and goes blinds a model just as well, so a third bout of bad seconds within
    30 s is a flaw too, until 15 s have been good.

    Mains hum is a flaw only for a model that sees it. It always hints at a poor contact, so the
    inputs that have it are listed in `humming`.
    """

    def __init__(self, inputs: InputMap, rail_uv: float | None) -> None:
        self.flaws: dict[str, Flaw] = {}
        self.humming: tuple[str, ...] = ()
        self._rail_uv = rail_uv
        self._names = inputs.signal.channels
        self._windower = Windower(inputs.rate_hz, history=0)
        self._verdicts: deque[list[Flaw | None]] = deque(maxlen=_SPAN_S)
        self._hums: deque[list[bool]] = deque(maxlen=_SPAN_S)
        self._eeg: deque[NDArray[np.complex128]] = deque(maxlen=_SPAN_S)
        self._without_eeg: dict[tuple[str, ...], dict[str, Flaw]] = {}
        self._hummed_at: dict[str, int] = {}
        self._newest_bad: dict[str, tuple[int, Flaw]] = {}
        self._bouts = {name: deque[int](maxlen=_BOUTS) for name in self._names}

    def push(self, block: Block) -> None:
        for second, samples in self._windower.push(block.microvolts, block.first):
            verdicts, hums, eeg = _judge(samples.T.astype(np.float64, order="C"), self._rail_uv)
            self._verdicts.append(verdicts)
            self._hums.append(hums)
            self._eeg.append(eeg)
            self._without_eeg.clear()
            histories = zip(self._names, zip(*self._verdicts, strict=True), strict=True)
            settled = {name: flaw for name, h in histories if (flaw := self._settled(name, h))}
            self.flaws = {**self._follow_bouts(second, verdicts), **settled}
            self._follow_hum(second)

    def bad_after(self, second: int) -> dict[str, Flaw]:
        """The inputs that have had a bad second since then, even if too few to make a flaw."""
        return {name: flaw for name, (at, flaw) in self._newest_bad.items() if at > second}

    def flaws_for(self, front_end: FrontEndSpec) -> dict[str, Flaw]:
        """A spectrum keeps hum apart from the EEG, and filters remove it. A plain trace has it."""
        filters, channels = front_end.filters, front_end.channels
        if channels not in self._without_eeg:
            self._without_eeg[channels] = self._inputs_without_eeg(channels)
        flaws = {**self._without_eeg[channels], **self.flaws}
        if (filters and filters.mains_hz) or isinstance(front_end.transform, Spectrum):
            return flaws
        return {**dict.fromkeys(self.humming, "noisy"), **flaws}

    def _inputs_without_eeg(self, channels: tuple[str, ...]) -> dict[str, Flaw]:
        """Those of the model's channels that hold only hum, or join two inputs that are bridged."""
        if len(self._eeg) < _FLAWED_S:
            return {}
        signs = _signs(channels, self._names)
        power = np.square(np.abs(signs @ np.array(self._eeg))).sum(axis=-1)
        is_dead = (power < _NO_EEG_UV**2).sum(axis=0) >= _FLAWED_S
        return {self._names[n]: "flat" for n in np.flatnonzero(signs[is_dead].any(axis=0))}

    def _settled(self, name: str, recent: Sequence[Flaw | None]) -> Flaw | None:
        if not any(recent[-_SOUND_S:]):
            return None
        counts, before = Counter(filter(None, recent)), self.flaws.get(name)
        flaw, seconds = counts.most_common(1)[0]
        if before is None:
            return flaw if counts.total() >= _FLAWED_S else None
        return flaw if seconds >= _FLAWED_S else before

    def _follow_bouts(self, second: int, verdicts: Sequence[Flaw | None]) -> dict[str, Flaw]:
        """Gives the inputs whose contact comes and goes."""
        going_on = self.bad_after(second - 2)
        for name, flaw in zip(self._names, verdicts, strict=True):
            if flaw is not None:
                self._bouts[name].extend([] if name in going_on else [second])
                self._newest_bad[name] = second, flaw
        return {
            name: flaw
            for name, flaw in self.bad_after(second - _STEADY_S).items()
            if len(bouts := self._bouts[name]) == _BOUTS and bouts[-1] - bouts[0] <= _BOUTS_WITHIN_S
        }

    def _follow_hum(self, second: int) -> None:
        for name, recent in zip(self._names, zip(*self._hums, strict=True), strict=True):
            if sum(recent) >= _FLAWED_S:
                self._hummed_at[name] = second
        recent_s = second - _HUM_ENDS_AFTER_S
        self.humming = tuple(name for name, at in self._hummed_at.items() if at > recent_s)


@dataclass(frozen=True)
class Contact:
    """`electrodes` are those to press back on. If `everywhere`, suspect the reference or ground."""

    electrodes: Mapping[str, Flaw]
    everywhere: bool


def contact(inputs: InputMap, flaws: Mapping[str, Flaw]) -> Contact:
    """Blame the ends of a flawed channel that no sound one shares, and of those the most shared."""
    if not flaws:
        return Contact({}, everywhere=False)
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


def _judge(
    second: NDArray[np.float64], rail_uv: float | None
) -> tuple[list[Flaw | None], list[bool], NDArray[np.complex128]]:
    """Each input's flaw in one second (inputs × instants), whether it hums, and its EEG's bins."""
    taper, slope, bands = _weights(instants := second.shape[1])
    level = second.sum(axis=1) / instants
    swing = second - level[:, None]
    rms = np.sqrt(np.einsum("ct,ct->c", swing, swing) / instants)
    # An input that has lost its electrode charges up in a nearly straight line.
    uv_per_s = np.abs(np.einsum("ct,t->c", swing, slope))
    sliding = (uv_per_s >= _SLIDE_UV_PER_S) & (uv_per_s / np.sqrt(12) >= _SLIDE_SHARE * rms)
    power = np.square(np.abs(bins := np.fft.rfft(swing * taper)))
    hiss, *lines = np.sqrt(np.einsum("cf,bf->bc", power, bands))
    flat, railed = rms < _FLAT_UV, _is_railed(second, rail_uv)
    if rail_uv is None:
        railed |= flat & (np.abs(level) >= _STUCK_UV)
    noisy = (rms >= _SWING_UV) | sliding | (hiss >= _hiss_limit_uv(hiss.tolist()))
    flaws: list[Flaw | None] = [
        "railed" if is_railed else "flat" if is_flat else "noisy" if is_noisy else None
        for is_railed, is_flat, is_noisy in zip(railed, flat, noisy, strict=True)
    ]
    # Muscle is broad, and mains is a line.
    return flaws, (np.maximum(*lines) >= np.maximum(hiss, _HUM_UV)).tolist(), bins[:, _EEG_HZ]


@lru_cache(maxsize=2)
def _signs(channels: tuple[str, ...], inputs: tuple[str, ...]) -> NDArray[np.float64]:
    """How each channel is made of the inputs."""
    signs = np.zeros((len(channels), len(inputs)))
    for row, name in zip(signs, channels, strict=True):
        for column, sign in find_channel(name, inputs) or ():
            row[column] += sign
    return signs


def _is_railed(second: NDArray[np.float64], rail_uv: float | None) -> NDArray[np.bool_]:
    high, low = second.max(axis=1, keepdims=True), second.min(axis=1, keepdims=True)
    at_an_end = ((second == high) | (second == low)).sum(axis=1) / second.shape[1]
    railed = (at_an_end >= _CLIPPED_SHARE) & ((high - low)[:, 0] >= _CLIPPED_SPAN_UV)
    if rail_uv is not None:
        at_the_rail = (np.abs(second) >= 0.99 * rail_uv).sum(axis=1) / second.shape[1]
        railed |= at_the_rail >= _AT_THE_RAIL_SHARE
    return np.asarray(railed)


def _hiss_limit_uv(hisses_uv: list[float]) -> float:
    """A convulsion's muscle reaches every electrode. Only a bad one hisses by itself."""
    usual_uv = sorted(hisses_uv)[(len(hisses_uv) - 1) // 2]
    return min(max(_LONE_HISS_RATIO * usual_uv, _LONE_HISS_UV), _HISS_UV)


@lru_cache(maxsize=2)
def _weights(instants: int) -> tuple[NDArray[np.float64], ...]:
    """A taper; what gives a second's slope; and the bins of hiss, and of each mains frequency."""
    taper, time = np.hanning(instants), np.arange(instants) / instants - 0.5
    hz = np.arange(instants // 2 + 1)
    lines = [np.abs(hz - mains) <= 2 for mains in _MAINS_HZ]
    harmonics = [np.abs(hz - 2 * mains) <= 2 for mains in _MAINS_HZ]
    hiss = (hz >= _HISS_FROM_HZ) & ~np.any([*lines, *harmonics], axis=0)
    taper *= np.sqrt(2 / (instants * np.square(taper).sum()))  # So that bins are RMS microvolts.
    return taper, time / np.square(time).sum(), np.array([hiss, *lines], float)
