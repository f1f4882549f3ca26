"""The commands that run a bundle over recordings."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from firmware_bridge.errors import InputError
from ictalink.commands.entry import StrPath, command
from ictalink.commands.model import DEFAULT_MODEL, feature_folder
from ictalink.commands.options import channel_names

_DEMO_HOURS = 3

log = logging.getLogger("ictalink")


@command
def run(
    data: StrPath | None = None,
    *,
    out: StrPath,
    patient: str | None = None,
    model: str = DEFAULT_MODEL,
    test_records: Sequence[str] | None = None,
    records: Sequence[str] | None = None,
    channels: Sequence[str] | int | None = None,
    false_alarms_per_day: float = 1,
    cache: StrPath | None = None,
    seed: int = 0,
    speed: float | str = math.inf,
    engine: str = "auto",
    device: str = "cpu",
    preictal_s: int | None = None,
    rate: float | None = None,
) -> dict[str, Any]:
    """Train, quantize, flash a local device and replay the test records. Returns the report.

    Without `data` it simulates a patient. Without `test_records` it holds out the last third.
    """
    from edge_runtime.bundle.file import BundleFile
    from edge_runtime.detection.engines import choose_engine
    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_writable, write_files
    from ictalink_train.data.dataset import Dataset
    from ictalink_train.fitting.splits import make_split
    from ictalink_train.simulation.patients import patient_name

    require_extra("train", "`ictalink run`")
    simulated = patient_name(1)
    names = [patient or simulated, *(test_records or ()), *(records or ())]
    if data is None and (real := [name for name in names if not name.startswith(simulated)]):
        raise InputError(
            f"{real[0]} would be in DATA, and none was given.\n"
            "Name the folder of recordings, or leave the name out for a simulated patient."
        )

    from hil_tests.bench import Bench
    from hil_tests.replay.conditions import Conditions
    from hil_tests.replay.selection import Case, trained_on
    from hil_tests.report.rendering import REPORT_FILES

    bench = Bench(engine=choose_engine(engine), conditions=Conditions(speed=float(speed)))
    bundle_path, checkpoint_path = Path(out, "model.ictal"), Path(out, "model.ckpt")
    require_writable(bundle_path, checkpoint_path, *(Path(out, name) for name in REPORT_FILES))
    dataset = Dataset.find(
        Path(data) if data is not None else _simulate(Path(out), model, seed, device, preictal_s),
        rate,
    )
    split = make_split(
        dataset,
        patient=patient,
        test_records=test_records or None,
        records=records,
        channels=channel_names(channels),
    )
    if split.pick is None:
        bench.require_capacity(split.test)

    from ictalink_quantize.conversion import compare_scores, make_bundle
    from ictalink_train.fitting.detector import train_detector

    with feature_folder(cache) as folder:
        checkpoint = train_detector(
            split,
            model,
            seed=seed,
            data_path=dataset.root,
            false_alarms_per_day=false_alarms_per_day,
            cache=folder,
            device=device,
            preictal_s=preictal_s,
        )
    split = split.testing_on(checkpoint.spec.front_end.channels)
    bundle = make_bundle(checkpoint, device)
    comparison = compare_scores(checkpoint, bundle, split.test)
    file = BundleFile.parse(bundle.pack(), str(bundle_path))
    files = {bundle_path: file.data, checkpoint_path: replace(checkpoint, data_rate_hz=rate).pack()}
    case = Case(file, split.test, trained_on(split.test, bundle.spec))
    outcome = bench.replay([case]).adding(quantization=comparison)
    write_files({**files, **outcome.files(Path(out))})
    return outcome.report


@command
def detect(
    edf: StrPath, *, bundle: StrPath, out: StrPath, engine: str = "auto", rate: float | None = None
) -> list[tuple[float, float]]:
    """Write a file's alarms as BIDS events. Returns each one's start and end in seconds."""
    from edge_runtime.bundle.file import BundleFile
    from edge_runtime.detection.alarm import alarm_spans
    from edge_runtime.detection.detector import LoadedModel
    from edge_runtime.detection.engines import choose_engine
    from edge_runtime.system.files import require_writable, write_files
    from hil_tests.replay.reference import follow_device
    from hil_tests.replay.selection import warn_of_a_poor_signal
    from ictalink_train.data.discovery import holds_signals_or_labels
    from ictalink_train.data.labels.bids import alarm_events, format_events, labels_path
    from ictalink_train.data.signals.signal_file import open_signal_file

    file = BundleFile.read(Path(bundle))
    spec = file.bundle.spec
    way_out = "Train a model on the channels that it has, with --channels."
    source = open_signal_file(Path(edf), rate).select(spec.front_end.channels, way_out=way_out)
    require_writable(Path(out), inputs=(Path(edf), Path(bundle), labels_path(Path(edf))))
    if Path(out).is_file() and holds_signals_or_labels(Path(out)):
        raise InputError(f"{out} holds EEG or labels, and would be lost.\nChoose another --out.")
    warn_of_a_poor_signal(source, spec)
    model = LoadedModel(file, choose_engine(engine))
    decisions, _ = follow_device(source, model, lost=source.gaps)
    spans = alarm_spans((d.window for d in decisions if d.alarm), source.duration_s)
    probabilities = [0.0] * math.ceil(source.duration_s)
    for decision in decisions:
        probabilities[decision.window] = decision.probability
    events = alarm_events(spans, probabilities)
    write_files({Path(out): format_events(events, source).encode()})
    kind = "simulated EEG" if source.simulated else "EEG"
    log.info("%d alarm(s) in %.0f s of %s. Events: %s", len(spans), source.duration_s, kind, out)
    if spec.training.simulated:
        log.info("The model was trained on simulated EEG.")
    return spans


def _simulate(out: Path, model: str, seed: int, device: str, preictal_s: int | None) -> Path:
    from ictalink_train.fitting.detector import preictal_span
    from ictalink_train.fitting.hardware import training_device
    from ictalink_train.simulation.patients import simulate

    # A wrong name or option should fail before anything is written.
    preictal_span(model, preictal_s)
    training_device(device)
    log.info("No DATA was given, so this run is on a simulated patient.")
    simulate(out / "simulated", hours=_DEMO_HOURS, seed=seed)
    return out / "simulated"
