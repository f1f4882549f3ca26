"""Read a float TFLite model as a graph."""

from dataclasses import replace
from typing import Any

import numpy as np

from ictalink_train.models.graph.layers import Curve
from ictalink_train.models.graph.network import Graph
from ictalink_train.models.graph.operations import Operand, Operations, Window
from ictalink_train.models.graph.reading import Squashed, finished, refusing, settled, unsupported
from ictalink_train.models.graph.tflite_file import TfliteFile
from ictalink_train.models.graph.views import Array, Unsupported, View

_ARITHMETIC = {"ADD": "add", "SUB": "subtract", "MUL": "multiply", "DIV": "divide"}
_RESHAPES = ("RESHAPE", "SQUEEZE", "EXPAND_DIMS", "DEQUANTIZE", "CAST")
_FUSED = ("NONE", "RELU", "RELU_N1_TO_1", "RELU6", "TANH")
_CLAMPS = {"RELU": (0, None), "RELU6": (0, 6), "RELU_N1_TO_1": (-1, 1), "RELU_0_TO_1": (0, 1)}
_SAME = 0


def from_tflite(
    file: TfliteFile, features: tuple[int, ...], places: Array, seizure_output: int, origin: str
) -> Graph:
    """`places` says where in the `features` each value of the model's input lies."""
    draft = Operations(features)
    values: dict[int, Any] = {file.inputs[0]: View(0, places)}
    for operator in file.operators:
        name, out = file.name_of(operator), operator.outputs[0]
        if file.kind(out).startswith("int"):  # It works out a shape, which the file also states.
            continue
        layer = (file.tensors[out].name or b"").decode(errors="replace").split(";")[0]
        with refusing(origin, f"{name} {layer}"):
            inputs = [
                file.constant(n) if n >= 0 and file.is_constant(n) else values.get(n)
                for n in operator.inputs
            ]
            shape = -1, *file.shape(out)[1:]  # An open first axis is stated as 1, whatever it is.
            values[out] = _output(draft, name, inputs, operator.builtinOptions, shape)
    if not isinstance(output := values.get(file.outputs[0]), View):
        raise unsupported(origin, "the last", "it gives no real number that depends on the signal")
    return finished(draft, output, seizure_output)


def _output(
    draft: Operations, name: str, inputs: list[Any], options: Any, shape: tuple[int, ...]
) -> Operand:
    first: Operand | None = inputs[0]
    if name in _RESHAPES and first is not None:
        return first.reshaped(*shape) if isinstance(first, View) else first.reshape(shape)
    if isinstance(first, View) and name in ("TRANSPOSE", "SLICE", "STRIDED_SLICE", "GATHER"):
        return replace(first, places=_moved(name, first.places, inputs[1:], options).reshape(shape))
    operands = [settled(draft, value) if isinstance(value, View) else value for value in inputs]
    signals = [n for n, value in enumerate(operands) if isinstance(value, View)]
    if name in _ARITHMETIC and signals and all(value is not None for value in operands):
        result = draft.arithmetic(_ARITHMETIC[name], *operands)
    elif name == "CONCATENATION" and signals:
        result = draft.concatenate(operands, options.axis)
    elif signals == [0]:
        result = _layer(draft, name, operands[0], [*operands[1:], None, None], options)
    else:
        raise Unsupported("Ictalink has no int8 form of it")
    fused = _FUSED[getattr(options, "fusedActivationFunction", 0)]
    return (result if fused == "NONE" else _layer(draft, fused, result, [None] * 2, None)).reshaped(
        *shape
    )


def _moved(name: str, places: Array, constants: list[Any], options: Any) -> Array:
    if any(each is None or isinstance(each, View) for each in constants):
        raise Unsupported("what it picks is not fixed")
    if name == "TRANSPOSE":
        return places.transpose(constants[0])
    if name == "GATHER":
        return np.asarray(places.take(constants[0], options.axis))
    if name == "SLICE":
        spans = zip(*constants, strict=True)
        return places[tuple(slice(start, None if n < 0 else start + n) for start, n in spans)]
    if options.ellipsisMask or options.newAxisMask:
        raise Unsupported("it slices with an ellipsis or a new axis")

    def span(axis: int, start: int, end: int, step: int) -> slice | int:
        masks = options.beginMask, options.endMask, options.shrinkAxisMask
        from_first, to_last, single = (mask >> axis & 1 for mask in masks)
        return (
            start
            if single
            else slice(None if from_first else start, None if to_last else end, step)
        )

    return np.asarray(places[tuple(map(span, range(places.ndim), *constants))])


