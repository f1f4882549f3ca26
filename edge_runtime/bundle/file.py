"""A bundle, and the file that holds it. docs/reference/formats.md is the specification."""

import hashlib
import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.detector_spec import DetectorManifest, DetectorSpec
from edge_runtime.system.archive import ArchiveFormat, pack_array, unpack_array
from edge_runtime.system.formats import Format


@dataclass(frozen=True)
class Tensor:
    shape: tuple[int, ...]
    scale: float


@dataclass(frozen=True, kw_only=True)
class Manifest(DetectorManifest):
    release: int = 0
    input: Tensor
    output: Tensor


BUNDLE = ArchiveFormat(
    Format("bundle", 3),
    Manifest,
    64 * 2**20,
    made_by="ictalink quantize",
    starter=Path(__file__).with_name("starter.ictal"),
)
# A detector from before the filters keeps its format, so that an older board still takes it.
_WITHOUT_FILTERS = replace(BUNDLE, format=Format("bundle", 2))

TOLERANCE_STEPS = 2
"""How far engines may differ in the int8 output. They round sums and averages differently."""


def to_int8(values: NDArray[Any], scale: float) -> NDArray[np.int8]:
    return _nearest_int8(values / np.float32(scale))


def _nearest_int8(steps: NDArray[Any]) -> NDArray[np.int8]:
    """Overwrites `steps`."""
    np.minimum(np.maximum(steps, -128.0, out=steps), 127.0, out=steps)  # Sooner than np.clip.
    np.rint(steps, steps)
    return steps.astype(np.int8)


@dataclass(frozen=True)
class SelfTest:
    """Inputs with the integer graph's outputs, and a window of microvolts with its input."""

    inputs: NDArray[np.int8]
    outputs: NDArray[np.int8]
    signal: NDArray[np.float32]
    signal_input: NDArray[np.int8]


@dataclass(frozen=True)
class Bundle:
    spec: DetectorSpec
    input_scale: float
    output_scale: float
    tflite: bytes
    onnx: bytes
    self_test: SelfTest
    release: int = 0

    def quantize_input(self, features: NDArray[Any]) -> NDArray[np.int8]:
        steps = self.spec.scaling(features)
        steps /= self.input_scale
        return _nearest_int8(steps)

    def probability(self, output: int) -> float:
        return 1 / (1 + math.exp(-output * self.output_scale))

    def pack(self) -> bytes:
        manifest = self.spec.extended(
            Manifest,
            release=self.release,
            input=Tensor((1, *self.spec.front_end.shape), self.input_scale),
            output=Tensor((1, self.spec.outputs), self.output_scale),
        )
        members = {"model.tflite": self.tflite, "model.onnx": self.onnx, **self.spec.members()}
        for name, array in vars(self.self_test).items():
            members[f"self_test/{name}.npy"] = pack_array(array)
        archive = BUNDLE if self.spec.front_end.filters else _WITHOUT_FILTERS
        return archive.pack(manifest, members)


@dataclass(frozen=True)
class BundleFile:
    """A bundle with the bytes that it came from, by which host and device know it."""

    bundle: Bundle
    data: bytes
    origin: str

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @classmethod
    def read(cls, path: Path) -> "BundleFile":
        return cls.parse(BUNDLE.read(path), str(path))

    @classmethod
    def parse(cls, data: bytes, origin: str) -> "BundleFile":
        with BUNDLE.unpack(data, origin) as (manifest, members):
            arrays = (unpack_array(members[f"self_test/{f.name}.npy"]) for f in fields(SelfTest))
            bundle = Bundle(
                spec=DetectorSpec.unpack(manifest, members),
                input_scale=manifest.input.scale,
                output_scale=manifest.output.scale,
                tflite=members["model.tflite"],
                onnx=members["model.onnx"],
                self_test=SelfTest(*arrays),
                release=manifest.release,
            )
            if not (bundle.input_scale > 0 and 0 < bundle.output_scale <= 1):
                raise ValueError("its scales are out of range")
            if not len(bundle.self_test.inputs):
                raise ValueError("its self-test is empty")
        return cls(bundle, data, origin)
