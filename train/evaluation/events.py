"""An evaluation's labels and alarms as two trees of events files, for szcore-evaluation."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ictalink_train.data.labels.bids import alarm_events, format_events
from ictalink_train.data.records import Recording
from ictalink_train.evaluation.trials import Trial

TREES = ("reference", "events")


def events_path(recording: Recording) -> Path:
    """A BIDS record keeps its place, so that the dataset itself can serve as the reference."""
    subject = "sub-" + re.sub(r"[/\\]", "_", recording.patient.removeprefix("sub-"))[:60]
    folders = Path(os.path.normpath(recording.file.path.absolute())).parent.parts
    below = folders[len(folders) - folders[::-1].index(subject) :] if subject in folders else ()
    return Path(subject, *below, f"{re.sub('_i?eeg$', '', recording.name)}_events.tsv")


def events_files(trials: Sequence[Trial]) -> dict[Path, bytes]:
    files = {}
    for trial in trials:
        labels = [(span, None) for span in trial.recording.seizures]
        alarms = alarm_events(trial.outcome.alarms, np.nan_to_num(trial.probabilities).tolist())
        texts = (
            format_events(labels, trial.recording.file),
            format_events(alarms, trial.recording.file),
        )
        for tree, text in zip(TREES, texts, strict=True):
            files[tree / events_path(trial.recording)] = text.encode()
    return files
