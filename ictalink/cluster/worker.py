"""One fold, as a worker runs it: train, quantize, and decide with the board's code."""

import functools
import hashlib
import json
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

from edge_runtime import CheckError
from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.engines import choose_engine
from edge_runtime.system.files import sha256_of
from ictalink.offline.decisions import decide
from ictalink_train.data.records import Recording
from ictalink_train.evaluation.results import FoldModel, FoldResult
from ictalink_train.fitting.choices import ModelChoice
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.fitting.splits import Split

_SOURCES = (
    "edge_runtime",
    "ictalink_train",
    "ictalink_quantize",
    "ictalink/cluster",
    "ictalink/offline",
)
_LIBRARIES = ("numpy", "torch", "brevitas", "scikit-learn", "timescoring")

# torch's random generator belongs to the process, so a worker's threads must take turns.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Settings:
    model: ModelChoice
    seed: int
    false_alarms_per_day: float
    cache: Path
    device: str = "cpu"
    preictal_s: int | None = None
    starter: Path | None = None


@functools.cache
def software_key() -> str:
    """Changes with the code and the libraries that decide a result."""
    root = Path(__file__).parents[2]
    files = sorted(file for folder in _SOURCES for file in (root / folder).rglob("*.py"))
    files += (root / "ictalink_train").rglob("starter.ckpt")
    versions = " ".join(version(name).partition("+")[0] for name in _LIBRARIES)
    return hashlib.sha256(versions.encode() + b"".join(map(Path.read_bytes, files))).hexdigest()


def fold_key(split: Split, settings: Settings) -> str:
    """Changes with anything that a fold's result depends on, and not with where its files are."""
    parts = [
        [
            (r.name, r.patient, r.file.content_key(), r.seizures, r.false_alarms, r.ignored)
            for r in recordings
        ]
        for recordings in (split.train, split.test, split.background)
    ]
    options = settings.model.key(), settings.seed, settings.false_alarms_per_day, settings.device
    starter = sha256_of(settings.starter) if settings.starter else None
    content = json.dumps(
        [software_key(), options, settings.preictal_s, starter, split.channels, split.pick, parts]
    )
    return hashlib.sha256(content.encode()).hexdigest()[:32]


def cache_features(recording: Recording, channels: tuple[str, ...], settings: Settings) -> None:
    FeatureStore(settings.cache).open(recording, settings.model.model().front_end(channels))


def run_fold(split: Split, settings: Settings) -> bytes:
    """A packed FoldResult."""
    from ictalink_quantize.conversion import make_bundle
    from ictalink_train.fitting.detector import train_detector
    from ictalink_train.fitting.loop import seeded

    # One thread, so that the result does not depend on the worker's cores.
    with _ONE_AT_A_TIME, seeded(settings.seed, threads=1), _warnings() as warnings:
        checkpoint = train_detector(
            split,
            settings.model,
            seed=settings.seed,
            data_path=Path(),
            false_alarms_per_day=settings.false_alarms_per_day,
            cache=settings.cache,
            device=settings.device,
            preictal_s=settings.preictal_s,
            starter=settings.starter,
        )
        spec = checkpoint.spec
        channels = spec.front_end.channels
        test = split.testing_on(channels).test
        probabilities = [np.zeros(recording.seconds) for recording in test]
        alarms = [np.zeros(recording.seconds, bool) for recording in test]
        try:
            bundle = make_bundle(checkpoint, settings.device)
            file = BundleFile.parse(bundle.pack(), "the fold's bundle")
        except CheckError as error:
            warnings.append(str(error).splitlines()[0])
            sha256 = tflite_bytes = None
        else:
            sha256, tflite_bytes = file.sha256, len(file.bundle.tflite)
            model = LoadedModel(file, choose_engine())
            for number, recording in enumerate(test):
                decided = decide(recording.file, model)
                probabilities[number], alarms[number] = decided.probabilities, decided.alarm_on
    made = FoldModel(channels, spec.rule, sha256, tflite_bytes, tuple(warnings))
    return FoldResult(made, tuple(probabilities), tuple(alarms)).pack()


@contextmanager
def _warnings() -> Iterator[list[str]]:
    """Nobody reads a worker's log, so its warnings go into the result."""
    messages: list[str] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.WARNING:
            messages.append(record.getMessage())
        return record.thread != thread

    logging.getLogger("ictalink").addFilter(keep)
    try:
        yield messages
    finally:
        logging.getLogger("ictalink").removeFilter(keep)
