"""Wei et al. 2018: a 3D CNN on stacked images of the channels, against a 2D CNN and an SVM."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from torch import nn

from edge_runtime import InputError
from edge_runtime.features.plots import by_adjacency, draw_stack, filtered
from edge_runtime.features.spectra import RATE_HZ
from edge_runtime.system.extras import require_extra
from ictalink_train.data.stages import Stage
from ictalink_train.models import plot3d
from ictalink_train.papers.methods.classifier import (
    Array,
    Classifier,
    ClassifierTrainer,
    Schedule,
    cross_validate,
)
from ictalink_train.papers.methods.corpus import Corpus
from ictalink_train.papers.methods.findings import Findings, Options, Paper, Unsupported
from ictalink_train.papers.methods.metrics import Confusion
from ictalink_train.papers.methods.splits import Fold, random_folds, record_folds
from ictalink_train.papers.methods.tables import (
    GROUPS,
    pictures,
)
from ictalink_train.papers.methods.windows import Input, Windows, counts, cut, sample_equally
from ictalink_train.papers.schema import Figure
from ictalink_train.papers.wei.tables import class_tables, summary_table


def _tenth_every_40_epochs(progress: float) -> float:
    return float(0.1 ** (5 * progress // 1))


SCHEDULE = Schedule.short(3e-3, 10, steps=120)
PAPER_SCHEDULE = Schedule(0.01, 10, epochs=200, pace=_tenth_every_40_epochs)
PER_CLASS, PAPER_PER_CLASS = 200, 12_000

_ICTAL_S, _OTHER_S = 5, 10
_FEWEST_WINDOWS, _FEWEST_AT_BOTH_LENGTHS = 6, 30
_FOLDS = 3
_REDUCED_IMAGE, _NARROWER = (36, 48), 8
_ONE_CHANNEL, _SVM = "2D CNN, one channel", "ApEn + DWT + SVM"


@dataclass(frozen=True)
class Method:
    kind: Input
    learn: Callable[[Array, Array], Classifier]


Split = tuple[Windows, list[Fold]]


def run(corpus: Corpus, options: Options) -> Findings:
    findings, classes, single = Findings(), tuple(Stage), corpus.channels[0]
    corpus = replace(corpus, channels=by_adjacency(corpus.channels))
    if not corpus.seconds(Stage.PREICTAL):
        findings.skip("three classes", corpus.why_no_preictal())
        findings.warnings.append("Our figures are of two classes, and the published ones of three.")
        classes = Stage.INTERICTAL, Stage.ICTAL
    splits = {}
    for name, make in (("random", _at_random), ("held_out", _by_records)):
        with findings.unless_unsupported(GROUPS[name].removeprefix("Ours, ")):
            splits[name] = make(corpus, classes, options, findings)
    if not splits:
        return findings
    matrices, times_ms = {}, {}
    for method, parts in _methods(corpus, single, len(classes), options, findings).items():
        with findings.attempt(method):
            measured = {name: _measure(corpus, parts, *split) for name, split in splits.items()}
            matrices[method] = {name: matrix for name, (matrix, _) in measured.items()}
            times_ms[method] = float(np.mean([ms for _, ms in measured.values()]))
    examples = _examples(corpus, next(iter(splits.values()))[0], classes, options)
    findings.tables["summary"] = summary_table(matrices, times_ms, examples)
    findings.tables |= class_tables(matrices, classes)
    _describe(findings, options)
    return findings


def _cut(corpus: Corpus, classes: Sequence[Stage], length_s: int, stride_s: int) -> Windows:
    return cut(corpus, lambda source: source.labels(classes), length_s, stride_s)


def _equally(windows: Windows, classes: int, options: Options) -> Windows:
    if counts(windows, classes).min() < _FEWEST_WINDOWS:
        raise Unsupported(f"it takes {_FEWEST_WINDOWS} windows of {_ICTAL_S} s in every class")
    most = PER_CLASS if options.reduced else PAPER_PER_CLASS
    return sample_equally(windows, classes, most, options.rng())


def _at_random(
    corpus: Corpus, classes: Sequence[Stage], options: Options, findings: Findings
) -> Split:
    short, long = (_cut(corpus, classes, s, s) for s in (_ICTAL_S, _OTHER_S))
    ictal = classes.index(Stage.ICTAL)
    mixed = np.concatenate([long[long["label"] != ictal], short[short["label"] == ictal]])
    if counts(mixed, len(classes))[:ictal].min() >= _FEWEST_AT_BOTH_LENGTHS:
        findings.warnings.append(
            f"As in the paper, random windows last {_ICTAL_S} s in a seizure and {_OTHER_S} s "
            "elsewhere, so their length alone can give the seizures away. Trust the held-out "
            "figures."
        )
    else:
        mixed = short
        findings.differs(
            "protocol",
            f"All random windows last {_ICTAL_S} s: the data has too few of the paper's {_OTHER_S} "
            "s outside seizures.",
        )
    windows = _equally(mixed, len(classes), options)
    if options.reduced:
        return windows, random_folds(windows, _FOLDS, options.rng())
    return windows, random_folds(windows, 12, options.rng())[:1]


def _by_records(
    corpus: Corpus, classes: Sequence[Stage], options: Options, findings: Findings
) -> Split:
    windows = _equally(_cut(corpus, classes, _ICTAL_S, 1), len(classes), options)
    folds = record_folds(corpus, windows, _FOLDS)
    findings.differs(
        "protocol",
        f"Holding out records is ours: up to {_FOLDS} folds, with windows of {_ICTAL_S} s in every "
        "class that may start at any second.",
    )
    return windows, folds


def _methods(
    corpus: Corpus, single: str, classes: int, options: Options, findings: Findings
) -> dict[str, Method]:
    size = _REDUCED_IMAGE if options.reduced else plot3d.PAPER_SHAPE[:2]
    schedule = SCHEDULE if options.reduced else PAPER_SCHEDULE
    cnn_3d = plot3d.reduced_3d if options.reduced else plot3d.paper_3d
    cnn_2d = partial(plot3d.paper_2d, narrower=_NARROWER if options.reduced else 1)

    def draw(signals: Array) -> torch.Tensor:
        """Batch by batch: the paper's 36,000 stacks would take 50 GB."""
        return torch.from_numpy(draw_stack(signals.astype(np.float32), size))

    def network(build: Callable[..., nn.Sequential], rows: slice = slice(None)) -> Method:
        learn = ClassifierTrainer(
            lambda s: build((*size, s[0]), classes), schedule, options, lambda *_: draw
        )
        return Method(Input(lambda window: _traces(window[rows])), learn)

    methods = {
        "3D CNN": network(cnn_3d),
        "3D CNN, batch normalisation": network(lambda *sizes: _batch_normalised(cnn_3d(*sizes))),
        "2D CNN": network(cnn_2d),
    }
    if len(corpus.channels) > 1:
        row = corpus.channels.index(single)
        methods[_ONE_CHANNEL] = network(cnn_2d, slice(row, row + 1))
        findings.differs(
            "protocol", f"The one channel is the first, {single}. The paper names none."
        )
    else:
        findings.skip("one channel against all", "the data has only one, which every method uses")
    try:
        require_extra("papers", "it")
        methods[_SVM] = Method(Input(_entropies_by_library()), _fit_svm)
    except InputError as error:
        findings.skip(_SVM, " ".join(str(error).split()))
    return methods


