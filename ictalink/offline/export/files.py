"""The files of an export. docs/boards/porting.md is their specification."""

import logging
from dataclasses import dataclass
from pathlib import Path

from edge_runtime.bundle.alarm_rule import PARTS, AlarmRule
from edge_runtime.bundle.file import TOLERANCE_STEPS, Tensor
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.features.front_end import FrontEndSpec
from edge_runtime.system.files import require_writable, write_files
from edge_runtime.system.formats import Format
from ictalink.offline.export.micro import Micro, measure
from ictalink.offline.export.vectors import Vectors, make_vectors

EXPORT = Format("export", 1)

_FEATURE_TOLERANCE = 0.1  # In steps of the int8 input.

log = logging.getLogger("ictalink")


@dataclass(frozen=True)
class Array:
    """A file of little-endian numbers with no header, the last axis running fastest."""

    file: str
    dtype: str
    shape: tuple[int, ...]


@dataclass(frozen=True)
class Scaling:
    """A number for each of the features, the last axis running fastest."""

    mean: list[float]
    spread: list[float]


@dataclass(frozen=True)
class Description:
    bundle_sha256: str
    model: str
    models: tuple[str, ...]
    front_end: FrontEndSpec
    window_samples: int
    input: Tensor
    output: Tensor
    alarm_rule: AlarmRule
    probability_parts: int
    tflite_micro: Micro
    test_vectors: dict[str, Array]
    tolerance_steps: dict[str, float]
    scaling: Scaling


def write_export(model: LoadedModel, folder: Path, source: Path) -> None:
    bundle, vectors = model.bundle, make_vectors(model)
    networks = {"model.tflite": bundle.tflite, "model.onnx": bundle.onnx}
    files = {name: content for name, content in networks.items() if content}
    description = _describe(model, tuple(files), vectors)
    files["detector.json"] = EXPORT.dumps(description)
    log.info("Writing %s and vectors/ in %s.", ", ".join(files), folder)
    for name, array in vars(vectors).items():
        little_endian = array.astype(array.dtype.newbyteorder("<"))
        files[description.test_vectors[name].file] = little_endian.tobytes()
    paths = {folder / name: content for name, content in files.items()}
    require_writable(*paths, inputs=(source,))
    write_files(paths)
    for name in networks.keys() - files.keys():
        if (folder / name).exists():
            log.warning("%s is not of this bundle, which has no such file.", folder / name)
    _show(description, vectors)


def _describe(model: LoadedModel, networks: tuple[str, ...], vectors: Vectors) -> Description:
    bundle, spec = model.bundle, model.bundle.spec
    return Description(
        bundle_sha256=model.sha256,
        model=spec.model,
        models=networks,
        front_end=spec.front_end,
        window_samples=spec.front_end.transform.window_samples,
        input=Tensor((1, *spec.front_end.shape), bundle.input_scale),
        output=Tensor((1, spec.outputs), bundle.output_scale),
        alarm_rule=spec.rule,
        probability_parts=PARTS,
        tflite_micro=measure(bundle.tflite, vectors.inputs, vectors.outputs),
        test_vectors={
            name: Array(f"vectors/{name}.bin", array.dtype.name, array.shape)
            for name, array in vars(vectors).items()
        },
        tolerance_steps={"features": _FEATURE_TOLERANCE, "inputs": 1, "outputs": TOLERANCE_STEPS},
        scaling=Scaling(spec.scaling.mean.ravel().tolist(), spec.scaling.spread.ravel().tolist()),
    )


def _show(description: Description, vectors: Vectors) -> None:
    log.info(
        "The network takes int8 features of shape %s at scale %.6g, and gives an int8 logit at "
        "scale %g.",
        *(description.input.shape, description.input.scale, description.output.scale),
    )
    if description.output.shape[-1] > 1:
        log.info("Two more logits follow it, preictal and interictal. They are for research only.")
    log.info(
        "The vectors hold %d s of a generated signal, %d s of it with the alarm on.",
        *(len(vectors.alarms), vectors.alarms.sum()),
    )
    log.info("%s", description.tflite_micro)
    if (description.tflite_micro.output_steps_differing or 0) > TOLERANCE_STEPS:
        log.warning(
            "TFLite Micro is further from the vectors than the %d steps that a port may be, so "
            "this bundle's figures do not hold there. Score the port on recordings before any use.",
            TOLERANCE_STEPS,
        )
