"""ONNX Runtime's sessions: on TensorRT, on CUDA or on the CPU, and on nothing but the one named."""

import hashlib
import os
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

CPU = "cpu"

# ONNX Runtime's own builds report their use over the network, which a patient's device must not.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

# In order of preference.
_NAMES = {
    "tensorrt": "TensorrtExecutionProvider",
    "cuda": "CUDAExecutionProvider",
    CPU: "CPUExecutionProvider",
}


def onnx_providers() -> list[str]:
    """Those that this build of ONNX Runtime offers. That does not mean that they work."""
    import onnxruntime

    offered = onnxruntime.get_available_providers()
    return [provider for provider, name in _NAMES.items() if name in offered or provider == CPU]


def onnx_options(provider: str) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    if provider != CPU:
        # Otherwise the nodes that a GPU refuses would run on the CPU, under the GPU's name.
        options.add_session_config_entry("session.disable_cpu_ep_fallback", "1")
        # Optimising fuses Q/DQ pairs into integer operators. CUDA has no kernel for those, and
        # TensorRT, which fuses the pairs itself, refuses their int32 biases.
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    return options


def onnx_session(model: bytes, provider: str, cache: Path | None) -> Any:
    import onnxruntime

    options = onnx_options(provider)
    settings = _tensorrt_settings(model, cache) if provider == "tensorrt" else {}
    session = onnxruntime.InferenceSession(model, options, providers=[(_NAMES[provider], settings)])
    session.disable_fallback()
    if (running := session.get_providers()[0]) != _NAMES[provider]:
        raise RuntimeError(f"ONNX Runtime could not start it, and chose {running}")
    return session


def cache_folder(cache: Path, bundle_sha256: str) -> Path:
    return cache / bundle_sha256[:32]


def prune_cache(cache: Path, bundles_sha256: Iterable[str]) -> None:
    """Keep the engines of these bundles only."""
    wanted = {cache_folder(cache, sha256) for sha256 in bundles_sha256}
    with suppress(OSError):
        for folder in set(cache.iterdir()) - wanted:
            shutil.rmtree(folder)


def _tensorrt_settings(model: bytes, cache: Path | None) -> dict[str, bool | str]:
    """ONNX Runtime names an engine by its graph alone, so other weights need another folder."""
    import onnxruntime

    settings: dict[str, bool | str] = {"trt_int8_enable": True}
    if cache is not None:
        folder = cache / hashlib.sha256(model + onnxruntime.__version__.encode()).hexdigest()[:16]
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            settings |= {"trt_engine_cache_enable": True, "trt_engine_cache_path": str(folder)}
    return settings
