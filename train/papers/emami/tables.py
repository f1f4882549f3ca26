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
from ictalink_train.papers.methods.findings import (
    PUBLISHED,
    Column,
    Figure,
    Row,
    Table,
    prefixed,
    shares,
)
from ictalink_train.papers.methods.metrics import average

Rates = dict[tuple[str, float], dict[str, Row]]
"""By protocol and length of window, then by patient."""

FEWEST_FOR_A_TREE = 3

_RATES = ("tpr", "tnr")
_PROTOCOL, _PATIENT = Column("protocol", "Protocol"), Column("patient", "Patient")
_LENGTH = Column("window_s", "Window, s", format="g")
_OURS = shares("ours", "Ours", _RATES)
_REACH_S = 30
_MOST_LINES = 8


def summary(rates: Rates, papers_protocol: str, examples: Figure) -> Table:
    rows = [
        {"protocol": protocol, "window_s": length_s, **prefixed("ours", _median(own))}
        | prefixed(
            "published",
            published.EMAMI_SECONDS if (protocol, length_s) == (papers_protocol, 1) else {},
        )
        for (protocol, length_s), own in sorted(rates.items())
    ]
    swept = [row for row in rows if row["protocol"] == rows[0]["protocol"]]
    series = {
        column.heading: [[r["window_s"], r[column.key]] for r in swept if r[column.key] is not None]
        for column in _OURS
    }
    return Table(
        "Labels by the length of the window: the median over patients",
        "The paper leaves one patient out, and prints a figure only for its best length, 1 s: a "
        f"true positive rate of {published.EMAMI_SECONDS['tpr']:.0%}, against 20% for BESA and "
        "31% for Persyst. The true negative rate is a typical one from its text.",
        [_PROTOCOL, _LENGTH, *_OURS, *shares("published", PUBLISHED, _RATES)],
        rows,
        [
            Figure(
                "lines", f"Rates, {rows[0]['protocol']} (Figure 2A)", series, ("window, s", "rate")
            ),
            examples,
        ],
    )


def patients(rates: Rates, protocol: str, tracks: dict[str, list[Track]]) -> Table:
    rows = [
        {"protocol": name, "window_s": length_s, "patient": patient, **prefixed("ours", row)}
        | {
            "label_rate": label_rate(tracks[patient])[0]
            if (name, length_s) == (protocol, 1)
            else None
        }
        for (name, length_s), own in sorted(rates.items())
        for patient, row in own.items()
    ]
    everything = [track for own in tracks.values() for track in own]
    onsets = {"all seizures": around_onsets(everything, _REACH_S)}
    indices = {patient: _first_seizure(own) for patient, own in [*tracks.items()][:_MOST_LINES]}
    axis = "seconds from the onset"
    return Table(
        "Each patient",
        "The label rate is the share of all seconds that the network calls seizure (Figure 4). The "
        f"paper distrusts a patient's labels above {published.EMAMI_UNRELIABLE_ABOVE:.0%}.",
        [_PROTOCOL, _LENGTH, _PATIENT, *_OURS, Column("label_rate", "label rate", "Ours", ".1%")],
        rows,
        [
            Figure(
                "lines", f"Labels at the onset, {protocol} (Figure 2B)", onsets, (axis, "labelled")
            ),
            Figure(
                "lines",
                "The index at a first seizure (Figure 5)",
                indices,
                (axis, "of the last 10 s"),
            ),
        ],
    )


def transfer(rates: Rates, untrained: dict[str, dict[str, Row]]) -> Table:
    return Table(
        "What ImageNet's weights add: the median over patients",
        "The same backbone, windows of 1 s and training, from random weights. The paper has no "
        "such test.",
        [
            _PROTOCOL,
            *shares("pretrained", "ImageNet weights", _RATES),
            *shares("untrained", "Random weights", _RATES),
        ],
        [
            {"protocol": protocol, **prefixed("pretrained", _median(rates[protocol, 1]))}
            | prefixed("untrained", _median(own))
            for protocol, own in untrained.items()
        ],
    )


