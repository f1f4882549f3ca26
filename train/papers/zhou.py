"""Zhou et al. 2018: time against frequency input, three tasks, six random folds per patient."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from edge_runtime.features.plots import draw_stack
from edge_runtime.features.spectra import RATE_HZ, Fft
from ictalink_train.data.stages import Stage
from ictalink_train.models import zhou
from ictalink_train.papers import published
from ictalink_train.papers.methods.classifier import ClassifierTrainer, Schedule, cross_validate
from ictalink_train.papers.methods.corpus import Corpus
from ictalink_train.papers.methods.findings import (
    HELD_OUT,
    PUBLISHED,
    RANDOM,
    Column,
    Figure,
    Findings,
    Options,
    Paper,
    Row,
    Table,
    Unsupported,
    bars,
    pictures,
    prefixed,
    shares,
)
from ictalink_train.papers.methods.metrics import Confusion, accuracy, against_the_rest, average
from ictalink_train.papers.methods.splits import random_folds, record_folds
from ictalink_train.papers.methods.windows import (
    Input,
    cut,
    one_of_each_class,
    read,
    sample_equally,
)

TASKS = {
    "interictal-ictal": (Stage.INTERICTAL, Stage.ICTAL),
    "interictal-preictal": (Stage.INTERICTAL, Stage.PREICTAL),
    "interictal-preictal-ictal": tuple(Stage),
}
INPUTS = ("frequency", "time")
FOLDS = 6
# Every sensitivity and specificity in the paper's tables is a multiple of 1/300.
PER_CLASS = 300
SCHEDULE = Schedule(
    zhou.MODEL.recipe.learning_rate, 32, steps=zhou.MODEL.recipe.min_steps, label_smoothing=0.1
)

_MEASURES = ("accuracy", "sensitivity", "specificity")
_OURS = [*shares("random", RANDOM, _MEASURES), *shares("held_out", HELD_OUT, _MEASURES)]
_SERIES = {
    RANDOM: "random_accuracy",
    HELD_OUT: "held_out_accuracy",
    PUBLISHED: "published_accuracy",
}


def run(corpus: Corpus, options: Options) -> Findings:
    findings, rows = Findings(), []
    for task in TASKS:
        for patient in corpus.patients:
            with findings.attempt(name := f"{task} for {patient}"):
                rows += _experiment(corpus.of_patient(patient), task, options, findings, name)
    if rows:
        findings.tables = {
            "summary": _summary(rows, _examples(corpus)),
            "patients": _patients(rows),
        }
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
    try:
        splits["held_out"] = record_folds(corpus, windows, FOLDS)
    except Unsupported as reason:
        findings.skip(f"{name}, whole records held out", str(reason))
    learn = ClassifierTrainer(partial(zhou.build, classes=len(classes)), SCHEDULE, options)
    inputs = {"frequency": Input(_spectrum(options)), "time": Input(lambda x: x[..., None])}
    rows = []
    for kind in INPUTS:
        features = read(corpus, windows, inputs[kind])
        row = {"task": task, "input": kind, "patient": patient, "windows": len(windows)}
        for split, folds in splits.items():
            matrix = cross_validate(learn, features, windows["label"], folds)
            row |= prefixed(split, _measures(matrix))
        rows.append({**row, "published_accuracy": _published_for(patient, task, kind)})
    return rows


def _measures(matrix: Confusion) -> Row:
    return against_the_rest(matrix) if len(matrix) == 2 else {"accuracy": accuracy(matrix)}


def _published_for(patient: str, task: str, kind: str) -> float | None:
    match = re.fullmatch(r"(?:sub-)?chb(0[1-9]|1[0-9]|2[0-4])", patient.lower())
    return published.ZHOU_PATIENTS[task, kind][int(match[1]) - 1] / 1000 if match else None


def _summary(rows: list[Row], examples: Figure) -> Table:
    means = []
    for task, kind in dict.fromkeys((row["task"], row["input"]) for row in rows):
        own = [row for row in rows if (row["task"], row["input"]) == (task, kind)]
        theirs = dict(zip(_MEASURES, published.ZHOU_MEANS[task, kind], strict=False))
        ours = average(own, [column.key for column in _OURS])
        means.append({"task": task, "input": kind, **ours, **prefixed("published", theirs)})
    names = [f"{row['task']}, {row['input']}" for row in means]
    return Table(
        "Time against frequency input: the mean over patients",
        "Random windows is the paper's protocol: neighbouring seconds of one seizure fall on both "
        "sides of the split, which flatters a model. Beside it are the same windows and model with "
        "whole records held out. Published: Tables 3 and 4, on CHB-MIT. On the intracranial "
        "Freiburg set the paper has 92.3 to 96.7% by frequency, and 83.8 to 91.1% by time.",
        [
            *(Column("task", "Classes"), Column("input", "Input")),
            *(*_OURS, *shares("published", PUBLISHED, _MEASURES)),
        ],
        means,
        [bars("Accuracy", names, means, _SERIES), examples],
    )


def _examples(corpus: Corpus) -> Figure:
    windows = one_of_each_class(cut(corpus, lambda source: source.stages))
    signals = read(corpus, windows, Input(lambda x: x[0] - x[0].mean()))
    spectra = np.abs(np.fft.rfft(signals))[:, 1:65]
    drawn = {
        "1 s": draw_stack(signals, (96, 128), range_uv=np.abs(signals).max() + 1),
        "1 to 64 Hz": draw_stack(
            spectra - spectra.max() / 2, (96, 128), range_uv=spectra.max() / 2 + 1
        ),
    }
    images = {
        f"{Stage(label)}, {view}": image
        for view, each in drawn.items()
        for label, image in zip(windows["label"], each, strict=True)
    }
    return pictures(f"{corpus.channels[0]} in time and in frequency (Figure 1)", images)


def _patients(rows: list[Row]) -> Table:
    return Table(
        "Each patient",
        "The published accuracy is that of the CHB-MIT patient with the same number, in Tables 3 "
        "and 4, from all of that patient's recordings.",
        [
            *(Column("task", "Classes"), Column("input", "Input"), Column("patient", "Patient")),
            *(Column("windows", "Windows", format="d"), *_OURS),
            *shares("published", PUBLISHED, ["accuracy"]),
        ],
        sorted(rows, key=lambda row: (list(TASKS).index(row["task"]), row["input"])),
        [_by_patient(rows, task) for task in dict.fromkeys(row["task"] for row in rows)],
    )


def _by_patient(rows: list[Row], task: str) -> Figure:
    own = [row for row in rows if row["task"] == task]
    series = {
        kind: [row["random_accuracy"] for row in own if row["input"] == kind] for kind in INPUTS
    }
    patients = list(dict.fromkeys(row["patient"] for row in own))
    return Figure("bars", f"{task}: accuracy on random windows (Figure 5)", series, patients)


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
    {"preictal_s": 1800},
)
