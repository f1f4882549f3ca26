"""Write the integer graph as ONNX in QDQ form, with the same int8 input and output as TFLite."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import helper, numpy_helper

from ictalink_quantize.graph import IntegerGraph, Step, Weighted
from ictalink_train.models.graph import layers
from ictalink_train.models.graph.network import readers

_OPSET, _IR_VERSION = 17, 8
_PLANES_FIRST, _PLANES_LAST = (0, 3, 1, 2), (0, 2, 3, 1)
_CURVES = {"elu": "Elu", "hard_swish": "HardSwish", "tanh": "Tanh"}


def write_onnx(graph: IntegerGraph) -> bytes:
    writer = _GraphWriter(_with_products(graph))
    for number in range(1, len(graph.tensors)):
        writer.write(number)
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


def _with_products(graph: IntegerGraph) -> IntegerGraph:
    """A 1 × 1 convolution between two reshapes becomes a matrix product, which starts up faster."""
    steps = list(graph.steps)
    for n in range(len(steps) - 2):
        match [step.layer for step in steps[n : n + 3]]:
            case [layers.Reshape(), Weighted(is_plain_convolution=True) as layer, layers.Reshape()]:
                is_chain = [readers(steps, n + 1), readers(steps, n + 2)] == [[n + 2], [n + 3]]
                if is_chain and layer.weights.shape[1:-1] == (1, 1):
                    steps[n + 1] = replace(
                        steps[n + 1], layer=replace(layer, weights=layer.weights[:, 0, 0])
                    )
                    steps[n : n + 2] = map(_as_matrix, steps[n : n + 2])
    return replace(graph, steps=tuple(steps))


def _as_matrix(step: Step) -> Step:
    *pixels, planes = step.output.shape
    return replace(step, output=replace(step.output, shape=(math.prod(pixels), planes)))


class OnnxWriter:
    """Each method returns the name of the tensor that it makes. Names begin with `prefix`."""

    def __init__(self, prefix: str = "") -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []
        self._prefix = prefix

    def quantize(self, tensor: str, scale: float) -> str:
        return self.node("QuantizeLinear", tensor, *self._parameters(scale))

    def dequantize(self, tensor: str, scales: Any, zero: int = 0) -> str:
        axis = {"axis": 0} if np.size(scales) > 1 else {}
        return self.node("DequantizeLinear", tensor, *self._parameters(scales, zero), **axis)

    def constant(self, values: NDArray[Any] | np.generic) -> str:
        name = f"{self._prefix}constant{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.asarray(values), name))
        return name

    def integers(self, values: object) -> str:
        return self.constant(np.array(values, np.int64))

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{self._prefix}{operator}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], name, **attributes))
        return name

    def _parameters(self, scales: Any, zero: int = 0) -> tuple[str, str]:
        values = np.asarray(scales, np.float32).squeeze()
        return self.constant(values), self.constant(np.full(values.shape, zero, np.int8))


class _GraphWriter(OnnxWriter):
    """ONNX convolves and pools with the planes first. Its engines cancel what they do not need."""

    def __init__(self, graph: IntegerGraph) -> None:
        super().__init__()
        self._graph = graph
        self._made = {0: ("features", False)}
        """Each tensor's name, and whether it has the planes first."""

    def write(self, number: int) -> None:
        step = self._graph.steps[number - 1]
        layer, scale = step.layer, step.output.scale
        if self._is_padding_of_reader(number):
            return
        if isinstance(layer, Weighted | layers.MaxPool):
            planes_first = len(step.output.shape) == 4
            result = self._sliding(step, planes_first, is_last=number == len(self._graph.steps))
        else:
            keeps_order = not isinstance(layer, layers.Reshape | layers.Transpose)
            planes_first = keeps_order and self._made[step.inputs[0]][1]
            inputs = [self._real(tensor, planes_first) for tensor in step.inputs]
            result = self._unweighted(step, inputs, (2, 0, 1) if planes_first else (0, 1, 2))
        result = self.quantize(result, scale)
        if getattr(layer, "relu", False):
            # Before the rounding, it would keep ONNX Runtime from an integer kernel.
            result = self.quantize(self.node("Relu", self.dequantize(result, scale)), scale)
        self._made[number] = result, planes_first

    def _is_padding_of_reader(self, tensor: int) -> bool:
        """A convolution pads by itself, and so does max pooling by less than its size."""
        steps = self._graph.steps
        if not isinstance(pad := steps[tensor - 1].layer, layers.Pad) or any(pad.widths[2]):
            return False
        match [steps[reader - 1].layer for reader in readers(steps, tensor)]:
            case [Weighted(is_dense=False)]:
                return True
            case [layers.MaxPool(size=size)]:
                return pad.lowest and bool((np.max(pad.widths[:2], axis=1) < size).all())
        return False

    def _real(self, tensor: int, planes_first: bool) -> str:
        (name, has_planes_first), scale = self._made[tensor], self._graph.tensors[tensor].scale
        if has_planes_first != planes_first:
            order = _PLANES_FIRST if planes_first else _PLANES_LAST
            name = self.quantize(
                self.node("Transpose", self.dequantize(name, scale), perm=order), scale
            )
        return self.dequantize(name, scale)

    def _sliding(self, step: Step, planes_first: bool, *, is_last: bool) -> str:
        layer, (tensor,) = step.layer, step.inputs
        options: dict[str, object] = {}
        if tensor not in self._made:
            pad, (tensor,) = (
                self._graph.steps[tensor - 1].layer,
                self._graph.steps[tensor - 1].inputs,
            )
            assert isinstance(pad, layers.Pad)
            options["pads"] = np.ravel(pad.widths[:2], "F").tolist()
        source = self._real(tensor, planes_first)
        if isinstance(layer, layers.MaxPool):
            return self.node(
                "MaxPool", source, kernel_shape=layer.size, strides=layer.stride, **options
            )
        assert isinstance(layer, Weighted)
        kernel = layer.weights if layer.is_dense else layer.weights.transpose(_PLANES_FIRST)
        weights = self.dequantize(self.constant(kernel), layer.weight_scales)
        # TensorRT dequantizes no int32. ONNX Runtime rounds a float bias back to the integer.
        real_bias = layer.bias * layer.bias_scales(self._graph.tensors[tensor].scale)
        bias = self.constant(real_bias.astype(np.float32))
        if layer.is_dense and is_last:
            # On x86, ONNX Runtime has no integer product that ends in int8, but one that ends in
            # float, which it takes only if there is no float bias.
            return self.node("Add", self.node("Gemm", source, weights, transB=1), bias)
        if layer.is_dense:
            return self.node("Gemm", source, weights, bias, transB=1)
        if not layer.is_plain_convolution:
            groups = len(kernel) if layer.depthwise else 1
            options |= {"strides": layer.stride, "dilations": layer.dilation, "group": groups}
        return self.node("Conv", source, weights, bias, kernel_shape=kernel.shape[2:], **options)

    def _unweighted(self, step: Step, inputs: list[str], axes: tuple[int, ...]) -> str:
        """`axes` are the graph's rows, columns and planes in the order that the inputs have."""
        match layer := step.layer:
            case layers.Reshape():
                return self.node("Reshape", *inputs, self.integers(step.output.shape))
            case layers.Transpose():
                return self.node("Transpose", *inputs, perm=(0, *(n + 1 for n in layer.order)))
            case layers.Crop():
                start, size = (np.take(each, axes) for each in (layer.start, layer.shape))
                return self.node(
                    "Slice", *inputs, *map(self.integers, (start, start + size, (1, 2, 3)))
                )
            case layers.Pad():
                widths = np.ravel([(0, 0), *(layer.widths[axis] for axis in axes)], "F")
                value = np.float32(-128 * step.output.scale * layer.lowest)
                return self.node("Pad", *inputs, self.integers(widths), self.constant(value))
            case layers.Arithmetic():
                return self.node("Add" if layer.name == "add" else "Mul", *inputs)
            case layers.Concatenate():
                return self.node("Concat", *inputs, axis=axes.index(layer.axis) + 1)
        assert isinstance(layer, layers.Curve)
        return self._curve(layer, *inputs)

    def _curve(self, layer: layers.Curve, source: str) -> str:
        if layer.name == "leaky_relu":
            return self.node("LeakyRelu", source, alpha=float(layer.slope))
        if layer.name != "gelu":
            return self.node(_CURVES[layer.name], source)
        root, one, half = (self.constant(np.float32(value)) for value in (math.sqrt(2), 1, 0.5))
        twice = self.node("Add", self.node("Erf", self.node("Div", source, root)), one)
        return self.node("Mul", self.node("Mul", source, twice), half)
