"""Write the integer graph as a full-integer TFLite file, straight into its FlatBuffers schema."""

from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

from ictalink_quantize.graph import Activation, IntegerGraph, MaxPool, Reshape, Weighted

_SCHEMA_VERSION = 3
_OPS, _OPTIONS = schema.BuiltinOperator, schema.BuiltinOptions
# The first version of each operator that takes int8.
_VERSIONS = {
    _OPS.CONV_2D: 3,
    _OPS.FULLY_CONNECTED: 4,
    _OPS.MAX_POOL_2D: 2,
    _OPS.RESHAPE: 1,
}


def write_tflite(graph: IntegerGraph) -> bytes:
    writer = _Writer()
    first = tensor = writer.activation("features", graph.input)
    for number, (layer, source, result) in enumerate(graph.steps(), start=1):
        name = "logit" if number == len(graph.layers) else f"layer{number}"
        out = writer.activation(name, result)
        if isinstance(layer, MaxPool):
            tensor = writer.pool(layer, tensor, out)
        elif isinstance(layer, Reshape):
            tensor = writer.reshape(name, layer, tensor, out)
        else:
            tensor = writer.weighted(name, layer, tensor, source, out)
    return writer.finish(first, tensor)


class _Writer:
    """Each method returns the index of the tensor that it makes or fills."""

    def __init__(self) -> None:
        self._buffers = [schema.BufferT()]  # Buffer 0 is the empty one that activations name.
        self._tensors: list[Any] = []
        self._operators: list[Any] = []
        self._codes: list[int] = []

    def activation(self, name: str, activation: Activation) -> int:
        return self._tensor(name, activation.shape, schema.TensorType.INT8, [activation.scale])

    def weighted(
        self, name: str, layer: Weighted, tensor: int, source: Activation, out: int
    ) -> int:
        weights = self._constant(f"{name}/weights", layer.weights, layer.weight_scales)
        bias = self._constant(f"{name}/bias", layer.bias, layer.bias_scales(source.scale))
        if layer.is_dense:
            code, kind = _OPS.FULLY_CONNECTED, _OPTIONS.FullyConnectedOptions
            options = schema.FullyConnectedOptionsT()
        else:
            code, kind, options = _OPS.CONV_2D, _OPTIONS.Conv2DOptions, schema.Conv2DOptionsT()
            options.padding = schema.Padding.VALID
            options.strideH = options.strideW = 1
        return self._operator(code, [tensor, weights, bias], out, kind, options)

    def pool(self, layer: MaxPool, tensor: int, out: int) -> int:
        options = schema.Pool2DOptionsT()
        options.padding = schema.Padding.VALID
        options.filterHeight, options.filterWidth = options.strideH, options.strideW = layer.size
        return self._operator(_OPS.MAX_POOL_2D, [tensor], out, _OPTIONS.Pool2DOptions, options)

    def reshape(self, name: str, layer: Reshape, tensor: int, out: int) -> int:
        shape = self._constant(f"{name}/shape", np.array((1, *layer.shape), np.int32), None)
        return self._operator(_OPS.RESHAPE, [tensor, shape], out, _OPTIONS.NONE, None)

    def finish(self, source: int, result: int) -> bytes:
        subgraph = schema.SubGraphT()
        subgraph.name, subgraph.inputs, subgraph.outputs = "main", [source], [result]
        subgraph.tensors, subgraph.operators = self._tensors, self._operators
        model = schema.ModelT()
        model.version, model.description = _SCHEMA_VERSION, "Ictalink"
        model.subgraphs, model.buffers, model.operatorCodes = [subgraph], self._buffers, []
        for code in self._codes:
            entry = schema.OperatorCodeT()
            entry.builtinCode = entry.deprecatedBuiltinCode = code
            entry.version = _VERSIONS[code]
            model.operatorCodes.append(entry)
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _constant(self, name: str, values: NDArray[Any], scales: Any) -> int:
        kind = schema.TensorType.INT8 if values.dtype == np.int8 else schema.TensorType.INT32
        index = self._tensor(name, values.shape, kind, scales)
        self._tensors[index].buffer = len(self._buffers)
        self._buffers.append(buffer := schema.BufferT())
        buffer.data = np.frombuffer(values.tobytes(), np.uint8)
        return index

    def _tensor(self, name: str, shape: tuple[int, ...], kind: int, scales: Any) -> int:
        tensor = schema.TensorT()
        tensor.name, tensor.shape, tensor.type = name, list(shape), kind
        if scales is not None:
            tensor.quantization = schema.QuantizationParametersT()
            tensor.quantization.scale = [float(scale) for scale in scales]
            tensor.quantization.zeroPoint = [0] * len(scales)
        self._tensors.append(tensor)
        return len(self._tensors) - 1

    def _operator(self, code: int, inputs: list[int], out: int, kind: int, options: Any) -> int:
        if code not in self._codes:
            self._codes.append(code)
        operator = schema.OperatorT()
        operator.opcodeIndex = self._codes.index(code)
        operator.inputs, operator.outputs = inputs, [out]
        operator.builtinOptionsType, operator.builtinOptions = kind, options
        self._operators.append(operator)
        return out