def _traces(window: Array) -> Array:
    """Filtered, and stretched to one length, as an image of fixed width stretches them."""
    signal = filtered(window, mains_hz=(50, 60)).clip(-6e4, 6e4)
    places = np.linspace(0, signal.shape[1] - 1, _OTHER_S * RATE_HZ)
    return np.array([np.interp(places, np.arange(len(row)), row) for row in signal], np.float16)


def _batch_normalised(network: nn.Sequential) -> nn.Sequential:
    return nn.Sequential(
        *(nn.BatchNorm3d(x.num_channels) if isinstance(x, nn.GroupNorm) else x for x in network)
    )


def _entropies_by_library() -> Callable[[Array], Array]:
    """antropy compiles for seconds when it is imported, which must not count as running time."""
    import antropy
    import pywt

    def entropies(window: Array) -> Array:
        bands = pywt.wavedec(window.astype(np.float64), "db4", level=5)
        return np.array([antropy.app_entropy(row) for band in bands for row in band])

    return entropies


def _fit_svm(features: Array, labels: Array) -> Classifier:
    classify: Classifier = make_pipeline(StandardScaler(), SVC()).fit(features, labels).predict
    return classify


def _measure(
    corpus: Corpus, method: Method, windows: Windows, folds: list[Fold]
) -> tuple[Confusion, float]:
    """With the milliseconds that it takes to read and classify a window."""
    began, classifying_s = time.perf_counter(), []
    features = method.kind.read(corpus, windows)
    reading_s = time.perf_counter() - began

    def learn(seen: Array, labels: Array) -> Classifier:
        classify = method.learn(seen, labels)

        def timed(tested: Array) -> Array:
            began, predicted = time.perf_counter(), classify(tested)
            classifying_s.append(time.perf_counter() - began)
            return predicted

        return timed

    matrix = cross_validate(learn, features, windows["label"], folds)
    return matrix, 1000 * (reading_s / len(windows) + sum(classifying_s) / matrix.sum())


