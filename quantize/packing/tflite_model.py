"""Somebody else's TFLite file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from ai_edge_litert.interpreter import Interpreter, OpResolverType

from ictalink_quantize.graph import Activation
from ictalink_quantize.packing.model_file import LOGIT_STEP, Array, Int8Input, Outputs, unreadable
from ictalink_quantize.tflite_writer import TfliteWriter
from ictalink_train.models.graph.from_tflite import from_tflite
from ictalink_train.models.graph.network import Graph
from ictalink_train.models.graph.tflite_file import TfliteFile
from ictalink_train.models.graph.views import as_transposition

_PASSED_ON = ("QUANTIZE", "DEQUANTIZE", "RESHAPE", "SQUEEZE", "EXPAND_DIMS", "TRANSPOSE")


class TfliteModel:
    suffix = "tflite"

    def __init__(self, path: Path) -> None:
        self._origin, self._data = str(path), path.read_bytes()
        plain = OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        try:
            self._engine = Interpreter(
                model_content=self._data, experimental_op_resolver_type=plain
            )
            self._engine.allocate_tensors()
            self._file = file = TfliteFile(self._data)
            if len(file.inputs) != 1 or len(file.outputs) != 1:
                raise ValueError(
                    f"it has {len(file.inputs)} inputs and {len(file.outputs)} outputs"
                )
            (self._source,), (self._result,) = file.inputs, file.outputs
            if kinds := {*map(file.kind, (self._source, self._result))} - {
                "float32",
                "int8",
                "uint8",
            }:
                raise ValueError(f"it takes or gives {kinds.pop()}")
        except Exception as error:  # A damaged FlatBuffer can raise anything.
            raise unreadable(self._origin, "TFLite", error) from error
        self.input_shape = file.shape(self._source)
        self.is_quantized = any(file.quantization(op.outputs[0]) for op in file.operators)
        self.int8_input = self._first_rounding(self._source)

    def run(self, inputs: Array) -> Array:
        kind, rows = self._file.kind(self._source), []
        if kind != "float32" and (rounding := self._file.quantization(self._source)):
            limits = np.iinfo(kind)
            inputs = (np.rint(inputs / rounding[0]) + rounding[1]).clip(limits.min, limits.max)
        for tensor in inputs.astype(kind):
            self._engine.set_tensor(self._source, tensor)
            self._engine.invoke()
            rows.append(self._engine.get_tensor(self._result).ravel())
        scale, zero = self._file.quantization(self._result) or (1, 0)
        return (np.array(rows, np.float64) - zero) * scale

    def graph(self, features: tuple[int, ...], places: Array, seizure_output: int) -> Graph:
        return from_tflite(self._file, features, places, seizure_output, self._origin)

    def wrapped(
        self, features: tuple[int, ...], places: Array, source: Int8Input, outputs: Outputs
    ) -> tuple[bytes, float]:
        file = TfliteFile(self._data)
        # An open axis is stated as 1, whatever it is, and TFLite Micro believes what is stated.
        self.run(np.zeros((1, *self.input_shape)))
        for found in self._engine.get_tensor_details():
            if found["index"] < len(file.tensors):
                tensor = file.tensors[found["index"]]
                tensor.shape, tensor.shapeSignature = found["shape"], None
        result, outputs = _before_squashing(file, self._result, outputs)
        own = file.operators[: file.operators.index(file.maker(result)) + 1]
        file.model.subgraphs[0].operators, file.model.signatureDefs = [], None
        writer = TfliteWriter(file.model)
        first = self._write_beginning(writer, features, places, source)
        file.model.subgraphs[0].operators += own
        scale = min(max(LOGIT_STEP, (file.quantization(result) or (0,))[0]), 1)
        return writer.finish(first, _write_ending(writer, file, result, outputs, scale)), scale

    def _first_rounding(self, tensor: int) -> Int8Input | None:
        file = self._file
        if (found := file.quantization(tensor)) and file.kind(tensor) in ("int8", "uint8"):
            return Int8Input(found[0], found[1] - 128 * (file.kind(tensor) == "uint8"))
        match [op for op in file.operators if tensor in op.inputs]:
            case [reader] if file.name_of(reader) in _PASSED_ON:
                return self._first_rounding(reader.outputs[0])
        return None

    def _write_beginning(
        self, writer: TfliteWriter, features: tuple[int, ...], places: Array, source: Int8Input
    ) -> int:
        """Brings the features into the shape, the order and the type of the model's own input."""

        def moved(operator: str, tensor: int, argument: object, shape: tuple[int, ...]) -> int:
            out = writer.activation(operator.lower(), Activation(shape, source.scale), source.zero)
            writer.operator(
                operator, [tensor, writer.constant("", np.array(argument, np.int32))], out
            )
            return out

        activation = Activation((1, *features), source.scale)
        first = tensor = writer.activation("features", activation, source.zero)
        shape, order = as_transposition(places.ravel())
        if len(order) > 1:
            tensor = moved("RESHAPE", tensor, shape, shape)
            tensor = moved("TRANSPOSE", tensor, order, tuple(shape[axis] for axis in order))
        tensor = moved("RESHAPE", tensor, places.shape, places.shape)
        is_float = self._file.kind(self._source) == "float32"
        writer.operator("DEQUANTIZE" if is_float else "QUANTIZE", [tensor], self._source)
        return first


def _before_squashing(file: TfliteFile, result: int, outputs: Outputs) -> tuple[int, Outputs]:
    tensor = result
    while (maker := file.maker(tensor)) is not None and file.name_of(maker) in _PASSED_ON[:-1]:
        tensor = maker.inputs[0]
    name = maker and file.name_of(maker)
    if name == "LOGISTIC" or (name == "SOFTMAX" and maker.builtinOptions.beta == 1):
        return maker.inputs[0], replace(outputs, kind="sigmoid" if name == "LOGISTIC" else "logit")
    return result, outputs


def _write_ending(
    writer: TfliteWriter, file: TfliteFile, tensor: int, outputs: Outputs, scale: float
) -> int:
    def real(operator: str, shape: tuple[int, ...], *inputs: int, **options: object) -> int:
        writer.operator(
            operator, list(inputs), out := writer.tensor("", shape, "float32"), **options
        )
        return out

    if file.kind(tensor) != "float32":
        tensor = real("DEQUANTIZE", file.shape(tensor), tensor)
    shape = 1, outputs.count
    tensor = real("RESHAPE", shape, tensor, writer.constant("", np.array(shape, np.int32)))
    for layer in outputs.ending():
        if isinstance(layer, str):
            tensor = real(
                layer.upper(), shape, tensor, **({"beta": 1} if layer == "softmax" else {})
            )
        else:
            shape = 1, len(layer[0])
            tensor = real(
                "FULLY_CONNECTED", shape, tensor, *(writer.constant("", x) for x in layer)
            )
    writer.operator(
        "QUANTIZE", [tensor], out := writer.activation("logit", Activation(shape, scale))
    )
    return out
