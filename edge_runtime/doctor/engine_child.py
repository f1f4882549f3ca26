"""The child process of the engine checks. It prints each as a line of JSON, as soon as it can."""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.engines import PACKAGES, choose_engine, installed_engines
from edge_runtime.detection.safe_loading import load_safely
from edge_runtime.doctor.check import Check, found
from edge_runtime.updating.slots import DeviceState
from firmware_bridge.errors import InputError

_GPU_PROVIDERS = {"TensorrtExecutionProvider", "CUDAExecutionProvider"}


def _checks(*, engine: str, bundle: str | None, state: str, jetson: bool) -> Iterator[Check]:
    try:
        engine = choose_engine(engine)
    except InputError as error:
        yield _failure("engine", error)
        yield found("self-test", "unknown", "there is no engine to run it on")
        return
    version = getattr(import_module(PACKAGES[engine]), "__version__", "")
    if engine != "onnx":
        import_module(f"{PACKAGES[engine]}.interpreter")
    yield found("engine", "pass", f"{engine} {version}".strip() + " loads")
    if jetson:
        yield _providers(engine)
    yield _self_test(engine, bundle, Path(state))


def _providers(engine: str) -> Check:
    advice = "To use the GPU, install NVIDIA's onnxruntime-gpu for this JetPack."
    if "onnx" not in installed_engines():
        return found("providers", "pass", f"{engine} runs on the CPU, in every power mode")
    try:
        offered = import_module("onnxruntime").get_available_providers()
    except ImportError as error:
        return found("providers", "warn", f"ONNX Runtime does not load ({error})", advice)
    text = f"ONNX Runtime offers {', '.join(offered)}"
    if _GPU_PROVIDERS.isdisjoint(offered):
        return found("providers", "warn", text, advice)
    return found("providers", "pass", text)


def _self_test(engine: str, bundle: str | None, state: Path) -> Check:
    exists = os.access(state, os.F_OK)
    if bundle is None and exists and not os.access(state, os.R_OK | os.X_OK):
        advice = "Run the doctor with sudo, or name a bundle with --bundle."
        return found("self-test", "unknown", f"this user may not read {state}", advice)
    try:
        if bundle is not None:
            file: BundleFile | None = BundleFile.read(Path(bundle))
        else:
            stored = DeviceState(state) if exists and state.is_dir() else None
            if stored is not None and stored.damage is not None:
                raise InputError(stored.damage)
            file = stored.load() if stored else None
        if file is None:
            advice = "Flash one, or name one with --bundle."
            return found("self-test", "unknown", f"no bundle is installed in {state}", advice)
        with tempfile.TemporaryDirectory(prefix="ictalink-") as cache:
            model = load_safely(file, engine, Path(cache))
    except InputError as error:
        return _failure("self-test", error)
    text = f"{file.origin} ({file.sha256[:12]}) passes on {engine} ({model.provider})"
    return found("self-test", "warn" if model.fallback else "pass", text, model.fallback)


def _failure(name: str, error: InputError) -> Check:
    cause, _, way_out = str(error).partition("\n")
    return found(name, "fail", cause.rstrip("."), way_out or None)


if __name__ == "__main__":
    for check in _checks(**json.loads(sys.argv[1])):
        print("\n" + json.dumps(check), flush=True)  # An engine may leave half a line.