def _layer(draft: Operations, name: str, view: View, constants: list[Any], options: Any) -> View:
    first, second, *_ = constants
    match name:
        case "CONV_2D" | "DEPTHWISE_CONV_2D" | "MAX_POOL_2D" | "AVERAGE_POOL_2D":
            # What a dilation has folded into the batch goes into the rows.
            image = view.reshaped(1, -1, *view.shape[2:]).transposed(0, 3, 1, 2)
            return _sliding(draft, name, image, first, second, options).transposed(0, 2, 3, 1)
        case "FULLY_CONNECTED":
            rows = draft.dense(view.reshaped(1, -1, first.shape[1]), first)
            return draft.affine(rows, 1, 0 if second is None else second)
        case "MEAN" | "SUM" | "REDUCE_MAX" if first is not None:
            how = name.removeprefix("REDUCE_").lower()
            return draft.reduce(view, first.ravel().tolist(), how)  # type: ignore[arg-type]
        case "PAD" | "PADV2" if first is not None and not second:
            return draft.pad(view, first)
        case "SPACE_TO_BATCH_ND":
            return _phases(draft.pad(view, np.pad(second, ((1, 1), (0, 0)))), first)
        case "BATCH_TO_SPACE_ND":
            return _interleaved(view, second)
        case "RELU" | "RELU6" | "RELU_N1_TO_1" | "RELU_0_TO_1":
            return draft.clamp(view, *_CLAMPS[name])
        case "LEAKY_RELU":
            return draft.curve(view, Curve("leaky_relu", options.alpha))
        case "PRELU":
            return draft.prelu(view, first)
        case "ELU" | "GELU" | "HARD_SWISH" | "TANH":
            return draft.curve(view, Curve(name.lower()))  # type: ignore[arg-type]
        case "ABS":
            return draft.prelu(view, np.array(-1.0))
        case "SQUARE":
            return draft.arithmetic("multiply", view, view)
        case "LOGISTIC":
            return Squashed(view.tensor, view.places, "sigmoid", view.places)
        case "SOFTMAX" | "LOG_SOFTMAX":
            return Squashed(view.tensor, view.places, "softmax", view.places)
    raise Unsupported("Ictalink has no int8 form of it")


def _phases(view: View, blocks: Array) -> View:
    """Keras dilates a convolution by running it on each phase of the last axis, as a batch."""
    if (blocks[:-1] != 1).any():
        raise Unsupported("it is dilated along the rows")
    _, *rows, _, planes = view.shape
    places = view.places.reshape(*rows, -1, blocks[-1], planes)
    return replace(view, places=np.moveaxis(places, -2, 0))


def _interleaved(view: View, crops: Array) -> View:
    """The inverse of `_phases`."""
    _, *rows, _, planes = view.shape
    places = np.moveaxis(view.places, 0, -2).reshape(1, *rows, -1, planes)
    kept = (slice(before, -after or None) for before, after in crops.tolist())
    return replace(view, places=places[(slice(None), *kept)])


def _sliding(
    draft: Operations, name: str, image: View, weights: Any, bias: Any, options: Any
) -> View:
    stride = options.strideH, options.strideW
    if weights is None:
        window = Window((options.filterHeight, options.filterWidth), stride)
    else:
        dilation = options.dilationHFactor, options.dilationWFactor
        window = Window(weights.shape[1:3], stride, dilation)
    if options.padding == _SAME:
        window = replace(window, pads=window.same_pads(image))
    if name == "MAX_POOL_2D":
        return draft.max_pool(image, window)
    if name == "AVERAGE_POOL_2D":
        return draft.mean_pool(image, window, counts_pads=False)
    maps_first = (0, 3, 1, 2) if name == "CONV_2D" else (3, 0, 1, 2)
    return draft.convolve(image, window, weights.transpose(maps_first), bias)
