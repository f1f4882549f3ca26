"""Describe a bundle: what it reads, its layers, its alarm rule and what it was made from."""

import math
import textwrap
from collections.abc import Iterator, Mapping
from importlib.util import find_spec

from edge_runtime import InputError
from edge_runtime.bundle.file import BundleFile
from edge_runtime.system.formats import to_json
from edge_runtime.system.text import printable
from ictalink_quantize.schema import Description, LayerSection

_WITH_WEIGHTS = {"CONV_2D": 1, "DEPTHWISE_CONV_2D": 1, "FULLY_CONNECTED": 1}
_WITH_WEIGHTS |= {
    "Conv": 1,
    "Gemm": 1,
    "MatMul": 1,
    "QLinearConv": 3,
    "QLinearMatMul": 3,
    "QGemm": 3,
}
"""Which of each operator's inputs they are."""
_ROUNDINGS = ("QuantizeLinear", "DequantizeLinear", "Constant")


def describe(file: BundleFile) -> Description:
    bundle, spec = file.bundle, file.bundle.spec
    front_end, layers = spec.front_end, _layers(file)
    return {
        "model": spec.model,
        "sha256": file.sha256,
        "release": bundle.release,
        "bytes": {"bundle": len(file.data), "tflite": len(bundle.tflite), "onnx": len(bundle.onnx)},
        "front_end": {
            "channels": list(front_end.channels),
            "transform": to_json(front_end.transform),
            "context_s": front_end.context_s,
            "means_s": list(front_end.means_s),
            "filters": to_json(front_end.filters),
            "shape": list(front_end.shape),
        },
        "layers": layers,
        "weights": sum(layer["weights"] for layer in layers) if layers else None,
        "operations": sum(layer["operations"] for layer in layers) if layers else None,
        "alarm_rule": to_json(spec.rule) | {"text": str(spec.rule)},
        "false_alarms": None if spec.false_alarms is None else str(spec.false_alarms),
        "training": to_json(spec.training),
        "tuned_on": list(spec.tuned_on),
        "made_with": to_json(spec.made_with),
    }


def description_text(found: Description) -> str:
    front_end, training, sizes = found["front_end"], found["training"], found["bytes"]
    files = [f"{n} {f'{size:,} bytes' if size else 'none'}" for n, size in sizes.items()]
    seen = {**front_end["transform"], "context_s": front_end["context_s"]}
    seen |= {"means_s": front_end["means_s"]} if front_end["means_s"] else {}
    kind = "simulated" if training["simulated"] else "real"
    rows = [
        ("model", f"{found['model']}, release {found['release']}"),
        ("sha256", found["sha256"]),
        ("size", ", ".join(files)),
        ("channels", ", ".join(front_end["channels"])),
        ("front end", _pairs(seen | (front_end["filters"] or {}))),
        ("alarm rule", found["alarm_rule"]["text"]),
        ("false alarms", found["false_alarms"] or "not recorded"),
        ("made for", f"{training['patient']}, from {kind} EEG, with seed {training['seed']}"),
        *(
            (step["command"], _pairs(step["options"] | step["versions"]))
            for step in found["made_with"]
        ),
    ]
    if not found["made_with"]:
        rows.append(("made with", "a release that recorded no versions or options"))
    lines = [line for name, text in rows for line in _wrapped(name, text)]
    records = {
        **training["records"],
        **{f"tuned on ({n + 1})": x for n, x in enumerate(found["tuned_on"])},
    }
    width = max(map(len, ["record", *records])) + 2
    lines += ["", *_layer_lines(found), "", f"{'record':{width}}fingerprint"]
    lines += [f"{name:{width}}{fingerprint}" for name, fingerprint in records.items()]
    return "\n".join(map(printable, lines))


def _pairs(values: Mapping[str, object]) -> str:
    return ", ".join(f"{key}={value}".replace(" ", "") for key, value in values.items())


def _wrapped(name: str, text: str) -> list[str]:
    indents = {"initial_indent": f"{name:14}", "subsequent_indent": " " * 14}
    return textwrap.TextWrapper(100, break_on_hyphens=False, **indents).wrap(text)  # type: ignore[arg-type]


def _layer_lines(found: Description) -> Iterator[str]:
    if not found["layers"]:
        yield "This install cannot read the layers. Install ictalink[train] to see them."
        return
    yield f"{'layer':20}{'output':22}{'weights':>10}{'operations':>13}"
    for layer in found["layers"]:
        shape = " × ".join(map(str, layer["output_shape"]))
        counts = (
            f"{count:,}" if count else "" for count in (layer["weights"], layer["operations"])
        )
        yield "{:20}{:22}{:>10}{:>13}".format(layer["operator"], shape, *counts).rstrip()
    yield f"{'each second':42}{found['weights']:>10,}{found['operations']:>13,}"


def _layers(file: BundleFile) -> list[LayerSection] | None:
    try:
        if file.bundle.tflite and find_spec("ai_edge_litert"):
            return list(_tflite_layers(file.bundle.tflite))
        return (
            list(_onnx_layers(file.bundle.onnx)) if file.bundle.onnx and find_spec("onnx") else None
        )
    except Exception as error:  # A damaged FlatBuffer can raise anything.
        raise InputError(
            f"{file.origin} holds a model file that is damaged.\nMake it again."
        ) from error


def _tflite_layers(data: bytes) -> Iterator[LayerSection]:
    from ictalink_train.models.graph.tflite_file import TfliteFile

    file = TfliteFile(data)
    for operator in file.operators:
        name, shape = file.name_of(operator), file.shape(operator.outputs[0])
        weights = file.shape(operator.inputs[1]) if name in _WITH_WEIGHTS else (0,)
        yield _layer(name, shape, math.prod(weights), maps_axis=-1)


def _onnx_layers(data: bytes) -> Iterator[LayerSection]:
    import onnx

    graph = onnx.shape_inference.infer_shapes(onnx.load_from_string(data)).graph
    shapes = {constant.name: tuple(constant.dims) for constant in graph.initializer}
    for tensor in (*graph.value_info, *graph.output):
        shapes.setdefault(
            tensor.name, tuple(n.dim_value or 1 for n in tensor.type.tensor_type.shape.dim)
        )
    for node in (node for node in graph.node if node.op_type not in _ROUNDINGS):
        place = _WITH_WEIGHTS.get(node.op_type)
        weights = math.prod(shapes.get(node.input[place], (0,))) if place else 0
        axis = 1 if "Conv" in node.op_type else -1
        yield _layer(node.op_type, shapes.get(node.output[0], ()), weights, maps_axis=axis)


def _layer(operator: str, shape: tuple[int, ...], weights: int, *, maps_axis: int) -> LayerSection:
    places = math.prod(shape) // shape[maps_axis] if weights and shape else 0
    output = list(shape[1:] if shape[:1] == (1,) else shape)
    return LayerSection(
        operator=operator, output_shape=output, weights=weights, operations=weights * places
    )
