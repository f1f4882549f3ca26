"""Both files, run by their stock runtimes and by nothing of ours."""

import numpy as np
import onnxruntime
from ai_edge_litert.interpreter import Interpreter, OpResolverType

from ictalink_quantize.onnx_writer import write_onnx
from ictalink_quantize.tflite_writer import write_tflite


def tflite_outputs(model, inputs, resolver=OpResolverType.AUTO):
    interpreter = Interpreter(model_content=model, experimental_op_resolver_type=resolver)
    interpreter.allocate_tensors()
    outputs = []
    for tensor in inputs:
        interpreter.set_tensor(interpreter.get_input_details()[0]["index"], tensor[None])
        interpreter.invoke()
        outputs.append(interpreter.get_tensor(interpreter.get_output_details()[0]["index"])[0])
    return np.array(outputs)


def stock_outputs(graph, inputs, onnx_options=None):
    """By the engine's name. The reference kernels are those of TFLite Micro."""
    session = onnxruntime.InferenceSession(write_onnx(graph), onnx_options)
    return {
        "onnx": np.array([session.run(None, {"features": x[None]})[0][0] for x in inputs]),
        "xnnpack": tflite_outputs(write_tflite(graph), inputs),
        "reference": tflite_outputs(write_tflite(graph), inputs, OpResolverType.BUILTIN_REF),
    }
