"""The commands that make a model's files."""

import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from edge_runtime.system.locks import scratch_folder
from firmware_bridge.errors import InputError
from ictalink.commands import options
from ictalink.commands.options import (
    as_path,
    channel_names,
    names,
    out_file,
    out_folder,
    record_names,
    several,
)
from ictalink.declaration import Option, StrPath, command
from ictalink_quantize import MAX_LOSS
from ictalink_train.models import STARTER
from ictalink_train.scoring.schema import FineTuning, Quantization, Scores

if TYPE_CHECKING:
    from ictalink_train.data.records import Recording
    from ictalink_train.fitting.checkpoint import Checkpoint
    from ictalink_train.fitting.choices import ModelChoice

log = logging.getLogger("ictalink")


class _Records(TypedDict):
    patient: str | None
    test_records: Sequence[str]
    records: Sequence[str] | None


class _Job(TypedDict):
    """What training and fine-tuning both take."""

    seed: int
    data_path: Path
    cache: Path
    device: str
    false_alarms_per_day: float


@command()
def train(
    data: options.Data,
    *,
    out: Annotated[StrPath, out_file("CHECKPOINT", "file to write")],
    patient: options.TrainingPatient = None,
    test_records: Annotated[
        Sequence[str] | None, record_names("records to hold out (default: none)")
    ] = (),
    records: options.TrainingRecords = None,
    rate: options.Rate = None,
    map: options.Map = None,
    seizure_label: options.SeizureLabel = None,
    model: options.Model = None,
    front_end: options.FrontEnd = None,
    preictal_s: options.PreictalS = None,
    channels: options.Channels = None,
    background: options.Background = None,
    starter: options.Starter = None,
    false_alarms_per_day: options.FalseAlarmsPerDay = 1,
    from_checkpoint: Annotated[
        StrPath | None,
        Option("fine-tune this checkpoint, and compare old with new", "CHECKPOINT", flag="--from"),
    ] = None,
    cache: options.Cache = None,
    seed: options.Seed = 0,
    device: options.TrainingDevice = "cpu",
    training: options.Training = None,
    steps: options.Steps = None,
    learning_rate: options.LearningRate = None,
    batch_size: options.BatchSize = None,
    seizure_share: options.SeizureShare = None,
    augmentation: options.Augmentation = None,
) -> FineTuning | None:
    """Train a float model, or fine-tune one.

    With `from_checkpoint` it returns the scores of the old and the new.
    """
    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_writable, write_files
    from ictalink_train.data.dataset import Dataset
    from ictalink_train.fitting.splits import (
        make_split,
        open_background,
        seen_by_starter,
        starter_note,
        with_background,
    )

    require_extra("train", "training")
    choice = model_choice(locals())
    if from_checkpoint is not None and front_end is not None:
        raise InputError("fine-tuning keeps the checkpoint's front end.\nLeave --front-end out.")
    dataset = Dataset.find(Path(data), rate, map, seizure_label)
    start_path = as_path(from_checkpoint)
    if start_path is not None and starter is not None:
        raise InputError("--from and --starter each name a checkpoint to begin from.\nKeep one.")
    others = [Dataset.find(Path(path), rate, map, seizure_label) for path in several(background)]
    inputs = [file for each in (dataset, *others) for file in each.files]
    require_writable(
        Path(out),
        inputs=(*inputs, *named_files(from_checkpoint, starter, front_end, training, model)),
    )
    chosen = _Records(patient=patient, test_records=test_records or (), records=records)
    wanted, comparison = channel_names(channels), None
    with feature_folder(cache) as folder:
        job = _Job(
            seed=seed,
            data_path=dataset.root,
            cache=folder,
            device=device,
            false_alarms_per_day=false_alarms_per_day,
        )
        if start_path is None:
            split = make_split(dataset, channels=choice.channels(wanted), **chosen)
            split = with_background(split, open_background(others, split.channels))

            from ictalink_train.fitting.detector import train_detector

            checkpoint = train_detector(
                split, choice.settled(split), preictal_s=preictal_s, starter=as_path(starter), **job
            )
        else:
            from ictalink_train.fitting.fine_tuning import fine_tune, read_start, split_for

            start = read_start(
                start_path, model=choice.name or None, channels=wanted, preictal_s=preictal_s
            )
            split = split_for(start, dataset, **chosen)
            split = with_background(split, open_background(others, split.channels))
            checkpoint, comparison = fine_tune(start, split, choice.settings, **job)
    if seen := seen_by_starter(checkpoint.spec.starter_people, [*split.train, *split.test]):
        log.warning("%s", starter_note(seen))
    write_files({Path(out): replace(checkpoint, reading=dataset.options).pack()})
    log.info("Checkpoint: %s", out)
    return comparison


