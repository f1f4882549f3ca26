"""A TFLite file, unpacked. It needs only the base install."""

from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

_OPERATORS: dict[int, str] = {
    n: name for name, n in vars(schema.BuiltinOperator).items() if name.isupper()
}
_TYPES: dict[int, str] = {
    n: name.lower() for name, n in vars(schema.TensorType).items() if name.isupper()
}


class TfliteFile:
    """`tensors` and `operators` are the schema's objects, and a tensor goes by its index."""

    def __init__(self, data: bytes) -> None:
        self.model = schema.ModelT.InitFromPackedBuf(data, 0)
        for buffer in self.model.buffers:
            if buffer.offset > 1:  # Some converters put the weights behind the FlatBuffer.
                buffer.data = np.frombuffer(data, np.uint8, buffer.size, buffer.offset)
                buffer.offset = buffer.size = 0
        graph = self.model.subgraphs[0]
        self.tensors, self.operators = graph.tensors, graph.operators or []
        self.inputs, self.outputs = list(graph.inputs), list(graph.outputs)

    def name_of(self, operator: Any) -> str:
        entry = self.model.operatorCodes[operator.opcodeIndex]
        code = max(entry.builtinCode, entry.deprecatedBuiltinCode)
        return str(entry.customCode or b"", errors="replace") or _OPERATORS.get(code, str(code))

    def shape(self, tensor: int) -> tuple[int, ...]:
        shape = self.tensors[tensor].shape
        return () if shape is None else tuple(map(int, shape))

    def kind(self, tensor: int) -> str:
        """As numpy names it."""
        return _TYPES[self.tensors[tensor].type]

    def quantization(self, tensor: int) -> tuple[float, int] | None:
        """The scale and the zero point of an activation."""
        found = self.tensors[tensor].quantization
        if found is None or found.scale is None or not len(found.scale):
            return None
        return float(found.scale[0]), int(found.zeroPoint[0])

    def is_constant(self, tensor: int) -> bool:
        data = self.model.buffers[self.tensors[tensor].buffer].data
        return data is not None and len(data) > 0

    def constant(self, tensor: int) -> NDArray[Any]:
        """Weights that are stored as integers come as the real numbers that they stand for."""
        data = bytes(self.model.buffers[self.tensors[tensor].buffer].data)
        values = np.frombuffer(data, self.kind(tensor)).reshape(self.shape(tensor))
        if self.quantization(tensor) is None:
            return values
        found = self.tensors[tensor].quantization
        along = [-1 if axis == found.quantizedDimension else 1 for axis in range(values.ndim)]
        return np.asarray((values - found.zeroPoint.reshape(along)) * found.scale.reshape(along))

    def maker(self, tensor: int) -> Any:
        """The operator that makes it, or None."""
        return next((op for op in self.operators if tensor in op.outputs), None)
