"""Write the integer graph as ONNX in QDQ form, with the same int8 input and output as TFLite."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper

from ictalink_quantize.graph import IntegerGraph, Layer, MaxPool, Reshape, Weighted

_OPSET, _IR_VERSION = 17, 8
_PLANES_FIRST, _PLANES_LAST = (0, 3, 1, 2), (0, 2, 3, 1)


def write_onnx(graph: IntegerGraph) -> bytes:
    writer = _Writer()
    tensor, planes_first = "features", False
    for layer, scale, shape in _steps(graph):
        # ONNX convolves and pools with the planes first. Its engines cancel what they do not need.
        if planes_first != (wanted := len(shape) == 4 and not isinstance(layer, Reshape)):
            order, planes_first = _PLANES_FIRST if wanted else _PLANES_LAST, wanted
            tensor = writer.apply("Transpose", tensor, scale, perm=order)
        if isinstance(layer, MaxPool):
            window = {"kernel_shape": layer.size, "strides": layer.size}
            tensor = writer.apply("MaxPool", tensor, scale, **window)
        elif isinstance(layer, Reshape):
            tensor = writer.apply("Reshape", tensor, scale, np.array(shape, np.int64))
        else:
            tensor = writer.weighted(layer, tensor, scale, is_last=layer is graph.layers[-1])
    writer.nodes[-1].output[0] = "logit"

    source_info, result_info = (
        helper.make_tensor_value_info(name, onnx.TensorProto.INT8, activation.shape)
        for name, activation in (("features", graph.input), ("logit", graph.output))
    )
    model = helper.make_model(
        helper.make_graph(writer.nodes, "main", [source_info], [result_info], writer.constants),
        producer_name="Ictalink",
        ir_version=_IR_VERSION,
        opset_imports=[helper.make_opsetid("", _OPSET)],
    )
    onnx.checker.check_model(model, full_check=True)
    return bytes(model.SerializeToString())


def _steps(graph: IntegerGraph) -> list[tuple[Layer, float, tuple[int, ...]]]:
    """Each layer with its input's scale and its output's shape.

    A 1 × 1 convolution between two reshapes becomes a matrix product, which starts up faster.
    """
    steps = [(layer, source.scale, result.shape) for layer, source, result in graph.steps()]
    for number in range(len(steps) - 2):
        match steps[number : number + 3]:
            case [(Reshape() as first, scale, _), (Weighted() as layer, _, _), (Reshape(), _, _)]:
                if layer.weights.shape[1:-1] == (1, 1):
                    pixels, matrix = math.prod(first.shape[:2]), layer.weights[:, 0, 0]
                    steps[number] = first, scale, (pixels, matrix.shape[1])
                    steps[number + 1] = replace(layer, weights=matrix), scale, (pixels, len(matrix))
    return steps


class _Writer:
    """Each method returns the name of the tensor that it makes."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def apply(self, operator: str, tensor: str, scale: float, *more: Any, **attributes: Any) -> str:
        """An operator that only moves or picks values. `more` are its constant inputs."""
        inputs = self._dequantize(tensor, scale), *map(self._constant, more)
        return self._quantize(self._node(operator, *inputs, **attributes), scale)

    def weighted(self, layer: Weighted, tensor: str, scale: float, *, is_last: bool) -> str:
        weights = layer.weights if layer.is_dense else layer.weights.transpose(_PLANES_FIRST)
        inputs = (
            self._dequantize(tensor, scale),
            self._dequantize(self._constant(weights), layer.weight_scales),
            # TensorRT dequantizes no int32. ONNX Runtime rounds a float bias back to the integer.
            self._constant((layer.bias * layer.bias_scales(scale)).astype(np.float32)),
        )
        if layer.is_dense and is_last:
            # On x86, ONNX Runtime has no integer product that ends in int8, but one that ends in
            # float, which it takes only if there is no float bias.
            real = self._node("Add", self._node("Gemm", *inputs[:2], transB=1), inputs[2])
        elif layer.is_dense:
            real = self._node("Gemm", *inputs, transB=1)
        else:
            real = self._node("Conv", *inputs, kernel_shape=weights.shape[2:])
        return self._quantize(real, layer.output_scale)

    def _quantize(self, tensor: str, scale: float) -> str:
        return self._node("QuantizeLinear", tensor, *self._parameters(scale))

    def _dequantize(self, tensor: str, scales: Any) -> str:
        axis = {"axis": 0} if np.size(scales) > 1 else {}
        return self._node("DequantizeLinear", tensor, *self._parameters(scales), **axis)

    def _parameters(self, scales: Any) -> tuple[str, str]:
        values = np.asarray(scales, np.float32).squeeze()
        return self._constant(values), self._constant(np.zeros(values.shape, np.int8))

    def _constant(self, values: NDArray[Any]) -> str:
        self.constants.append(numpy_helper.from_array(values, f"constant{len(self.constants)}"))
        return str(self.constants[-1].name)

    def _node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{operator}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], name, **attributes))
        return name
