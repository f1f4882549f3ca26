"""What is measured, and what of it this machine can run."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from edge_runtime.bundle.file import BUNDLE, BundleFile
from edge_runtime.detection.engines import installed_engines
from edge_runtime.features.raw import Raw
from edge_runtime.features.rhythms import Rhythms
from edge_runtime.features.spectra import Bands, BandStft, Fft
from ictalink.benchmark.results import FLOOR, OURS, OURS_COMPRESSED, STATIC, TORCH
from ictalink_train.models import is_custom

STARTER = BUNDLE.starter or Path("starter")
SAMPLES = [
    Path(__file__).parent / "bundles" / f"{name}.ictal" for name in ("zhou", "stft", "compact")
]
"""Trained on simulated EEG, since a board cannot make them. See docs/reference/performance.md."""

# The static peer is exported from torch, as its users would do it.
_PEERS = {
    (TORCH, "torch"): ("torch", "scipy"),
    (STATIC, "onnx"): ("torch", "scipy", "onnx", "onnxruntime"),
}


@dataclass(frozen=True)
class Case:
    model: str
    pipeline: str
    engine: str
    bundle: str


def cases(bundle: Path) -> Iterator[tuple[Case, str | None]]:
    """Each case, with the reason to skip it if there is one."""
    content = BundleFile.read(bundle).bundle
    spec = content.spec
    engines = installed_engines()
    tflite = next((name for name in engines if name != "onnx"), "litert")

    def case(pipeline: str, engine: str) -> Case:
        return Case(spec.model, pipeline, engine, str(BUNDLE.locate(bundle).absolute()))

    def lacking(engine: str) -> str | None:
        if not (content.onnx if engine == "onnx" else content.tflite):
            return "the bundle has no file for this engine"
        return None if engine in engines else f"the {engine} engine is not installed"

    best = tflite if content.tflite else "onnx"
    own = [(OURS, engine) for engine in dict.fromkeys([tflite, *engines, "onnx"])]
    for pipeline, engine in [*own, (OURS_COMPRESSED, best), (FLOOR, best)]:
        yield case(pipeline, engine), lacking(engine)
    for (pipeline, engine), modules in _PEERS.items():
        reason = None
        if missing := [module for module in modules if find_spec(module) is None]:
            reason = f"not installed: {', '.join(missing)}"
        elif not isinstance(spec.front_end.transform, Fft | BandStft | Bands | Rhythms | Raw):
            reason = "scipy has no counterpart of this front end"
        elif is_custom(spec.model):  # Its peer runs the bundle's own ONNX file.
            reason = lacking(engine) if pipeline == STATIC else "the bundle has no float network"
        yield case(pipeline, engine), reason
