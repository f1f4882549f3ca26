"""The commands that make a bundle of somebody else's model, and describe any bundle."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from ictalink.commands import options
from ictalink.commands.model import feature_folder
from ictalink.commands.options import out_file, patient_names, record_names
from ictalink.declaration import Option, StrPath, command
from ictalink_quantize import MAX_LOSS
from ictalink_quantize.schema import Description
from ictalink_train.scoring.schema import Packing

log = logging.getLogger("ictalink")


@command()
def pack(
    model: Annotated[StrPath, Option("a trained .onnx or .tflite file, float or int8")],
    data: options.Data,
    *,
    front_end: Annotated[StrPath, Option("TOML: what the model reads, and what it gives", "FILE")],
    out: Annotated[StrPath, out_file("BUNDLE", "file to write, such as model.ictal")],
    patient: Annotated[
        str | None, patient_names("whose records to use, with commas (default: all)")
    ] = None,
    test_records: Annotated[
        Sequence[str] | None, record_names("records to keep for the check alone (default: none)")
    ] = None,
    records: options.TrainingRecords = None,
    rate: options.Rate = None,
    map: options.Map = None,
    seizure_label: options.SeizureLabel = None,
    false_alarms_per_day: options.FalseAlarmsPerDay = 1,
    max_loss: options.MaxLoss = MAX_LOSS,
    release: options.Release = 0,
    cache: options.Cache = None,
    seed: options.Seed = 0,
) -> Packing:
    """Make a bundle of a model that was trained elsewhere.

    A float model is quantized on `data`, and an int8 one is kept as it is. Returns what changed.
    """
    from edge_runtime.system.extras import require_extra
    from edge_runtime.system.files import require_file, require_writable, write_files
    from ictalink_train.data.dataset import Dataset
    from ictalink_train.fitting.splits import make_split
    from ictalink_train.models.custom.front_end_file import FrontEndFile

    require_extra("train", "`ictalink pack`")
    require_file(Path(model))
    described = FrontEndFile.read(Path(front_end))
    dataset = Dataset.find(Path(data), rate, map, seizure_label)
    require_writable(Path(out), inputs=(Path(model), Path(front_end), *dataset.files))
    split = make_split(
        dataset,
        patient=patient or "all",
        test_records=test_records or (),
        records=records,
        channels=described.channels,
    )

    from ictalink_quantize.packing.bundling import Packer
    from ictalink_train.fitting.feature_cache import FeatureStore

    with feature_folder(cache) as folder:
        aims = seed, false_alarms_per_day, max_loss
        bundle, packing = Packer(Path(model), described, split, FeatureStore(folder), *aims).pack()
    write_files({Path(out): replace(bundle, release=release).pack()})
    log.info("Bundle: %s", out)
    return packing


def _description_text(found: Description) -> str:
    from ictalink_quantize.description import description_text

    return description_text(found)


@command(text=_description_text, json=True)
def show(bundle: options.Bundle) -> Description:
    """Print a bundle's layers, size and alarm rule, and what it was made from."""
    from edge_runtime.bundle.file import BundleFile
    from ictalink_quantize.description import describe

    return describe(BundleFile.read(Path(bundle)))
