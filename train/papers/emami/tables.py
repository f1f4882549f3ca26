"""The tables and figures of Emami et al. 2019, from measured rates and labels."""

from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import dendrogram, linkage

from ictalink_train.papers import published
from ictalink_train.papers.emami.seizure_index import (
    MAJORITY,
    SPAN_S,
    Track,
    around_onsets,
    best,
    label_rate,
    roc,
)
from ictalink_train.papers.methods.metrics import Measures, average
from ictalink_train.papers.methods.tables import (
    GROUPS,
    column,
    lines,
    prefixed,
    shares,
    table,
)
from ictalink_train.papers.schema import Column, Figure, Row, Table

Rates = dict[tuple[str, float], dict[str, Measures]]
"""By protocol and length of window, then by patient."""

FEWEST_FOR_A_TREE = 3

_RATES = ("tpr", "tnr")
_PROTOCOL, _PATIENT = column("protocol", "Protocol"), column("patient", "Patient")
_LENGTH = column("window_s", "Window, s", format="g")
_OURS = shares("ours", _RATES, "Ours")
_REACH_S = 30
_MOST_LINES = 8


def summary(rates: Rates, papers_protocol: str, examples: Figure) -> Table:
    theirs = {(papers_protocol, 1.0): prefixed("published", published.EMAMI_SECONDS)}
    medians = {key: prefixed("ours", _median(own)) for key, own in sorted(rates.items())}
    rows: list[Row] = [
        {"protocol": name, "window_s": length_s, **ours, **theirs.get((name, length_s), {})}
        for (name, length_s), ours in medians.items()
    ]
    protocol, _ = min(medians)
    swept = {length_s: ours for (name, length_s), ours in medians.items() if name == protocol}
    series = {
        each["heading"]: [[s, y] for s, row in swept.items() if (y := row[each["key"]]) is not None]
        for each in _OURS
    }
    return table(
        "Labels by the length of the window: the median over patients",
        "The paper leaves one patient out, and prints a figure only for its best length, 1 s: a "
        f"true positive rate of {published.EMAMI_SECONDS['tpr']:.0%}, against 20% for BESA and "
        "31% for Persyst. The true negative rate is a typical one from its text.",
        [_PROTOCOL, _LENGTH, *_OURS, *shares("published", _RATES)],
        rows,
        lines(f"Rates, {protocol} (Figure 2A)", series, "window, s", "rate"),
        examples,
    )


def patients(rates: Rates, protocol: str, tracks: dict[str, list[Track]]) -> Table:
    labelled = {(protocol, 1.0, patient): label_rate(own)[0] for patient, own in tracks.items()}
    rows: list[Row] = [
        {"protocol": name, "window_s": length_s, "patient": patient, **prefixed("ours", row)}
        | {"label_rate": labelled.get((name, length_s, patient))}
        for (name, length_s), own in sorted(rates.items())
        for patient, row in own.items()
    ]
    everything = [track for own in tracks.values() for track in own]
    onsets = {"all seizures": around_onsets(everything, _REACH_S)}
    indices = {patient: _first_seizure(own) for patient, own in [*tracks.items()][:_MOST_LINES]}
    axis = "seconds from the onset"
    return table(
        "Each patient",
        "The label rate is the share of all seconds that the network calls seizure (Figure 4). The "
        f"paper distrusts a patient's labels above {published.EMAMI_UNRELIABLE_ABOVE:.0%}.",
        [_PROTOCOL, _LENGTH, _PATIENT, *_OURS, column("label_rate", "label rate", "Ours", ".1%")],
        rows,
        lines(f"Labels at the onset, {protocol} (Figure 2B)", onsets, axis, "labelled"),
        lines("The index at a first seizure (Figure 5)", indices, axis, "of the last 10 s"),
    )


def transfer(rates: Rates, untrained: dict[str, dict[str, Measures]]) -> Table:
    return table(
        "What ImageNet's weights add: the median over patients",
        "The same backbone, windows of 1 s and training, from random weights. The paper has no "
        "such test.",
        [
            _PROTOCOL,
            *shares("pretrained", _RATES, "ImageNet weights"),
            *shares("untrained", _RATES, "Random weights"),
        ],
        [
            {"protocol": protocol, **prefixed("pretrained", _median(rates[protocol, 1]))}
            | prefixed("untrained", _median(own))
            for protocol, own in untrained.items()
        ],
    )


