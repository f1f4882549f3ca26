"""The EEG around each event, cut and thinned until it fits. docs/bench/report-page.md has the rule.

A point takes one character, so the size is known before a sample is read. Nothing is compressed,
since a browser inflates only asynchronously, and printing does not wait.
"""

import base64
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.features.montage import Montage
from hil_tests.report.events import KINDS, Event

BLOCK_POINTS = 128
"""So many points share a scale of 64 levels, from their lowest value to their highest."""

_SCALE_CHARS = 11  # Two float32 in base64.
_ENTRY_CHARS = 160  # The rest of an excerpt's JSON.
_DIGITS = np.frombuffer(b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/", "u1")
_ROW_SIZES_UV = (10, 20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 2000, 5000)
_BEFORE_S, _AFTER_S = 10, 5

# Each step is the most seconds, and the most points a second.
_LAST_STEPS = ((12, 64), (8, 64), (6, 64), (4, 64), (4, 48), (4, 32), (3, 32))
_STEPS = ((math.inf, 256), (60, 256), (60, 128), (30, 128), (20, 128), (12, 128), *_LAST_STEPS)
_MISS_STEPS = (
    *((math.inf, points) for points in (256, 128, 64)),
    *((seconds, 64) for seconds in (120, 60, 30)),
    *_LAST_STEPS,
)
_WEIGHTS = {"missed": 1, "false": 1, "detected": 3, "alarm": 3}  # What went right gives way first.


@dataclass(frozen=True)
class Excerpt:
    """Samples `start` to `stop`. Of each `group` of them, the lowest and the highest are kept."""

    event: Event
    start: int
    stop: int
    group: int
    cut: bool

    @property
    def rate_hz(self) -> float:
        return self.event.recording.file.signal.rate_hz

    @property
    def thinned(self) -> bool:
        return self.group > 2

    @property
    def duration_s(self) -> float:
        return (self.stop - self.start) / self.rate_hz

    @property
    def points_per_s(self) -> float:
        return 2 * self.rate_hz / self.group

    def size(self, channels: int) -> int:
        points = 2 * math.ceil((self.stop - self.start) / self.group)
        return _ENTRY_CHARS + channels * (points + _SCALE_CHARS * math.ceil(points / BLOCK_POINTS))

    def encode(self, channels: Sequence[str]) -> dict[str, object]:
        """As embedded.js reads it."""
        file = self.event.recording.file
        signal = Montage(channels, file.signal)(file.read(self.start, self.stop))
        middles_uv, row_uv = _layout(signal, self.rate_hz)
        levels, scales = _quantise(_extremes(signal, self.group) - middles_uv)
        return {
            "start": self.start / self.rate_hz,
            "end": self.stop / self.rate_hz,
            "rate": self.points_per_s,
            "row": row_uv,
            "scales": base64.b64encode(scales.astype("<f4").tobytes()).decode(),
            "levels": _DIGITS[levels].tobytes().decode(),
        }


def plan_excerpts(events: Sequence[Event], channels: int, room_bytes: int) -> list[Excerpt]:
    """One for every event. Until they fit, the kind that takes most room goes down a step."""
    steps = {kind: list(_MISS_STEPS if kind == "missed" else _STEPS) for kind in KINDS}

    def size(kind: str) -> int:
        return sum(_excerpt(e, *steps[kind][0]).size(channels) for e in events if e.kind == kind)

    sizes = {kind: size(kind) for kind in KINDS}
    while sum(sizes.values()) > room_bytes and (able := [k for k in KINDS if len(steps[k]) > 1]):
        kind = max(able, key=lambda k: sizes[k] * _WEIGHTS[k])
        del steps[kind][0]
        sizes[kind] = size(kind)
    return [_excerpt(event, *steps[event.kind][0]) for event in events]


def reductions(excerpts: Sequence[Excerpt]) -> list[str]:
    """In words, for each kind of event that lost anything."""
    texts = []
    for kind, title in KINDS.items():
        own, losses = [e for e in excerpts if e.event.kind == kind], []
        if cut := [e.duration_s for e in own if e.cut]:
            losses.append(f"{len(cut):,} of {len(own):,} cut to {max(cut):.0f} s around the start")
        if thinned := [e.points_per_s for e in own if e.thinned]:
            losses.append(f"thinned to {min(thinned):.0f} points a second")
        if losses:
            texts.append(f"{title}s: {', and '.join(losses)}.")
    if any(excerpt.thinned for excerpt in excerpts):
        texts.append("Thinning keeps the lowest and highest samples, so peaks keep their height.")
    return texts


def _excerpt(event: Event, most_s: float, points_per_s: int) -> Excerpt:
    file, (start_s, end_s) = event.recording.file, event.shown
    rate_hz, delay_s = file.signal.rate_hz, event.delay_s or 0
    whole = (
        max(start_s + min(max(delay_s, -30), 0) - _BEFORE_S, 0),
        min(max(end_s, start_s + delay_s) + _AFTER_S, file.duration_s),
    )
    low_s, high_s = whole
    if cut := high_s - low_s > most_s:
        # What raised an alarm lies before it, and what marks a seizure after its onset.
        before_s = min(most_s * (0.25 if event.kind in ("missed", "detected") else 0.75), _BEFORE_S)
        low_s = min(max(start_s - before_s, whole[0]), whole[1] - most_s)
        high_s = low_s + most_s
    group = max(math.ceil(2 * rate_hz / points_per_s), 2)
    return Excerpt(event, round(low_s * rate_hz), round(high_s * rate_hz), group, cut)


def _grouped(signal: NDArray[Any], size: int) -> NDArray[Any]:
    """Channels × groups × `size`, with the last value repeated to fill the last group."""
    padded = np.pad(signal, ((0, 0), (0, -signal.shape[1] % size)), "edge")
    return padded.reshape(len(signal), -1, size)


def _extremes(signal: NDArray[Any], group: int) -> NDArray[Any]:
    """In their order. Spikes keep their height, which a low-pass filter would take from them."""
    groups = _grouped(signal, group)
    places = np.sort(np.stack([groups.argmin(axis=2), groups.argmax(axis=2)], axis=2))
    return np.take_along_axis(groups, places, axis=2).reshape(len(signal), -1)


def _quantise(points: NDArray[Any]) -> tuple[NDArray[np.uint8], NDArray[Any]]:
    """Each point's level, and each block's lowest value and step."""
    blocks = _grouped(points, BLOCK_POINTS)
    lows, steps = blocks.min(axis=2, keepdims=True), np.ptp(blocks, axis=2, keepdims=True) / 63
    levels = np.rint((blocks - lows) / np.where(steps > 0, steps, 1)).astype(np.uint8)
    return levels.reshape(len(points), -1)[:, : points.shape[1]], np.dstack([lows, steps])


def _layout(signal: NDArray[Any], rate_hz: float) -> tuple[NDArray[Any], int]:
    """Each channel's middle, and the µV to a row. Flat and railed seconds have no say."""
    seconds = _grouped(signal, math.ceil(rate_hz))
    ranges_uv, means_uv = np.ptp(seconds, axis=2), seconds.mean(axis=2)
    live = ranges_uv > 0
    typical_uv = np.percentile(ranges_uv[live], 70) if live.any() else 100
    row_uv = next((size for size in _ROW_SIZES_UV if size >= typical_uv), _ROW_SIZES_UV[-1])
    counted = live | ~live.any(axis=1, keepdims=True)
    ordered = np.sort(np.where(counted, means_uv, np.inf), axis=1)
    return np.take_along_axis(ordered, counted.sum(axis=1, keepdims=True) // 2, axis=1), row_uv