def alarms(protocol: str, tracks: dict[str, list[Track]]) -> Table:
    curves = {patient: roc(own) for patient, own in tracks.items()}
    rows = [
        {"patient": patient, "calm_minutes": curve[0]["calm_minutes"]}
        | prefixed("best", best(curve))
        | prefixed("fixed", curve[MAJORITY])
        for patient, curve in curves.items()
    ]
    tuned, fixed = "Ours, best threshold for the patient", f"Ours, threshold {MAJORITY}"
    ours = [*_alarm_columns("best", tuned), *_alarm_columns("fixed", fixed)]
    median = average(rows, [column.key for column in ours], np.median)
    series = {name: [[row["tpr"], row["tnr"]] for row in curve] for name, curve in curves.items()}
    axes = "true positive rate", "true negative rate"
    return Table(
        f"Alarms by minutes: {protocol}",
        f"An alarm is more seizure labels in {SPAN_S} s than the threshold. The paper chooses each "
        "patient's threshold on that patient's test recordings, which flatters it. Beside that is "
        "a threshold that no data chose.",
        [
            *(_PATIENT, Column("calm_minutes", "Seizure-free minutes", format="d")),
            Column("best_threshold", "threshold", tuned, "d"),
            *(*ours, *_alarm_columns("published", PUBLISHED)),
        ],
        [*rows, {"patient": "median", **median, **prefixed("published", published.EMAMI_MINUTES)}],
        [Figure("lines", f"Thresholds 0 to {SPAN_S} (Figure 7A)", series, axes)],
    )


def pairwise(pairs: dict[str, dict[str, Row]], left_out: dict[str, Row]) -> Table:
    """`pairs` goes by the patient trained on, then by the one tested."""
    rows = []
    for tested in pairs:
        own = {trained: rates[tested] for trained, rates in pairs.items() if trained != tested}
        rows.append(
            {"patient": tested, **{f"tpr_from_{name}": row["tpr"] for name, row in own.items()}}
            | prefixed("best", max(own.values(), key=lambda row: row["tpr"]))
            | prefixed("left_out", left_out.get(tested, {}))
        )
    return Table(
        "Pairwise training",
        "As Figure 9. The paper prints no figures for it, and finds the best single patient as "
        "good to train on as all the others together.",
        [
            Column("patient", "Tested on"),
            *(Column(f"tpr_from_{p}", p, "True positive rate, trained on", ".0%") for p in pairs),
            *shares("best", "The best of those", _RATES),
            *shares("left_out", "Trained on all others", _RATES),
        ],
        rows,
        [_tree(pairs)] if len(pairs) >= FEWEST_FOR_A_TREE else [],
        shaded=True,
    )


def _tree(pairs: dict[str, dict[str, Row]]) -> Figure:
    distances = [1 - max(pairs[a][b]["tpr"], pairs[b][a]["tpr"]) for a, b in combinations(pairs, 2)]
    drawn = dendrogram(linkage(distances, "average"), labels=list(pairs), no_plot=True)
    links = {
        # scipy puts the leaves at 5, 15, 25 and so on.
        f"link {number}": [[(at - 5) / 10, float(height)] for at, height in zip(*link, strict=True)]
        for number, link in enumerate(zip(drawn["icoord"], drawn["dcoord"], strict=True), start=1)
    }
    caption = "1 minus the better true positive rate of a pair, by average linkage (Figure 9C)"
    return Figure("tree", caption, links, drawn["ivl"])


def _median(by_patient: dict[str, Row]) -> Row:
    return average([*by_patient.values()], _RATES, np.median)


def _alarm_columns(prefix: str, group: str) -> list[Column]:
    return [
        Column(f"{prefix}_detected", "seizures found", group, ".0%"),
        Column(f"{prefix}_false_alarms_per_hour", "false alarms an hour", group, ".2f"),
    ]


def _first_seizure(tracks: list[Track]) -> list[list[float]]:
    track = next(track for track in tracks if track.seizures)
    onset, index = track.seizures[0][0], track.index
    seconds = range(max(onset - _REACH_S, 0), min(onset + 2 * _REACH_S, len(index)))
    return [[second - onset, float(index[second] / SPAN_S)] for second in seconds]
