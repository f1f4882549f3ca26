"""The command that goes from recordings to a report in one call."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from firmware_bridge.errors import CheckError, InputError
from hil_tests.schema import ReplayReport
from ictalink.commands import options
from ictalink.commands.model import feature_folder, model_choice
from ictalink.commands.options import as_path, channel_names, out_folder, record_names, several
from ictalink.commands.replay import judge_report, report_text, superseding_report
from ictalink.declaration import Option, StrPath, command
from ictalink_quantize import MAX_LOSS

_DEMO_HOURS = 3

log = logging.getLogger("ictalink")


@command(text=report_text, judge=judge_report, around=superseding_report)
def run(
    data: Annotated[StrPath | None, Option(f"{options.DATA} (default: simulated EEG)")] = None,
    *,
    out: Annotated[StrPath, out_folder("for model.ictal, model.ckpt, report.json and report.html")],
    patient: options.TrainingPatient = None,
    test_records: Annotated[
        Sequence[str] | None, record_names("records to hold out (default: the last third)")
    ] = None,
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
    cache: options.Cache = None,
    seed: options.Seed = 0,
    device: options.TrainingDevice = "cpu",
    speed: options.Speed = math.inf,
    engine: options.Engine = "auto",
    max_loss: options.MaxLoss = MAX_LOSS,
    training: options.Training = None,
    steps: options.Steps = None,
    learning_rate: options.LearningRate = None,
    batch_size: options.BatchSize = None,
    seizure_share: options.SeizureShare = None,
    augmentation: options.Augmentation = None,
) -> ReplayReport:
    """Train, quantize, flash and replay in one go.

    The replay is of the test records, on a local device. Returns its report.
    """
    from edge_runtime.bundle.file import BundleFile
    from edge_runtime.detection.engines import choose_engine
    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_writable, write_files
    from ictalink_train.data.dataset import Dataset
    from ictalink_train.fitting.splits import make_split, open_background, with_background
    from ictalink_train.simulation.patients import patient_name

    require_extra("train", "`ictalink run`")
    choice = model_choice(locals())
    simulated = patient_name(1)
    names = [patient or simulated, *(test_records or ()), *(records or ())]
    if data is None and (real := [name for name in names if not name.startswith(simulated)]):
        raise InputError(
            f"{real[0]} would be in DATA, and none was given.\n"
            "Name the folder of recordings, or leave the name out for a simulated patient."
        )

    from hil_tests.bench import Bench
    from hil_tests.replay.conditions import Conditions
    from hil_tests.replay.selection import Selection, trained_on
    from hil_tests.report.rendering import REPORT_FILES

    bench = Bench(engine=choose_engine(engine), conditions=Conditions(speed=float(speed)))
    bundle_path, checkpoint_path = Path(out, "model.ictal"), Path(out, "model.ckpt")
    require_writable(bundle_path, checkpoint_path, *(Path(out, name) for name in REPORT_FILES))
    others = [Dataset.find(Path(path), rate, map, seizure_label) for path in several(background)]
    dataset = Dataset.find(
        Path(data)
        if data is not None
        else _simulate(Path(out), choice.name, seed, device, preictal_s),
        rate,
        map,
        seizure_label,
    )
    split = make_split(
        dataset,
        patient=patient,
        test_records=test_records or None,
        records=records,
        channels=choice.channels(channel_names(channels)),
    )
    split = with_background(split, open_background(others, split.channels))
    if split.pick is None:
        bench.require_capacity(split.test)

    from ictalink_quantize.conversion import compare_scores, make_bundle
    from ictalink_train.fitting.detector import train_detector

    with feature_folder(cache) as folder:
        checkpoint = train_detector(
            split,
            choice.settled(split),
            seed=seed,
            data_path=dataset.root,
            false_alarms_per_day=false_alarms_per_day,
            cache=folder,
            device=device,
            preictal_s=preictal_s,
            starter=as_path(starter),
        )
    split = split.testing_on(checkpoint.spec.front_end.channels)
    trained = replace(checkpoint, reading=dataset.options).pack()
    try:
        bundle = make_bundle(checkpoint, device, max_loss)
        comparison = compare_scores(checkpoint, bundle, split.test, max_loss)
    except CheckError as error:  # Not as model.ckpt, which may belong to an earlier model.ictal.
        write_files({(kept := Path(out, "unquantized.ckpt")): trained})
        raise CheckError(f"{error}\nThe trained network is kept in {kept}.") from error
    file = BundleFile.parse(bundle.pack(), str(bundle_path))
    files = {bundle_path: file.data, checkpoint_path: trained}
    selection = Selection(file, split.test, trained_on(split.test, bundle.spec))
    outcome = bench.replay([selection])
    outcome.report["quantization"] = comparison
    write_files({**files, **outcome.files(Path(out))})
    return outcome.report


def _simulate(out: Path, model: str, seed: int, device: str, preictal_s: int | None) -> Path:
    from ictalink_train.fitting.detector import preictal_span
    from ictalink_train.fitting.hardware import training_device
    from ictalink_train.simulation.patients import simulate

    # A wrong name or option should fail before anything is written.
    preictal_span(model or "compact", preictal_s)
    training_device(device)
    log.info("No DATA was given, so this run is on a simulated patient.")
    simulate(out / "simulated", hours=_DEMO_HOURS, seed=seed)
    return out / "simulated"