def alarms(protocol: str, tracks: dict[str, list[Track]]) -> Table:
    curves = {patient: roc(own) for patient, own in tracks.items()}
    rows: list[Row] = [
        {"patient": patient, "calm_minutes": curve[0]["calm_minutes"]}
        | prefixed("best", best(curve))
        | prefixed("fixed", curve[MAJORITY])
        for patient, curve in curves.items()
    ]
    tuned, fixed = "Ours, best threshold for the patient", f"Ours, threshold {MAJORITY}"
    ours = [*_alarm_columns("best", tuned), *_alarm_columns("fixed", fixed)]
    median = average(rows, [each["key"] for each in ours], np.median)
    series = {
        name: [[row["tpr"] or 0, row["tnr"] or 0] for row in own] for name, own in curves.items()
    }
    return table(
        f"Alarms by minutes: {protocol}",
        f"An alarm is more seizure labels in {SPAN_S} s than the threshold. The paper chooses each "
        "patient's threshold on that patient's test recordings, which flatters it. Beside that is "
        "a threshold that no data chose.",
        [
            *(_PATIENT, column("calm_minutes", "Seizure-free minutes", format="d")),
            column("best_threshold", "threshold", tuned, "d"),
            *(*ours, *_alarm_columns("published", GROUPS["published"])),
        ],
        [*rows, {"patient": "median", **median, **prefixed("published", published.EMAMI_MINUTES)}],
        lines(
            f"Thresholds 0 to {SPAN_S} (Figure 7A)",
            series,
            "true positive rate",
            "true negative rate",
        ),
    )


def pairwise(pairs: dict[str, dict[str, Measures]], left_out: dict[str, Measures]) -> Table:
    """`pairs` goes by the patient trained on, then by the one tested."""
    rows: list[Row] = []
    for tested in pairs:
        own = {trained: rates[tested] for trained, rates in pairs.items() if trained != tested}
        rows.append(
            {"patient": tested, **{f"tpr_from_{name}": row["tpr"] for name, row in own.items()}}
            | prefixed("best", max(own.values(), key=_tpr))
            | prefixed("left_out", left_out.get(tested, {}))
        )
    return table(
        "Pairwise training",
        "As Figure 9. The paper prints no figures for it, and finds the best single patient as "
        "good to train on as all the others together.",
        [
            column("patient", "Tested on"),
            *(column(f"tpr_from_{p}", p, "True positive rate, trained on", ".0%") for p in pairs),
            *shares("best", _RATES, "The best of those"),
            *shares("left_out", _RATES, "Trained on all others"),
        ],
        rows,
        *([_tree(pairs)] if len(pairs) >= FEWEST_FOR_A_TREE else []),
        shaded=True,
    )


def _tree(pairs: dict[str, dict[str, Measures]]) -> Figure:
    distances = [1 - max(_tpr(pairs[a][b]), _tpr(pairs[b][a])) for a, b in combinations(pairs, 2)]
    drawn = dendrogram(linkage(distances, "average"), labels=list(pairs), no_plot=True)
    links = {
        # scipy puts the leaves at 5, 15, 25 and so on.
        f"link {number}": [[(at - 5) / 10, float(height)] for at, height in zip(*link, strict=True)]
        for number, link in enumerate(zip(drawn["icoord"], drawn["dcoord"], strict=True), start=1)
    }
    caption = "1 minus the better true positive rate of a pair, by average linkage (Figure 9C)"
    return Figure(kind="tree", caption=caption, series=links, names=drawn["ivl"])


def _tpr(rates: Measures) -> float:
    return rates["tpr"] or 0


def _median(by_patient: dict[str, Measures]) -> Measures:
    return average([*by_patient.values()], _RATES, np.median)


def _alarm_columns(prefix: str, group: str) -> list[Column]:
    return [
        column(f"{prefix}_detected", "seizures found", group, ".0%"),
        column(f"{prefix}_false_alarms_per_hour", "false alarms an hour", group, ".2f"),
    ]


def _first_seizure(tracks: list[Track]) -> list[list[float]]:
    track = next(track for track in tracks if track.seizures)
    onset, index = track.seizures[0][0], track.index
    seconds = range(max(onset - _REACH_S, 0), min(onset + 2 * _REACH_S, len(index)))
    return [[second - onset, float(index[second] / SPAN_S)] for second in seconds]
