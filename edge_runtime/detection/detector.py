"""The detection path: samples, features, the int8 network, the alarm rule."""

from collections.abc import Iterator
from pathlib import Path
from time import perf_counter_ns
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.file import TOLERANCE_STEPS, BundleFile
from edge_runtime.detection.alarm import Alarm
from edge_runtime.detection.engines import engine_for, load_engine
from edge_runtime.detection.onnx_providers import CPU, cache_folder
from edge_runtime.features.front_end import FrontEnd
from edge_runtime.features.windows import second_start
from firmware_bridge.errors import CheckError, InputError
from firmware_bridge.protocol.messages import Decision, SignalFormat


class EngineFault(CheckError):
    """An engine that had passed its self-test failed on a window."""


class LoadedModel:
    """A bundle on an engine. It exists only once it has passed the bundle's self-test there."""

    def __init__(
        self, file: BundleFile, engine_name: str, *, provider: str = CPU, cache: Path | None = None
    ) -> None:
        self.bundle = bundle = file.bundle
        self.sha256 = file.sha256
        self.engine_name = engine_name = engine_for(file, engine_name)
        self.provider = provider
        self.fallback: str | None = None
        """Why a better provider is not the one in use."""
        self._where = f"the {engine_name} engine" if provider == CPU else f"the {provider} provider"
        folder = cache and cache_folder(cache, self.sha256)
        try:
            self.engine = load_engine(
                engine_name, tflite=bundle.tflite, onnx=bundle.onnx, provider=provider, cache=folder
            )
            self._self_test()
        except Exception as error:  # The engines share no narrower class of error.
            raise InputError(
                f"{file.origin} fails its self-test on {self._where} ({_brief(error)}).\n"
                "Try another --engine, or make the bundle again with `ictalink quantize`."
            ) from error

    def infer(self, tensor: NDArray[np.int8]) -> int:
        try:
            return self.engine(tensor)
        except Exception as error:
            raise EngineFault(
                f"bundle {self.sha256[:12]} failed on {self._where} ({_brief(error)})."
            ) from error

    def _self_test(self) -> None:
        test = self.bundle.self_test
        for tensor, expected in zip(test.inputs, test.outputs.tolist(), strict=True):
            if abs((output := self.engine(tensor)) - expected) > TOLERANCE_STEPS:
                raise ValueError(f"output {output} where {expected} is expected")
        spec = self.bundle.spec.front_end
        tensor = self.bundle.quantize_input(spec.first_features(spec.frame(test.signal)))
        if np.abs(tensor.astype(np.int16) - test.signal_input).max() > 1:
            raise ValueError("the features of its test signal differ")


class Detector:
    """One stream through one model. Raises ValueError if the source lacks a channel."""

    def __init__(self, model: LoadedModel, source: SignalFormat) -> None:
        self._model = model
        self._rate_hz = source.rate_hz
        spec = model.bundle.spec
        self._front_end = FrontEnd(spec.front_end, source)
        self._threshold = spec.rule.threshold
        self._quantize = model.bundle.quantize_input
        # By int8 output: a negative one counts from the end.
        self._probabilities = [model.bundle.probability(n) for n in (*range(128), *range(-128, 0))]
        self.alarm = Alarm(spec.rule)

    def push(self, block: NDArray[Any], first_sample: int | None = None) -> Iterator[Decision]:
        """Take a block (instants × columns), and decide on each second that it completes."""
        arrived = began = perf_counter_ns()
        for window, features in self._front_end.push(block, first_sample):
            tensor = self._quantize(features)
            prepared = perf_counter_ns()
            output = self._model.infer(tensor)
            inferred = perf_counter_ns()
            probability = self._probabilities[output]
            yield Decision(
                window,
                second_start(window + 1, self._rate_hz),
                output,
                probability >= self._threshold,
                self.alarm.update(window, probability),
                probability,
                prepared - began,
                inferred - prepared,
                perf_counter_ns() - arrived,
            )
            began = perf_counter_ns()


def _brief(error: Exception) -> str:
    """An engine's message may run to pages, and a status has to fit one frame."""
    return " ".join(str(error).split())[:300]
