"""The inference engines, behind one call: an int8 input in, the first int8 logit out."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.onnx_providers import CPU, onnx_providers, onnx_session
from edge_runtime.system.extras import install_advice, require_extra
from edge_runtime.system.silence import STDERR, silenced
from firmware_bridge.errors import InputError

Engine = Callable[[NDArray[np.int8]], int]

# In order of preference. Each is imported only when it is used, to keep the device small.
PACKAGES = {"litert": "ai_edge_litert", "tflite-runtime": "tflite_runtime", "onnx": "onnxruntime"}


def installed_engines() -> list[str]:
    return [name for name, module in PACKAGES.items() if find_spec(module) is not None]


def choose_engine(name: str = "auto") -> str:
    """The name of an installed engine: `name`, or for "auto" the preferred one."""
    installed = installed_engines()
    if name == "auto":
        name = installed[0] if installed else "litert"
    if name == "onnxruntime":
        name = "onnx"
    if name not in PACKAGES:
        raise InputError(f"there is no engine {name!r}.\nChoose from auto, {', '.join(PACKAGES)}.")
    if name == "onnx":
        require_extra("onnx", "the onnx engine")
    if name not in installed:
        package = PACKAGES[name].replace("_", "-")
        needs = ["numpy<2"] if name == "tflite-runtime" else []
        raise InputError(f"the {name} engine is not installed. {install_advice(package, *needs)}")
    return name


def engine_for(file: BundleFile, preferred: str) -> str:
    """A bundle that was packed from an int8 model has only that file, which decides the engine."""
    able = [
        name for name in PACKAGES if (file.bundle.onnx if name == "onnx" else file.bundle.tflite)
    ]
    if preferred in able or not able:
        return preferred
    if usable := [name for name in installed_engines() if name in able]:
        return usable[0]
    raise InputError(
        f"{file.origin} has a model only for the {able[0]} engine, which is not installed. "
        + install_advice(PACKAGES[able[0]].replace("_", "-"))
    )


def offered_providers(name: str) -> list[str]:
    """What the engine may run on, the best first. The last is the CPU."""
    return onnx_providers() if name == "onnx" else [CPU]


def load_engine(
    name: str, *, tflite: bytes, onnx: bytes, provider: str = CPU, cache: Path | None = None
) -> Engine:
    if name == "onnx":
        return _onnx_engine(onnx_session(onnx, provider, cache))
    return _tflite_engine(tflite_interpreter(name, tflite))


def tflite_interpreter(name: str, model: bytes) -> Any:
    module = import_module(f"{PACKAGES[name]}.interpreter")
    with silenced(STDERR):  # Both packages use XNNPACK by default, and announce it.
        interpreter = module.Interpreter(model_content=model, num_threads=1)
        interpreter.allocate_tensors()
    return interpreter


def _tflite_engine(interpreter: Any) -> Engine:
    source, result = interpreter.get_input_details()[0], interpreter.get_output_details()[0]
    if not source["dtype"] == result["dtype"] == np.int8:
        raise ValueError("its input and output are not int8 tensors")

    def run(tensor: NDArray[np.int8]) -> int:
        interpreter.set_tensor(source["index"], tensor[None])
        interpreter.invoke()
        return int(interpreter.get_tensor(result["index"]).item(0))

    return run


def _onnx_engine(session: Any) -> Engine:
    source, results = session.get_inputs()[0].name, [session.get_outputs()[0].name]
    return lambda tensor: int(session.run(results, {source: tensor[None]})[0].item(0))
