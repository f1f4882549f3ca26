"""Espinosa, Loures and Huebner 2022: three band planes as time, FFT or STFT input."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
from scipy.signal import butter, sosfilt

from edge_runtime.features.spectra import RATE_HZ, BandStft, Fft
from ictalink_train.data.dataset import listing
from ictalink_train.models import stft
from ictalink_train.papers import published
from ictalink_train.papers.methods.classifier import (
    Array,
    Classifier,
    ClassifierTrainer,
    Schedule,
    estimate,
)
from ictalink_train.papers.methods.corpus import UNUSED, Corpus, Source
from ictalink_train.papers.methods.findings import Findings, Options, Paper, Unsupported
from ictalink_train.papers.methods.metrics import (
    Confusion,
    accuracy,
    against_the_rest,
    average,
    confusion,
)
from ictalink_train.papers.methods.splits import held_out_thirds, random_folds
from ictalink_train.papers.methods.tables import (
    GROUPS,
    bars,
    column,
    pictures,
    prefixed,
    shares,
    table,
)
from ictalink_train.papers.methods.windows import Input, counts, cut, sample
from ictalink_train.papers.schema import Figure, Row, Table

assert isinstance(stft.MODEL.transform, BandStft)
STFT = stft.MODEL.transform
SCHEDULE = Schedule.short(3e-3, 16, steps=150)
PAPER_SCHEDULE = Schedule(1e-4, 32, epochs=20)

_NARROWER = 4
_MOST_TRAINED, _MOST_TESTED, _MOST_AT_PAPER_SIZE = 600, 1500, 50_000
_FEWEST_WINDOWS = 4
_SETTLING = 3 * RATE_HZ
_FIRST_MINUTE_GOES_FROM_S = 300
_MEASURES = ("accuracy", "recall", "precision", "f1")
_VALIDATION = column("random_accuracy", "accuracy in validation", GROUPS["random"], ".1%")
_OURS = [*shares("held_out", _MEASURES), _VALIDATION]
_NAMES = [column("case", "Training"), column("input", "Input")]
_PER_PATIENT, _POOLED = "per patient", "pooled"


@cache
def _sections(band_hz: tuple[float, float]) -> Array:
    notches = (
        butter(STFT.order, hz, "bandstop", output="sos", fs=RATE_HZ) for hz in STFT.notches_hz
    )
    return np.vstack([*notches, butter(STFT.order, band_hz, "bandpass", output="sos", fs=RATE_HZ)])


def band_planes(samples: Array) -> Array:
    """The last second as (channels, instants, bands). The filters settle on what comes before."""
    level = samples - samples[:, :1]
    return np.stack([sosfilt(_sections(hz), level)[:, -RATE_HZ:] for hz in STFT.bands_hz], axis=-1)


def _band_spectra(samples: Array) -> Array:
    planes = map(Fft(STFT.max_hz, STFT.floor_uv), band_planes(samples).transpose(2, 0, 1))
    return np.concatenate(list(planes), axis=-1, dtype=np.float16)


INPUTS = {
    "time": Input(lambda x: band_planes(x).clip(-6e4, 6e4).astype(np.float16), _SETTLING),
    "FFT": Input(_band_spectra, _SETTLING),
    "STFT": Input(lambda x: STFT(x).astype(np.float16), STFT.window_samples - RATE_HZ),
}


def run(corpus: Corpus, options: Options) -> Findings:
    findings, rows, thirds = Findings(), [], {}
    for patient in corpus.patients:
        with findings.attempt(f"per-patient training for {patient}"):
            parts = held_out_thirds(corpus.of_patient(patient))
            rows += [_per_patient(corpus, parts, kind, options) for kind in INPUTS]
            thirds[patient] = parts
    with findings.attempt("pooled training"):
        rows += _pooled(corpus, thirds, options, findings)
    if rows:
        findings.tables["summary"] = _summary(rows, _examples(corpus))
        findings.tables["patients"] = _patients(rows)
    _describe(findings, corpus, options)
    return findings


def labels_of(source: Source) -> Array:
    labels = source.seizure_labels()
    if len(labels) >= _FIRST_MINUTE_GOES_FROM_S:
        labels[:60] = UNUSED
    return labels


def _fit(corpus: Corpus, kind: str, options: Options) -> tuple[Classifier, Confusion]:
    """Fit to a random 70% of the windows, and validate on the others."""
    most = _MOST_TRAINED if options.reduced else _MOST_AT_PAPER_SIZE
    windows = sample(cut(corpus, labels_of), [most, most], options.rng())
    if counts(windows, 2).min() < _FEWEST_WINDOWS:
        raise Unsupported(f"training needs {_FEWEST_WINDOWS} s each of seizure and of background")
    validated = np.any(random_folds(windows, 10, options.rng())[::4], axis=0)
    trained, checked = windows[~validated], windows[validated]
    build = partial(stft.build, narrower=_NARROWER if options.reduced else 1)
    learn = ClassifierTrainer(build, SCHEDULE if options.reduced else PAPER_SCHEDULE, options)
    classify = learn(INPUTS[kind].read(corpus, trained), trained["label"])
    return classify, confusion(checked["label"], classify(INPUTS[kind].read(corpus, checked)), 2)


def _test(classify: Classifier, corpus: Corpus, kind: str, options: Options) -> Confusion:
    windows = cut(corpus, labels_of)
    most = _MOST_TESTED if options.reduced else len(windows)
    return estimate(classify, corpus, windows, INPUTS[kind], most=most, rng=options.rng())


def _per_patient(corpus: Corpus, parts: Sequence[Corpus], kind: str, options: Options) -> Row:
    tested, validated = np.zeros((2, 2, 2))
    for part in parts:
        classify, validation = _fit(corpus.of_parts(parts).without(part), kind, options)
        tested += _test(classify, part, kind, options)
        validated += validation
    return _row(_PER_PATIENT, kind, parts[0].patients[0], tested, validated)


def _pooled(
    corpus: Corpus, thirds: dict[str, list[Corpus]], options: Options, findings: Findings
) -> list[Row]:
    """The paper pools three of its eight patients, and tests on all eight."""
    able = corpus.of_parts([part for parts in thirds.values() for part in parts])
    if len(persons := able.persons) < 2:
        raise Unsupported("it takes two patients, each with seizures in two records")
    size = max(2, round(len(persons) * 3 / 8))
    chosen = [persons[number * len(persons) // size] for number in range(size)]
    pool, others = able.of_persons(*chosen), corpus.without(corpus.of_persons(*chosen))
    rounds = max(len(thirds[patient]) for patient in pool.patients)
    tests = {patient: thirds[patient] for patient in pool.patients}
    for patient in others.patients:
        sources = others.of_patient(patient).sources
        tests[patient] = [corpus.having(sources[number::rounds]) for number in range(rounds)]
    tested, validated = {patient: np.zeros((2, 2)) for patient in tests}, np.zeros((2, 2))
    for number in range(rounds):
        now = {patient: parts[number] for patient, parts in tests.items() if number < len(parts)}
        classify, validation = _fit(pool.without(corpus.of_parts([*now.values()])), "STFT", options)
        validated += validation
        for patient, part in now.items():
            tested[patient] += _test(classify, part, "STFT", options)
    if not others.sources:
        findings.skip("the pooled model on patients that it never saw", "it takes a third patient")
    findings.differs(
        "protocol",
        f"The pool is {listing(pool.patients)}: three in eight, and two at least, evenly spaced. "
        "The paper picks three patients who cover its types of seizure.",
    )
    return [
        _row(_POOLED, "STFT", patient, matrix, validated if patient in pool.patients else None)
        for patient, matrix in tested.items()
    ]


def _row(case: str, kind: str, patient: str, tested: Confusion, validated: Confusion | None) -> Row:
    """A model is validated only on the patients that it was trained on."""
    figures = against_the_rest(tested)
    held_out = prefixed("held_out", {**figures, "recall": figures["sensitivity"]})
    row: Row = {"case": case, "input": kind, "patient": patient, **held_out}
    if validated is None:
        return {**row, "trained_on": "no"}
    return {**row, "trained_on": "yes", "random_accuracy": accuracy(validated)}


def _summary(rows: list[Row], examples: Figure) -> Table:
    own, pooled = ([row for row in rows if row["case"] == c] for c in (_PER_PATIENT, _POOLED))
    inside = [row for row in pooled if row["trained_on"] == "yes"]
    groups = {(_PER_PATIENT, kind): [r for r in own if r["input"] == kind] for kind in INPUTS}
    groups["pooled, all patients", "STFT"] = pooled if pooled != inside else []
    groups["pooled, its own patients", "STFT"] = inside
    means: list[Row] = [
        {"case": case, "input": kind, **average(group, [each["key"] for each in _OURS])}
        | prefixed("published", dict(zip(_MEASURES, published.ESPINOSA[case, kind], strict=True)))
        for (case, kind), group in groups.items()
        if group
    ]
    names = [f"{row['case']}, {row['input']}" for row in means]
    return table(
        "Inputs and training cases: the mean over patients",
        "Published: Table 4, on TUH. Its means for time and FFT input count as 0 the three of "
        "eight patients in whom no seizure was found; the other five have an accuracy of 86 to "
        "99%. Accuracy and precision depend on how much of the EEG is seizure.",
        [*_NAMES, *_OURS, *shares("published", _MEASURES)],
        means,
        bars("F1", names, means, "f1", "held_out", "published"),
        examples,
    )


def _patients(rows: list[Row]) -> Table:
    return table(
        "Each patient",
        "As Tables 2 and 3. The paper does not name its patients, so none can be matched with "
        "ours. The pooled model's validation is on the whole pool.",
        [
            *_NAMES,
            column("patient", "Patient"),
            column("trained_on", "In the training set"),
            *_OURS,
        ],
        sorted(rows, key=lambda row: str(row["case"])),
    )


def _examples(corpus: Corpus) -> Figure:
    windows, images = cut(corpus, labels_of), {}
    for kind, source in INPUTS.items():
        *_, seizure = source.examples(corpus, windows).values()
        planes = np.abs(seizure, dtype=np.float32).transpose(2, 0, 1)
        images[kind] = np.concatenate([(x - x.min()) / (np.ptp(x) or 1) for x in planes])
    caption = "A second of seizure: each band's channels, from the lowest band down (Figure 1)"
    return pictures(caption, images)


def _describe(findings: Findings, corpus: Corpus, options: Options) -> None:
    findings.differs(
        "protocol",
        "The paper tests on one session of each patient. Here the records are dealt into up to "
        "three groups, each held out in turn; the files of a TUH session stay together.",
    )
    if any(len(source.stages) < _FIRST_MINUTE_GOES_FROM_S for source in corpus.sources):
        findings.differs(
            "protocol",
            f"The paper drops each record's first minute. Those under {_FIRST_MINUTE_GOES_FROM_S} "
            "s keep it here.",
        )
    findings.differs(
        "model",
        "The notch takes out 49 to 51 Hz as well as the paper's 59 to 61 Hz.",
        f"FFT and STFT inputs are ln(amplitude + {STFT.floor_uv:g} µV) from 1 to {STFT.max_hz} Hz. "
        "The STFT is the board's: the mean of a second's two Hann frames, weighted by each "
        "filter's response. The paper does not say how its frames make one matrix.",
        "Every input is centred and scaled on the training windows.",
    )
    if options.reduced:
        findings.differs(
            "protocol",
            f"A model learns from at most {_MOST_TRAINED} windows of each class. Each group is "
            f"tested on at most {_MOST_TESTED} of each, weighted to the size of the class.",
        )
        findings.differs(
            "model",
            f"The convolutions have 1/{_NARROWER} of the paper's filters, and training is short "
            f"({SCHEDULE}). The paper: {PAPER_SCHEDULE}.",
        )
    else:
        limit = f"A model learns from at most {_MOST_AT_PAPER_SIZE} windows of each class."
        findings.differs("protocol", limit)


PAPER = Paper(
    "espinosa",
    "Espinosa, Loures and Huebner 2022, Epilepsy seizure detection using time and frequency domain "
    "EEG signal via convolutional neural network",
    "74.1 h of eight patients from the TUH seizure corpus, on 21 channels of the TCP montage",
    run,
    montage="tcp",
)