@command("build-starter")
def build_starter(
    data: Annotated[
        Sequence[StrPath] | StrPath, Option("folders of many people, with seizures and without")
    ],
    *,
    out: Annotated[StrPath, out_folder("for starter.ictal and starter.ckpt")],
    hold_out: Annotated[
        Sequence[str] | None, Option("people to leave out, so as to test on them", "P,P", names)
    ] = None,
    rate: options.Rate = None,
    map: options.Map = None,
    seizure_label: options.SeizureLabel = None,
    cache: options.Cache = None,
    seed: options.Seed = 0,
) -> Scores | None:
    """Build a detector for people whom it has never seen.

    Returns its float scores on the people that it held out in turn to set the threshold.
    """
    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_writable, write_files
    from ictalink_train.data.dataset import Dataset

    require_extra("train", "building a starter")
    datasets = [Dataset.find(Path(path), rate, map, seizure_label) for path in several(data)]
    bundle_path, checkpoint_path = Path(out, "starter.ictal"), Path(out, "starter.ckpt")
    require_writable(bundle_path, checkpoint_path)

    from ictalink_quantize.conversion import make_bundle
    from ictalink_train.fitting.feature_cache import FeatureStore
    from ictalink_train.fitting.starter import building

    recordings = building.open_people(datasets, hold_out or ())
    with feature_folder(cache) as folder:
        checkpoint = building.build_starter(recordings, FeatureStore(folder), seed)
    write_files({bundle_path: make_bundle(checkpoint).pack(), checkpoint_path: checkpoint.pack()})
    log.info("Bundle: %s\nCheckpoint: %s", bundle_path, checkpoint_path)
    return checkpoint.validation


@command()
def quantize(
    checkpoint: Annotated[StrPath, Option("from `ictalink train`, or the word starter")],
    *,
    out: Annotated[StrPath, out_file("BUNDLE", "file to write, such as model.ictal")],
    release: options.Release = 0,
    max_loss: options.MaxLoss = MAX_LOSS,
    device: options.TrainingDevice = "cpu",
) -> Quantization:
    """Turn a checkpoint into an int8 bundle.

    Returns the float and the int8 window scores.
    """
    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_file, require_writable, write_files

    require_extra("train", "quantizing")
    if Path(checkpoint) != Path(STARTER):
        require_file(Path(checkpoint))
    require_writable(Path(out), inputs=(Path(checkpoint),))

    from ictalink_quantize.conversion import compare_scores, make_bundle
    from ictalink_train.fitting.checkpoint import Checkpoint

    trained = Checkpoint.read(Path(checkpoint))
    bundle = replace(make_bundle(trained, device, max_loss), release=release)
    comparison = compare_scores(trained, bundle, _test_recordings(trained), max_loss)
    write_files({Path(out): bundle.pack()})
    log.info("Bundle: %s", out)
    return comparison


@command()
def export(
    bundle: options.Bundle,
    *,
    out: Annotated[StrPath, out_folder("for the model files, detector.json and the vectors")],
) -> None:
    """Write all that a port needs: the network, the steps around it, and test vectors."""
    from edge_runtime.bundle.file import BundleFile
    from edge_runtime.detection.detector import LoadedModel
    from edge_runtime.detection.engines import choose_engine
    from ictalink.offline.export.files import write_export

    write_export(
        LoadedModel(BundleFile.read(Path(bundle)), choose_engine()), Path(out), Path(bundle)
    )


def model_choice(given: Mapping[str, Any]) -> "ModelChoice":
    """From the arguments that `train`, `run` and `evaluate` share."""
    from ictalink_train.fitting.choices import ModelChoice, TrainingSettings

    steering = "steps", "learning_rate", "batch_size", "seizure_share", "augmentation"
    settings = TrainingSettings.read(as_path(given["training"]), **{n: given[n] for n in steering})
    return ModelChoice.of(given["model"], as_path(given["front_end"]), settings)


def named_files(*values: StrPath | None) -> list[Path]:
    """The files among some options' values, which an output must not replace."""
    paths = (re.sub(r"(?<=\.py):\w+$", "", os.fspath(value)) for value in values if value)
    return [Path(path) for path in paths if Path(path).is_file()]


@contextmanager
def feature_folder(cache: StrPath | None) -> Iterator[Path]:
    """Features are patient data, so they stay only where the user asked for them."""
    from edge_runtime.system.files import require_writable_folder

    if cache is not None:
        require_writable_folder(Path(cache), option="--cache")
        yield Path(cache)
    else:
        with scratch_folder() as folder:
            yield folder


def _test_recordings(checkpoint: "Checkpoint") -> "list[Recording]":
    """The records that training held out, if they are still where they were."""
    from ictalink_train.data.dataset import Dataset

    if not checkpoint.test_records:
        return []
    channels = checkpoint.spec.front_end.channels
    try:
        dataset = Dataset.read(Path(checkpoint.data_path), checkpoint.reading)
        if (patient := checkpoint.spec.training.patient) in dataset.patients:
            dataset = dataset.of_patient(patient)
        found = dataset.named(checkpoint.test_records)
        return [record.open().select(channels, way_out="") for record in found]
    except InputError as error:
        log.warning("the test records cannot be scored: %s", str(error).splitlines()[0])
        return []
