"""Zhou et al. 2018: time against frequency input, three tasks, six random folds per patient."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from edge_runtime.features.plots import draw_stack
from edge_runtime.features.spectra import RATE_HZ, Fft
from ictalink_train.data.dataset import listing
from ictalink_train.data.stages import Stage
from ictalink_train.models import zhou
from ictalink_train.papers import published
from ictalink_train.papers.methods.classifier import ClassifierTrainer, Schedule, cross_validate
from ictalink_train.papers.methods.corpus import Corpus
from ictalink_train.papers.methods.findings import Findings, Options, Paper, Unsupported
from ictalink_train.papers.methods.metrics import (
    Confusion,
    Measures,
    accuracy,
    against_the_rest,
    average,
)
from ictalink_train.papers.methods.splits import random_folds, record_folds
from ictalink_train.papers.methods.tables import (
    GROUPS,
    bars,
    column,
    pictures,
    prefixed,
    shares,
    table,
)
from ictalink_train.papers.methods.windows import Input, cut, sample_equally
from ictalink_train.papers.schema import Figure, Row, Table

TASKS = {
    "interictal-ictal": (Stage.INTERICTAL, Stage.ICTAL),
    "interictal-preictal": (Stage.INTERICTAL, Stage.PREICTAL),
    "interictal-preictal-ictal": tuple(Stage),
}
INPUTS = ("frequency", "time")
FOLDS = 6
# Every sensitivity and specificity in the paper's tables is a multiple of 1/300.
PER_CLASS = 300
_RECIPE = zhou.MODEL.recipe
SCHEDULE = replace(
    Schedule.short(_RECIPE.learning_rate, 32, _RECIPE.min_steps), label_smoothing=0.1
)

_MEASURES = ("accuracy", "sensitivity", "specificity")
_OURS = [*shares("random", _MEASURES), *shares("held_out", _MEASURES)]
_NAMES = [column("task", "Classes"), column("input", "Input")]


def run(corpus: Corpus, options: Options) -> Findings:
    findings, rows = Findings(), []
    for task in TASKS:
        for patient in corpus.patients:
            with findings.attempt(name := f"{task} for {patient}"):
                rows += _experiment(corpus.of_patient(patient), task, options, findings, name)
    if rows:
        findings.tables["summary"] = _summary(rows, _examples(corpus))
        findings.tables["patients"] = _patients(rows)
    _describe(findings, options)
    return findings


def _spectrum(options: Options) -> Fft:
    deployed = zhou.MODEL.transform
    assert isinstance(deployed, Fft)
    return deployed if options.reduced else replace(deployed, max_hz=RATE_HZ // 2)


def _experiment(
    corpus: Corpus, task: str, options: Options, findings: Findings, name: str
) -> list[Row]:
    classes, (patient,) = TASKS[task], corpus.patients
    if Stage.PREICTAL in classes and not corpus.seconds(Stage.PREICTAL):
        raise Unsupported(corpus.why_no_preictal())
    everything = cut(corpus, lambda source: source.labels(classes))
    windows = sample_equally(everything, len(classes), PER_CLASS, options.rng())
    if len(windows) < FOLDS * len(classes):
        raise Unsupported(f"{FOLDS} folds need {FOLDS} seconds of every class")
    splits = {"random": random_folds(windows, FOLDS, options.rng())}
    with findings.unless_unsupported(f"{name}, whole records held out"):
        splits["held_out"] = record_folds(corpus, windows, FOLDS)
    learn = ClassifierTrainer(partial(zhou.build, classes=len(classes)), SCHEDULE, options)
    inputs = {"frequency": Input(_spectrum(options)), "time": Input(lambda x: x[..., None])}
    rows: list[Row] = []
    for kind in INPUTS:
        features = inputs[kind].read(corpus, windows)
        row: Row = {"task": task, "input": kind, "patient": patient, "windows": len(windows)}
        for split, folds in splits.items():
            matrix = cross_validate(learn, features, windows["label"], folds)
            row = {**row, **prefixed(split, _measures(matrix))}
        rows.append({**row, "published_accuracy": _published_for(patient, task, kind)})
    return rows


def _measures(matrix: Confusion) -> Measures:
    return against_the_rest(matrix) if len(matrix) == 2 else {"accuracy": accuracy(matrix)}


def _published_for(patient: str, task: str, kind: str) -> float | None:
    match = re.fullmatch(r"(?:sub-)?chb(0[1-9]|1[0-9]|2[0-4])", patient.lower())
    return published.ZHOU_PATIENTS[task, kind][int(match[1]) - 1] / 1000 if match else None


def _theirs(rows: list[Row], task: str, kind: str) -> Measures:
    """Of the same patients, if the paper has them all. Of one, we hold only the accuracy."""
    known = {row["patient"] for row in rows if row["published_accuracy"] is not None}
    if len(known) == len(rows) < len(published.ZHOU_PATIENTS[task, kind]):
        return {"accuracy": average(rows, ["published_accuracy"])["published_accuracy"]}
    return dict(zip(_MEASURES, published.ZHOU_MEANS[task, kind], strict=False))


def _summary(rows: list[Row], examples: Figure) -> Table:
    means: list[Row] = []
    for task, kind in dict.fromkeys((str(row["task"]), str(row["input"])) for row in rows):
        own = [row for row in rows if (row["task"], row["input"]) == (task, kind)]
        ours = average(own, [each["key"] for each in _OURS])
        means.append(
            {"task": task, "input": kind, **ours, **prefixed("published", _theirs(own, task, kind))}
        )
    names = [f"{row['task']}, {row['input']}" for row in means]
    whose = "the mean of its 24 CHB-MIT patients, who are not the same as these"
    if all(row["published_accuracy"] is not None for row in rows):
        patients = list(dict.fromkeys(str(row["patient"]) for row in rows))
        whose = f"for the same patient(s) as ours: {listing(patients)}"
    return table(
        "Time against frequency input: the mean over patients",
        "Random windows is the paper's protocol: neighbouring seconds of one seizure fall on both "
        "sides of the split, which flatters a model. Beside it are the same windows and model with "
        f"whole records held out. Published: Tables 3 and 4, {whose}. On the intracranial "
        "Freiburg set the paper has 92.3 to 96.7% by frequency, and 83.8 to 91.1% by time.",
        [*_NAMES, *_OURS, *shares("published", _MEASURES)],
        means,
        bars("Accuracy", names, means, "accuracy", *GROUPS),
        examples,
    )


def _examples(corpus: Corpus) -> Figure:
    first_channel = Input(lambda x: x[0] - x[0].mean())
    shown = first_channel.examples(corpus, cut(corpus, lambda source: source.stages))
    signals = np.array([*shown.values()])
    spectra = np.abs(np.fft.rfft(signals))[:, 1:65]
    views = {"1 s": signals, "1 to 64 Hz": spectra - spectra.max() / 2}
    draw = partial(draw_stack, size=(96, 128))
    images = {
        f"{Stage(label)}, {view}": image
        for view, y in views.items()
        for label, image in zip(shown, draw(y, range_uv=abs(y).max() + 1), strict=True)
    }
    return pictures(f"{corpus.channels[0]} in time and in frequency (Figure 1)", images)


def _patients(rows: list[Row]) -> Table:
    names = [*_NAMES, column("patient", "Patient"), column("windows", "Windows", format="d")]
    return table(
        "Each patient",
        "The published accuracy is that of the CHB-MIT patient with the same number, in Tables 3 "
        "and 4, from all of that patient's recordings.",
        [*names, *_OURS, *shares("published", ["accuracy"])],
        sorted(rows, key=lambda row: (list(TASKS).index(str(row["task"])), row["input"])),
        *(_by_patient(rows, task) for task in dict.fromkeys(str(row["task"]) for row in rows)),
    )


def _by_patient(rows: list[Row], task: str) -> Figure:
    own = [row for row in rows if row["task"] == task]
    series = {
        kind: [row["random_accuracy"] for row in own if row["input"] == kind] for kind in INPUTS
    }
    patients = list(dict.fromkeys(str(row["patient"]) for row in own))
    caption = f"{task}: accuracy on random windows (Figure 5)"
    return Figure(kind="bars", caption=caption, series=series, names=patients)


def _describe(findings: Findings, options: Options) -> None:
    spectrum = _spectrum(options)
    findings.differs(
        "protocol",
        f"Each patient gives equally many windows of each class, sampled at random: at most "
        f"{PER_CLASS}. The paper states no number, but its tables fit {PER_CLASS} of each.",
        "A patient's figures count the test windows of all six folds together.",
    )
    findings.differs(
        "model",
        f"The frequency input is ln(amplitude + {spectrum.floor_uv:g} µV) from 1 to "
        f"{spectrum.max_hz} Hz. The paper names no range and no logarithm.",
        "Both inputs are centred and scaled on each fold's training windows.",
        "A ReLU follows the convolution, whose kernel is no taller than there are channels. Three "
        "classes get a softmax, not a sigmoid.",
        f"Training is on cross-entropy with smoothed labels ({SCHEDULE}). The paper tracks squared "
        "error and gives no schedule.",
    )


PAPER = Paper(
    "zhou",
    "Zhou et al. 2018, Epileptic seizure detection based on EEG signals and CNN",
    "24 cases of CHB-MIT, and 21 intracranial patients from Freiburg",
    run,
    ("preictal_s",),
    preictal_s=1800,
)
