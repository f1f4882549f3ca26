"""Every output of a bundle's network, on the host. A device reads only the first."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.file import Bundle
from edge_runtime.detection.engines import tflite_interpreter
from edge_runtime.detection.onnx_providers import CPU, onnx_session


def int8_logits(
    bundle: Bundle, engine: str, inputs: Iterable[NDArray[np.int8]]
) -> NDArray[np.int8]:
    """A row for each input."""
    rows = []
    if engine == "onnx":
        session = onnx_session(bundle.onnx, CPU, None)
        rows = [session.run(None, {"features": tensor[None]})[0] for tensor in inputs]
    else:
        interpreter = tflite_interpreter(engine, bundle.tflite)
        (source,), (result,) = interpreter.get_input_details(), interpreter.get_output_details()
        for tensor in inputs:
            interpreter.set_tensor(source["index"], tensor[None])
            interpreter.invoke()
            rows.append(interpreter.get_tensor(result["index"]))
    return np.array(rows, np.int8).reshape(-1, bundle.spec.outputs)
