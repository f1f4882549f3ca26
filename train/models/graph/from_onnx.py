"""Read a float ONNX model as a graph."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper
from onnx.reference import ReferenceEvaluator

from ictalink_train.models.graph.layers import Curve
from ictalink_train.models.graph.network import Graph
from ictalink_train.models.graph.operations import Operand, Operations, Window
from ictalink_train.models.graph.reading import Squashed, finished, refusing, settled, unsupported
from ictalink_train.models.graph.views import Array, Unsupported, View, cube

_MOVES = {"Expand", "Flatten", "Gather", "Identity", "Reshape", "Slice", "Split", "Squeeze"}
_MOVES |= {"Transpose", "Unsqueeze"}
_ARITHMETIC = {"Add": "add", "Sub": "subtract", "Mul": "multiply", "Div": "divide"}
_CURVES = {"Elu": Curve("elu"), "Gelu": Curve("gelu"), "Tanh": Curve("tanh")}
_CURVES |= {"HardSwish": Curve("hard_swish")}
_FLOATS = onnx.TensorProto.FLOAT, onnx.TensorProto.DOUBLE


def signal_inputs(model: onnx.ModelProto) -> list[onnx.ValueInfoProto]:
    """Old files list their weights among the inputs too."""
    constants = {tensor.name for tensor in model.graph.initializer}
    return [each for each in model.graph.input if each.name not in constants]


def from_onnx(
    model: onnx.ModelProto,
    features: tuple[int, ...],
    places: Array,
    seizure_output: int | None,
    origin: str,
) -> Graph:
    """`places` says where in the `features` each value of the model's input lies."""
    draft, opsets = Operations(features), {op.domain: op.version for op in model.opset_import}
    values: dict[str, Any] = {"": None, signal_inputs(model)[0].name: View(0, places)}

    def follow(graph: onnx.GraphProto) -> list[Any]:
        values.update({c.name: numpy_helper.to_array(c) for c in graph.initializer})
        for node in _with_whole_gelus(graph.node):
            with refusing(origin, f"{node.op_type} {node.name}"):
                inputs = [values[name] for name in node.input]
                if node.op_type == "If" and not isinstance(inputs[0], View):  # torch's squeeze.
                    branch = "then_branch" if inputs[0].item() else "else_branch"
                    outputs: Sequence[Any] = follow(helper.get_node_attr_value(node, branch))
                else:
                    outputs = _outputs(draft, node, inputs, opsets)
                values.update(zip(node.output, outputs, strict=False))
        return [values.get(output.name) for output in graph.output]

    if not isinstance(output := follow(model.graph)[0], View):
        raise unsupported(origin, "the last", "it does not depend on the signal")
    return finished(draft, output, seizure_output)


def _with_whole_gelus(nodes: Sequence[onnx.NodeProto]) -> list[onnx.NodeProto]:
    """Before opset 20, a GELU is written as x (1 + erf(x / √2)) / 2, halved at any point.

    Only the pattern is matched. Other constants show when the graph is compared with the file.
    """
    makers = {name: node for node in nodes for name in node.output}
    changed: dict[str, onnx.NodeProto | None] = {}
    for erf in (node for node in nodes if node.op_type == "Erf" and node.input[0] in makers):
        chain, x = [erf], makers[erf.input[0]].input[0]
        for kind in ("Add", "Mul", "Mul"):
            found = [node for node in nodes if chain[-1].output[0] in node.input]
            if [node.op_type for node in found] != [kind]:
                break
            chain += found
            halved = any(x in makers[n].input for n in found[0].input if n in makers)
            if len(chain) == 4 or (len(chain) == 3 and halved and x not in found[0].input):
                changed |= dict.fromkeys(node.output[0] for node in chain)
                changed[found[0].output[0]] = helper.make_node("Gelu", [x], found[0].output)
                break
    return [kept for node in nodes if (kept := changed.get(node.output[0], node)) is not None]


def _outputs(
    draft: Operations, node: onnx.NodeProto, inputs: list[Any], opsets: dict[str, int]
) -> Sequence[Operand]:
    """ONNX's own evaluator works out constants and shapes, and where moved values end up."""
    signals = [n for n, value in enumerate(inputs) if isinstance(value, View)]
    if not signals or node.op_type == "Shape" or (node.op_type in _MOVES and signals == [0]):
        arrays = [value.places if isinstance(value, View) else value for value in inputs]
        try:
            evaluator = ReferenceEvaluator(node, opsets=opsets)
            results: Any = evaluator.run(None, dict(zip(node.input, arrays, strict=True)))
        except Exception as error:  # Each operator fails in its own way.
            raise Unsupported("it cannot be worked out beforehand") from error
        is_move = signals and node.op_type != "Shape"
        return [replace(inputs[0], places=each) if is_move else each for each in results]
    options = {each.name: helper.get_attribute_value(each) for each in node.attribute}
    if node.op_type == "Dropout" or (node.op_type == "Cast" and options["to"] in _FLOATS):
        return [inputs[0], np.array(True)]
    operands = [settled(draft, value) if isinstance(value, View) else value for value in inputs]
    if node.op_type in _ARITHMETIC:
        return [draft.arithmetic(_ARITHMETIC[node.op_type], *operands)]
    if node.op_type == "Concat":
        return [draft.concatenate(operands, options["axis"])]
    if signals != [0]:
        raise Unsupported("more than its first input depends on the signal")
    return [_layer(draft, node.op_type, operands[0], [*operands[1:], None, None, None], options)]


