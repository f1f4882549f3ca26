"""What a three-class model makes of the seconds before a seizure. No device acts on this."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.file import Bundle
from edge_runtime.detection.engines import choose_engine
from edge_runtime.features.front_end import FrontEnd
from hil_tests.schema import Research
from ictalink_train.data.records import Recording
from ictalink_train.data.stages import OUTPUTS, Stage, stages_of
from ictalink_train.scoring.logits import int8_logits
from ictalink_train.scoring.scorer import window_scores


def research_section(bundle: Bundle, recordings: Sequence[Recording]) -> Research:
    """From the bundle's own int8 file, run on the host over the undisturbed recordings."""
    preictal_s = bundle.spec.preictal_s
    usable = np.concatenate([recording.usable_windows() for recording in recordings])
    stages = np.concatenate(stages_of(recordings, preictal_s))[usable]
    outputs = int8_logits(bundle, choose_engine(), _inputs(bundle, recordings))[usable]
    logits = outputs[:, [OUTPUTS.index(stage) for stage in Stage]]
    confusion = np.zeros((len(Stage), len(Stage)), int)
    np.add.at(confusion, (stages, logits.argmax(axis=1)), 1)
    counts, calm = confusion.sum(axis=1), stages != Stage.ICTAL
    preictal = window_scores(stages[calm] == Stage.PREICTAL, logits[calm, Stage.PREICTAL], 0)
    return {
        "preictal_s": preictal_s,
        "stages": list(map(str, Stage)),
        "confusion": confusion.tolist(),
        "balanced_accuracy": float(np.mean(confusion.diagonal() / counts)) if all(counts) else None,
        "preictal_auroc": preictal["auroc"],
    }


def _inputs(bundle: Bundle, recordings: Sequence[Recording]) -> Iterator[NDArray[np.int8]]:
    for recording in recordings:
        front_end = FrontEnd(bundle.spec.front_end, recording.file.signal)
        for block in recording.file.blocks():
            yield from (bundle.quantize_input(features) for _, features in front_end.push(block))
