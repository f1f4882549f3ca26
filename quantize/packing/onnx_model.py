"""Somebody else's ONNX file."""

import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import onnxruntime
from onnx import compose, helper, numpy_helper

from ictalink_quantize.onnx_writer import OnnxWriter
from ictalink_quantize.packing.model_file import LOGIT_STEP, Array, Int8Input, Outputs, unreadable
from ictalink_train.models.graph.from_onnx import from_onnx, signal_inputs
from ictalink_train.models.graph.network import Graph
from ictalink_train.models.graph.views import as_transposition

_ROUNDINGS = ("QuantizeLinear", "DequantizeLinear")
_RESHAPES = ("Reshape", "Squeeze", "Unsqueeze", "Flatten", "Identity")


class OnnxModel:
    suffix = "onnx"

    def __init__(self, path: Path) -> None:
        self._origin = str(path)
        options = onnxruntime.SessionOptions()
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        try:
            self._model = model = onnx.load(path, format="protobuf")  # With weights kept beside it.
            inputs, outputs = signal_inputs(model), model.graph.output
            if len(inputs) != 1 or len(outputs) != 1:
                raise ValueError(f"it has {len(inputs)} inputs and {len(outputs)} outputs")
            self._engine = onnxruntime.InferenceSession(
                model.SerializeToString(), options, providers=["CPUExecutionProvider"]
            )
            self._source, self._result = inputs[0].name, outputs[0].name
            self._kind, given = (_numpy_type(each) for each in (inputs[0], outputs[0]))
            self._first = self._rounding_after(self._source)
            self._last: Any = (
                self._rounding(self._maker(self._result)) if given.kind != "f" else (1, 0)
            )
            if self._last is None or (self._kind.kind != "f" and self._first is None):
                raise ValueError("its input or output is an integer without a scale")
        except Exception as error:  # Neither library has a narrower class for a bad file.
            raise unreadable(self._origin, "ONNX", error) from error
        # A size that is left open counts as 1 for the batch, and is 0 elsewhere.
        sizes = [axis.dim_value for axis in inputs[0].type.tensor_type.shape.dim] or [0, 0, 0]
        self.input_shape = (sizes[0] or 1, *sizes[1:])
        self.is_quantized = any(
            "Quantize" in n.op_type or "QLinear" in n.op_type for n in model.graph.node
        )
        self.int8_input = None
        if self._first is not None:
            scale, zero = self._first
            self.int8_input = Int8Input(scale, int(zero) - 128 * (zero.dtype == np.uint8))

    def run(self, inputs: Array) -> Array:
        if self._kind.kind != "f":
            limits, (scale, zero) = np.iinfo(self._kind), self._first
            inputs = (np.rint(inputs / scale) + zero).clip(limits.min, limits.max)
        try:
            rows = [self._engine.run(None, {self._source: x})[0] for x in inputs.astype(self._kind)]
        except Exception as error:
            raise unreadable(self._origin, "ONNX", error) from error
        scale, zero = self._last
        return np.asarray((np.array(rows, np.float64).reshape(len(rows), -1) - zero) * scale)

    def graph(self, features: tuple[int, ...], places: Array, seizure_output: int) -> Graph:
        return from_onnx(self._model, features, places, seizure_output, self._origin)

    def wrapped(
        self, features: tuple[int, ...], places: Array, source: Int8Input, outputs: Outputs
    ) -> tuple[bytes, float]:
        result, outputs = self._before_squashing(outputs)
        own_scale = (self._rounding(self._maker(result)) or (0,))[0]
        scale = min(max(LOGIT_STEP, own_scale), 1)
        # The model's own names must not clash with a bundle's.
        model = compose.add_prefix(copy.deepcopy(self._model), "own/")
        before, after = self._beginning(places, source), self._ending(result, outputs, scale)
        before.nodes[-1].output[0], after.nodes[-1].output[0] = f"own/{self._source}", "logit"
        ends = (
            [helper.make_tensor_value_info(name, onnx.TensorProto.INT8, shape)]
            for name, shape in (("features", (1, *features)), ("logit", (1, 1)))
        )
        nodes = [*before.nodes, *model.graph.node, *after.nodes]
        constants = [*model.graph.initializer, *before.constants, *after.constants]
        model.graph.CopyFrom(helper.make_graph(nodes, "main", next(ends), next(ends), constants))
        return bytes(model.SerializeToString()), scale

    def _beginning(self, places: Array, source: Int8Input) -> OnnxWriter:
        """Brings the features into the shape, the order and the type of the model's own input."""
        writer = OnnxWriter("before/")
        tensor = writer.dequantize("features", source.scale, source.zero)
        shape, order = as_transposition(places.ravel())
        if len(order) > 1:
            tensor = writer.node("Reshape", tensor, writer.integers(shape))
            tensor = writer.node("Transpose", tensor, perm=order)
        tensor = writer.node("Reshape", tensor, writer.integers(places.shape))
        if self._kind.kind != "f":
            scale, zero = self._first
            writer.node("QuantizeLinear", tensor, *map(writer.constant, (np.float32(scale), zero)))
        elif self._kind != np.float32:
            writer.node("Cast", tensor, to=helper.np_dtype_to_tensor_dtype(self._kind))
        return writer

    def _ending(self, result: str, outputs: Outputs, scale: float) -> OnnxWriter:
        writer, tensor = OnnxWriter("after/"), f"own/{result}"
        if result == self._result and self._last != (1, 0):
            own_scale, zero = np.float32(self._last[0]), self._last[1]
            tensor = writer.node(
                "DequantizeLinear", tensor, *map(writer.constant, (own_scale, zero))
            )
        tensor = writer.node("Cast", tensor, to=onnx.TensorProto.FLOAT)
        tensor = writer.node("Reshape", tensor, writer.integers((1, outputs.count)))
        for layer in outputs.ending():
            if isinstance(layer, str):
                tensor = writer.node(layer.capitalize(), tensor)
            else:
                tensor = writer.node("Gemm", tensor, *map(writer.constant, layer), transB=1)
        writer.quantize(tensor, scale)
        return writer

    def _before_squashing(self, outputs: Outputs) -> tuple[str, Outputs]:
        maker = self._maker(self._result)
        while maker is not None and maker.op_type in (*_ROUNDINGS, *_RESHAPES):
            maker = self._maker(maker.input[0])
        if maker is None or maker.op_type not in ("Sigmoid", "Softmax"):
            return self._result, outputs
        return maker.input[0], replace(
            outputs, kind="sigmoid" if maker.op_type == "Sigmoid" else "logit"
        )

    def _maker(self, tensor: str) -> onnx.NodeProto | None:
        return next((node for node in self._model.graph.node if tensor in node.output), None)

    def _rounding_after(self, tensor: str) -> Any:
        match [node for node in self._model.graph.node if tensor in node.input]:
            case [reader] if reader.op_type in (*_RESHAPES, "Transpose"):
                return self._rounding_after(reader.output[0])
            case [reader, *_]:
                return self._rounding(reader)
        return None

    def _rounding(self, node: onnx.NodeProto | None) -> Any:
        """The scale and the typed zero point of a node that rounds to 8 bits, or undoes that."""
        if node is None or node.op_type not in _ROUNDINGS or len(node.input) < 3:
            return None
        stored = {each.name: each for each in self._model.graph.initializer}
        stored |= {
            n.output[0]: n.attribute[0].t for n in self._model.graph.node if n.op_type == "Constant"
        }
        if not all(name in stored for name in node.input[1:]):
            return None
        scale, zero = (numpy_helper.to_array(stored[name]) for name in node.input[1:])
        return (float(scale.item()), zero.ravel()[0]) if zero.nbytes == 1 else None


def _numpy_type(tensor: onnx.ValueInfoProto) -> np.dtype[Any]:
    return np.dtype(helper.tensor_dtype_to_np_dtype(tensor.type.tensor_type.elem_type))