def _examples(
    corpus: Corpus, windows: Windows, classes: Sequence[Stage], options: Options
) -> Figure:
    size = _REDUCED_IMAGE if options.reduced else plot3d.PAPER_SHAPE[:2]
    traces = np.array([*Input(_traces).examples(corpus, windows).values()], np.float32)[:, 0]
    images = dict(zip(map(str, classes), draw_stack(traces, size), strict=True))
    return pictures(f"The first image of a stack: {corpus.channels[0]} (Figure 3)", images)


def _describe(findings: Findings, options: Options) -> None:
    most = PER_CLASS if options.reduced else PAPER_PER_CLASS
    tested = f"in {_FOLDS} folds" if options.reduced else "once, with a twelfth for the test"
    findings.differs(
        "protocol",
        f"Every class gives equally many windows, at most {most}, and none twice; the paper "
        f"oversamples. Random windows are split {tested}. The paper's ten-fold validation within "
        "the training set is left out, and the normalisations are compared only after training.",
    )
    findings.differs(
        "model",
        "Each image spans ±300 µV, filtered from 0.3 to 60 Hz without mains hum. The stack follows "
        "a short path over the scalp. The paper gives no scale, filter or order.",
        "The 3D CNN averages its last maps to a small grid. As printed, its first dense layer has "
        "9.7 billion weights.",
        "The SVM (RBF kernel, scikit-learn's defaults) reads the approximate entropy of each of "
        "six db4 sub-bands in each channel. The paper cites this method and gives no settings.",
    )
    if options.reduced:
        findings.differs(
            "model",
            "Images have {} × {} pixels, not 256 × 256. ".format(*_REDUCED_IMAGE)
            + f"The convolutions have 1/{_NARROWER} of the paper's maps, and training is short "
            f"({SCHEDULE}). The paper: {PAPER_SCHEDULE}, falling tenfold every 40 epochs.",
        )
    else:
        findings.differs("model", "An epoch is one pass over the windows, not 6000 batches.")


PAPER = Paper(
    "wei",
    "Wei et al. 2018, Automatic seizure detection using three-dimensional CNN based on "
    "multi-channel EEG",
    "13 patients in Xinjiang, with 159 seizures, on 22 channels",
    run,
    ("preictal_s",),
    preictal_s=3600,
)
