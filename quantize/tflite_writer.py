"""Write the integer graph as a full-integer TFLite file, straight into its FlatBuffers schema."""

from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

from ictalink_quantize.graph import Activation, IntegerGraph, Layer, Weighted
from ictalink_train.models.graph import layers

_SCHEMA_VERSION = 3
# Each operator's first version that takes int8, and the name of its options.
_OPERATORS = {
    "ADD": (2, "AddOptions"),
    "CONCATENATION": (2, "ConcatenationOptions"),
    "CONV_2D": (3, "Conv2DOptions"),
    "DEPTHWISE_CONV_2D": (3, "DepthwiseConv2DOptions"),
    "DEQUANTIZE": (2, None),
    "FULLY_CONNECTED": (4, "FullyConnectedOptions"),
    "GELU": (2, "GeluOptions"),
    "LEAKY_RELU": (2, "LeakyReluOptions"),
    "MAX_POOL_2D": (2, "Pool2DOptions"),
    "MUL": (2, "MulOptions"),
    "SOFTMAX": (2, "SoftmaxOptions"),
    **dict.fromkeys(("PAD", "PADV2", "SLICE", "TANH", "TRANSPOSE"), (2, None)),
    **dict.fromkeys(("ELU", "HARD_SWISH", "LOG", "QUANTIZE", "RESHAPE"), (1, None)),
}


def write_tflite(graph: IntegerGraph) -> bytes:
    writer = TfliteWriter()
    made = [writer.activation("features", graph.input)]
    for number, step in enumerate(graph.steps, start=1):
        name = "logit" if number == len(graph.steps) else f"layer{number}"
        made.append(writer.activation(name, step.output))
        inputs, scale = [made[n] for n in step.inputs], graph.tensors[step.inputs[0]].scale
        _write_layer(writer, step.layer, name, inputs, scale, made[-1])
    return writer.finish(made[0], made[-1])


def _write_layer(
    writer: "TfliteWriter", layer: Layer, name: str, inputs: list[int], scale: float, out: int
) -> None:
    def write(operator: str, *constants: int, **options: object) -> None:
        writer.operator(operator, [*inputs, *constants], out, **options)

    def integers(values: object, part: str = "shape") -> int:
        return writer.constant(f"{name}/{part}", np.array(values, np.int32))

    valid = {"padding": schema.Padding.VALID}
    relu = {"fusedActivationFunction": int(getattr(layer, "relu", False))}
    match layer:
        case Weighted():
            # A depthwise kernel has its planes last, and so its scales along that axis.
            axis = 3 if layer.depthwise else 0
            kernel = layer.weights.swapaxes(0, axis)
            weights = writer.constant(f"{name}/weights", kernel, layer.weight_scales, axis)
            bias = writer.constant(f"{name}/bias", layer.bias, layer.bias_scales(scale))
            sliding = {**valid, **_pair("stride{}", layer.stride)}
            sliding |= _pair("dilation{}Factor", layer.dilation)
            if layer.is_dense:
                write("FULLY_CONNECTED", weights, bias, **relu)
            elif layer.depthwise:
                write("DEPTHWISE_CONV_2D", weights, bias, depthMultiplier=1, **sliding, **relu)
            else:
                write("CONV_2D", weights, bias, **sliding, **relu)
        case layers.MaxPool(size=(rows, columns)):
            stride = _pair("stride{}", layer.stride)
            write("MAX_POOL_2D", filterHeight=rows, filterWidth=columns, **valid, **stride)
        case layers.Reshape():
            write("RESHAPE", integers((1, *layer.shape)))
        case layers.Transpose():
            write("TRANSPOSE", integers((0, *np.add(layer.order, 1)), "order"))
        case layers.Crop():
            write("SLICE", integers((0, *layer.start), "start"), integers((1, *layer.shape)))
        case layers.Pad(lowest=True):
            lowest = writer.constant(f"{name}/value", np.array(-128, np.int8), [scale])
            write("PADV2", integers(((0, 0), *layer.widths), "widths"), lowest)
        case layers.Pad():
            write("PAD", integers(((0, 0), *layer.widths), "widths"))
        case layers.Curve(name="leaky_relu"):
            write("LEAKY_RELU", alpha=layer.slope)
        case layers.Curve():
            write(layer.name.upper())
        case layers.Arithmetic():
            write("ADD" if layer.name == "add" else "MUL", **relu)
        case layers.Concatenate():
            write("CONCATENATION", axis=layer.axis + 1)


def _pair(name: str, values: tuple[int, int]) -> dict[str, int]:
    return {name.format("H"): values[0], name.format("W"): values[1]}


class TfliteWriter:
    """Adds to a new model, or to the main graph of an unpacked one. Tensors go by their index."""

    def __init__(self, model: Any = None) -> None:
        if model is None:
            model, subgraph = schema.ModelT(), schema.SubGraphT()
            subgraph.name, subgraph.tensors, subgraph.operators = "main", [], []
            model.version, model.description = _SCHEMA_VERSION, "Ictalink"
            model.subgraphs, model.operatorCodes = [subgraph], []
            model.buffers = [schema.BufferT()]  # Buffer 0 is the empty one that activations name.
        self._model, self._graph = model, model.subgraphs[0]
        self._codes: dict[str, int] = {}

    def activation(self, name: str, activation: Activation, zero: int = 0) -> int:
        return self.tensor(name, activation.shape, "int8", [activation.scale], zero)

    def constant(self, name: str, values: NDArray[Any], scales: Any = None, axis: int = 0) -> int:
        index = self.tensor(name, values.shape, values.dtype.name, scales)
        if axis:
            self._graph.tensors[index].quantization.quantizedDimension = axis
        self._graph.tensors[index].buffer = len(self._model.buffers)
        self._model.buffers.append(buffer := schema.BufferT())
        buffer.data = np.frombuffer(values.tobytes(), np.uint8)
        return index

    def tensor(
        self, name: str, shape: tuple[int, ...], kind: str, scales: Any = None, zero: int = 0
    ) -> int:
        tensor = schema.TensorT()
        tensor.name, tensor.shape = name, list(shape)
        tensor.type = getattr(schema.TensorType, kind.upper())
        if scales is not None:
            tensor.quantization = schema.QuantizationParametersT()
            tensor.quantization.scale = [float(scale) for scale in scales]
            tensor.quantization.zeroPoint = [zero] * len(scales)
        self._graph.tensors.append(tensor)
        return len(self._graph.tensors) - 1

    def operator(self, name: str, inputs: list[int], out: int, **options: object) -> None:
        """`options` have the names that the schema gives them."""
        version, kind = _OPERATORS[name]
        if name not in self._codes:
            entry = schema.OperatorCodeT()
            entry.builtinCode, entry.version = getattr(schema.BuiltinOperator, name), version
            entry.deprecatedBuiltinCode = min(entry.builtinCode, 127)  # It has only one byte.
            self._codes[name] = len(self._model.operatorCodes)
            self._model.operatorCodes.append(entry)
        operator = schema.OperatorT()
        operator.opcodeIndex, operator.inputs, operator.outputs = self._codes[name], inputs, [out]
        if kind is not None:
            operator.builtinOptionsType = getattr(schema.BuiltinOptions, kind)
            operator.builtinOptions = getattr(schema, f"{kind}T")()
            vars(operator.builtinOptions).update(options)
        self._graph.operators.append(operator)

    def finish(self, source: int, result: int) -> bytes:
        self._graph.inputs, self._graph.outputs = [source], [result]
        builder = flatbuffers.Builder()
        builder.Finish(self._model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())
