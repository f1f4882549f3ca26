"""Emami's alarm: count the seizure labels of the last 10 s, and score the result by minutes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictalink_train.papers.methods.corpus import UNUSED
from ictalink_train.papers.methods.metrics import Measures, ratio

SPAN_S = 10
MAJORITY = 5
"""The threshold that no data chose."""


@dataclass(frozen=True)
class Track:
    """For each second of a record: 1 in a seizure, else 0 or UNUSED, and the network's label."""

    truth: NDArray[np.int8]
    labels: NDArray[np.bool_]

    @property
    def index(self) -> NDArray[Any]:
        return np.convolve(self.labels, np.ones(SPAN_S, int))[: len(self.labels)]

    @property
    def seizures(self) -> list[list[int]]:
        """The first second of each, and the one after its last."""
        edges = np.flatnonzero(np.diff(self.truth == 1, prepend=False, append=False))
        return list(edges.reshape(-1, 2).tolist())


def score(tracks: Sequence[Track], threshold: int) -> Measures:
    """An alarm is an index above `threshold`. A seizure-free minute counts only if it is whole."""
    found, in_seizure, in_calm = [], [], []
    for track in tracks:
        starts = np.arange(0, len(track.truth), 60)
        alarms = np.logical_or.reduceat(track.index > threshold, starts)
        seizure = np.logical_or.reduceat(track.truth == 1, starts)
        calm = np.add.reduceat(track.truth == 0, starts, dtype=int) == 60
        found += [alarms[first // 60 : (end + 59) // 60].any() for first, end in track.seizures]
        in_seizure += alarms[seizure].tolist()
        in_calm += alarms[calm].tolist()
    hours = (len(in_seizure) + len(in_calm)) / 60
    return {
        "threshold": threshold,
        "calm_minutes": len(in_calm),
        "detected": ratio(sum(found), len(found)),
        "false_alarms_per_hour": sum(in_calm) / hours if in_calm else None,
        "tpr": ratio(sum(in_seizure), len(in_seizure)),
        "tnr": ratio(len(in_calm) - sum(in_calm), len(in_calm)),
    }


def roc(tracks: Sequence[Track]) -> list[Measures]:
    return [score(tracks, threshold) for threshold in range(SPAN_S + 1)]


def best(curve: Sequence[Measures]) -> Measures:
    """The fewest false alarms among the thresholds that find the most seizures."""
    return min(curve, key=lambda row: (-(row["detected"] or 0), row["false_alarms_per_hour"]))


def label_rate(tracks: Sequence[Track]) -> tuple[float, float]:
    """The share of seconds that the network calls seizure, and the share that are."""
    truth = np.concatenate([track.truth for track in tracks])
    labels = np.concatenate([track.labels for track in tracks])[truth != UNUSED]
    return float(labels.mean()), float(truth[truth != UNUSED].mean())


def around_onsets(tracks: Sequence[Track], reach_s: int) -> list[list[float]]:
    """[seconds from the onset, share of seizures with the label], up to each seizure's end."""
    seen: dict[int, list[bool]] = {}
    for track in tracks:
        for onset, end in track.seizures:
            for second in range(max(onset - reach_s, 0), min(onset + reach_s, end)):
                seen.setdefault(second - onset, []).append(track.labels[second])
    return [[offset, float(np.mean(labels))] for offset, labels in sorted(seen.items())]
