"""The two ways to split windows: at random, as some papers do, or by whole records."""

import numpy as np
from numpy.typing import NDArray

from ictalink_train.data.stages import Stage
from ictalink_train.fitting.splits import deal
from ictalink_train.papers.methods.corpus import Corpus
from ictalink_train.papers.methods.findings import Unsupported
from ictalink_train.papers.methods.windows import Windows

Fold = NDArray[np.bool_]
"""True for the windows that are tested. The others train."""


def random_folds(windows: Windows, count: int, rng: np.random.Generator) -> list[Fold]:
    """Each with its share of every class. Neighbouring windows fall on both sides."""
    shuffled = rng.permutation(len(windows))
    order = shuffled[np.argsort(windows["label"][shuffled], kind="stable")]
    fold_of = np.argsort(order) % count
    return [fold_of == number for number in range(count)]


def record_folds(corpus: Corpus, windows: Windows, most: int) -> list[Fold]:
    folds = [np.isin(windows["source"], group) for group in _record_groups(corpus, most)]
    classes = set(windows["label"].tolist())
    if any(set(windows["label"][~fold].tolist()) != classes for fold in folds):
        raise Unsupported("holding out whole records leaves training without one of the classes")
    return [fold for fold in folds if fold.any()]


def held_out_thirds(corpus: Corpus) -> list[Corpus]:
    """Up to three groups of whole records, each with seizures that the rest has too."""
    with_seizures = {s.session for s in corpus.sources if (s.stages == Stage.ICTAL).any()}
    if len(with_seizures) < 2:
        raise Unsupported(
            "it takes seizures in two records or sessions, to train on one and test another"
        )
    groups = _record_groups(corpus, min(3, len(with_seizures)))
    return [corpus.having([corpus.sources[i] for i in sorted(group)]) for group in groups]


def _record_groups(corpus: Corpus, most: int) -> list[list[int]]:
    """Groups of sources that share out the seizures, as an evaluation's folds do."""
    recordings = [source.recording for source in corpus.sources]
    return deal(recordings, [(s.recording.patient, s.session) for s in corpus.sources], most)