def _layer(draft: Operations, kind: str, view: View, constants: list[Any], options: Any) -> View:
    first, second, *_ = constants
    match kind:
        case "Conv":
            window = _window(view, {"kernel_shape": first.shape[2:], **options})
            weights = first.reshape(*first.shape[:2], *window.size)
            return draft.convolve(view, window, weights, second)
        case "MatMul" | "Gemm" if first.ndim == 2 and not options.get("transA"):
            weights = options.get("alpha", 1) * (first if options.get("transB") else first.T)
            bias = 0 if second is None else options.get("beta", 1) * second
            return draft.affine(draft.dense(view, weights), 1, bias)
        case "BatchNormalization" if not options.get("training_mode"):
            shape = -1, *[1] * (len(view.shape) - 2)
            gain, shift, mean, variance = (each.reshape(shape) for each in constants[:4])
            scale = gain / np.sqrt(variance.astype(float) + options.get("epsilon", 1e-5))
            return draft.affine(view, scale, shift - mean * scale)
        case "MaxPool":
            return draft.max_pool(view, _window(view, options))
        case "AveragePool":
            window, whole = _window(view, options), _window(view, {**options, "ceil_mode": 0})
            counts_pads = bool(options.get("count_include_pad")) and bool(np.any(whole.pads))
            if window != whole and counts_pads:
                raise Unsupported("it has both padding and ceil_mode")
            return draft.mean_pool(view, window, counts_pads=counts_pads)
        case "GlobalAveragePool" | "GlobalMaxPool":
            axes = range(2, len(view.shape))
            return draft.reduce(view, axes, "max" if "Max" in kind else "mean")
        case "ReduceMax" | "ReduceMean" | "ReduceSum":
            named = options.get("axes", range(len(view.shape))) if first is None else first.tolist()
            result = draft.reduce(view, named, kind[6:].lower())  # type: ignore[arg-type]
            kept = result.places.squeeze(() if options.get("keepdims", 1) else tuple(named))
            return replace(result, places=kept)
        case "Pad" if options.get("mode", b"constant") == b"constant" and constants[2] is None:
            if options.get("value", second):
                raise Unsupported("it pads with another value than zero")
            return draft.pad(view, np.reshape(options.get("pads", first), (2, -1)).T)
        case "Pad":
            raise Unsupported("it pads with other values than zeros")
    return _activation(draft, kind, view, first, second, options)


def _activation(
    draft: Operations, kind: str, view: View, first: Any, second: Any, options: Any
) -> View:
    match kind:
        case "Relu":
            return draft.clamp(view)
        case "Clip" if (low := options.get("min", first)) is not None:
            high = options.get("max", second)
            return draft.clamp(view, float(low), None if high is None else float(high))
        case "HardSigmoid":
            line = draft.affine(view, options.get("alpha", 0.2), options.get("beta", 0.5))
            return draft.clamp(line, 0, 1)
        case "LeakyRelu":
            return draft.curve(view, Curve("leaky_relu", options.get("alpha", 0.01)))
        case "PRelu":
            return draft.prelu(view, first)
        case "Elu" if options.get("alpha", 1) != 1:
            raise Unsupported("its alpha is not 1")
        case "Elu" | "Gelu" | "HardSwish" | "Tanh":
            return draft.curve(view, _CURVES[kind])
        case "Abs":
            return draft.prelu(view, np.array(-1.0))
        case "Neg":
            return draft.affine(view, -1)
        case "Pow" if np.all(first == 2):
            return draft.arithmetic("multiply", view, view)
        case "Sigmoid":
            return Squashed(view.tensor, view.places, "sigmoid", view.places)
        case "Softmax" | "LogSoftmax":
            return Squashed(view.tensor, view.places, "softmax", view.places)
    raise Unsupported("Ictalink has no int8 form of it")


def _window(view: View, options: Any) -> Window:
    """A window along one axis has one row."""
    count = len(options["kernel_shape"])
    if count > 2:
        raise Unsupported("it slides along more than two axes")

    def pair(values: Sequence[int], missing: int = 1) -> tuple[int, int]:
        rows, columns = [missing, missing, *values][-2:]
        return rows, columns

    size, strides, dilations = (
        options.get(n, ()) for n in ("kernel_shape", "strides", "dilations")
    )
    window = Window(pair(size), pair(strides), pair(dilations))
    stated = options.get("pads", ())
    pads = np.array([pair(stated[:count], 0), pair(stated[count:], 0)]).T
    if (automatic := options.get("auto_pad", b"")).startswith(b"SAME"):
        pads = np.array(window.same_pads(view))[:, :: -1 if automatic == b"SAME_LOWER" else 1]
    for axis, length in enumerate(cube(view.places).shape[1:] if options.get("ceil_mode") else ()):
        padded, stride = length + pads[axis].sum(), window.stride[axis]
        outputs = -(-(padded - window.size[axis]) // stride) + 1
        if (outputs - 1) * stride < length + pads[axis, 0]:
            pads[axis, 1] += window.shortfall(axis, padded, outputs)
    rows, columns = map(pair, pads.tolist())
    return replace(window, pads=(rows, columns))
