"""From a model file and some recordings to a checked bundle, and what that changed."""

import hashlib
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from edge_runtime import InputError
from edge_runtime.bundle.detector_spec import DetectorSpec
from edge_runtime.bundle.file import Bundle, to_int8
from edge_runtime.detection.engines import Engine, choose_engine, load_engine
from edge_runtime.features.front_end import Scaling
from edge_runtime.features.raw import Raw
from edge_runtime.system.files import require_file
from ictalink_quantize.conversion import (
    CHECKED_PER_CLASS,
    COMPARED_PER_CLASS,
    held_out,
    int8_probabilities,
    make_bundle,
    self_test,
)
from ictalink_quantize.packing.model_file import Array, Int8Input, ModelFile, Outputs
from ictalink_quantize.packing.onnx_model import OnnxModel
from ictalink_quantize.packing.tflite_model import TfliteModel
from ictalink_quantize.parity import accuracy_lost, require_alive, require_little_loss
from ictalink_train.data.records import Recording
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.detector import provenance
from ictalink_train.fitting.examples import Examples, draw_examples
from ictalink_train.fitting.feature_cache import FeatureStore
from ictalink_train.fitting.loop import as_batch, predict, seeded
from ictalink_train.fitting.origin import made_with
from ictalink_train.fitting.splits import Split
from ictalink_train.models.custom.front_end_file import FrontEndFile
from ictalink_train.models.graph.reading import input_places, require_same
from ictalink_train.scoring.calibration import choose_rule, measure_false_alarms
from ictalink_train.scoring.prediction import Prediction
from ictalink_train.scoring.schema import Packing
from ictalink_train.scoring.scorer import window_scores, window_text

_MOST_BYTES = 2**28
_PER_CLASS = 1024
_POOR_AUROC = 0.7
_KERNELS_DIFFER_BY = 0.1  # In probability.

log = logging.getLogger("ictalink")


def open_model(path: Path) -> ModelFile:
    """By its content, whatever its name."""
    if require_file(path) > _MOST_BYTES:
        raise InputError(f"{path} is over 256 MB, too large for a board.\nCheck the path.")
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith((b"PK", b"\x80", b"\x89HDF")):
        raise InputError(
            f"{path} is no ONNX or TFLite file, and may be one of torch or Keras.\nExport the "
            "network with torch.onnx.export or the TFLite converter."
        )
    return TfliteModel(path) if head[4:] == b"TFL3" else OnnxModel(path)


@dataclass
class Packer:
    path: Path
    front_end: FrontEndFile
    split: Split
    store: FeatureStore
    seed: int
    false_alarms_per_day: float
    max_loss: float

    def __post_init__(self) -> None:
        self._model, self._spec = open_model(self.path), self.front_end.spec(self.split.channels)
        self._places = input_places(self._spec.shape, self._model.input_shape, str(self.path))
        if isinstance(self._spec.transform, Raw) and self.front_end.unit_uv is None:
            raise InputError(
                f"the front-end file does not say in what unit {self.path} takes the signal.\n"
                "Add unit_uv: 1 for microvolts, 1e6 for volts, or what its training divided by."
            )
        ones = np.ones(self._spec.shape, np.float32)
        self._scaling = Scaling(0 * ones, (self.front_end.unit_uv or 1) * ones)
        self._examples = self._draw(self.split.train, _PER_CLASS)
        self._rng = np.random.default_rng(self.seed)
        self._sample = self._examples.sample(CHECKED_PER_CLASS, self._rng).features
        self._outputs = Outputs.seen_in(self._run(self._sample), self.front_end, str(self.path))
        if not np.array_equal(self._run(self._sample[:4]), self._run(self._sample[3::-1])[::-1]):
            raise InputError(
                f"{self.path} answers the same window differently each time.\nExport it without "
                "dropout, and without a state that lasts from one window to the next."
            )

    def pack(self) -> tuple[Bundle, Packing]:
        """Raises CheckError if the bundle could not detect, or decides worse than the file."""
        with seeded(self.seed, threads=1):
            bundle, checked = self._kept() if self._model.is_quantized else self._quantized()
        if self.split.test:
            checked = self._draw(self.split.test, COMPARED_PER_CLASS)
        return bundle, self._compared(bundle, checked)

    def _quantized(self) -> tuple[Bundle, Examples]:
        graph = self._model.graph(self._spec.shape, self._places, self._outputs.index)
        some = self._sample[:: len(self._sample) // 16 + 1]
        expected = torch.tensor(self._outputs.lead(self._run(some))[:, None], dtype=torch.float32)
        require_same(graph, as_batch(self._scaling(some)), expected, str(self.path))
        spec = self._calibrated(self._scaling, lambda x: predict(graph, self._scaling, x))
        checkpoint = Checkpoint(spec, graph, self._examples, None, "", ())
        return make_bundle(checkpoint, max_loss=self.max_loss), held_out(checkpoint)[1]

    def _kept(self) -> tuple[Bundle, Examples]:
        """No weight changes. The input's zero point goes into the bundle's scaling."""
        largest = max(float(np.abs(self._scaling(self._sample)).max()), 1e-6)
        source = self._model.int8_input or Int8Input(largest / 127, 0)
        data, output_scale = self._model.wrapped(
            self._spec.shape, self._places, source, self._outputs
        )
        files = {"tflite": b"", "onnx": b"", self._model.suffix: data}
        engine = self._engine(files)
        spread = self._scaling.spread
        scaling = Scaling(-source.zero * source.scale * spread, spread)

        def outputs(features: Array) -> Array:
            return np.array([engine(x) for x in to_int8(scaling(features), source.scale)], np.int8)

        spec = self._calibrated(scaling, lambda x: 1 / (1 + np.exp(-output_scale * outputs(x))))
        inputs, expected = to_int8(scaling(self._sample), source.scale), outputs(self._sample)
        test = self_test(spec, source.scale, inputs, expected, self._rng)
        bundle = Bundle(spec, source.scale, output_scale, files["tflite"], files["onnx"], test)
        require_alive(bundle, expected.tolist())
        return bundle, self._examples

    def _engine(self, files: dict[str, bytes]) -> Engine:
        name = "onnx" if files["onnx"] else choose_engine()
        try:
            return load_engine(name, tflite=files["tflite"], onnx=files["onnx"])
        except Exception as error:  # The engines share no narrower class of error.
            raise InputError(
                f"{self.path} does not run in a board's {name} engine "
                f"({' '.join(str(error).split())[:200]}).\nPack its float form instead."
            ) from error

    def _calibrated(
        self, scaling: Scaling, probabilities: Callable[[Array], Array]
    ) -> DetectorSpec:
        predictions = [
            Prediction(
                r, np.concatenate([*map(probabilities, self.store.open(r, self._spec).batches())])
            )
            for r in self.split.train
        ]
        rule = choose_rule(predictions, self.false_alarms_per_day)
        source = "background on which the rule was chosen, and which the network may have learnt"
        measured = measure_false_alarms(predictions, rule, self.false_alarms_per_day, source=source)
        log.info("Alarm rule: %s.\n%s", rule, measured)
        options: dict[str, str | float] = {
            "model_sha256": hashlib.sha256(self.path.read_bytes()).hexdigest(),
            "seizure_output": self._outputs.index,
            "false_alarms_per_day": self.false_alarms_per_day,
        }
        return DetectorSpec(
            f"{self.path.name}:{'int8' if self._model.is_quantized else 'float'}",
            *(self._spec, rule, provenance(self.split, self.seed)),
            false_alarms=measured,
            made_with=made_with("pack", options),
            scaling=scaling,
        )

    def _compared(self, bundle: Bundle, examples: Examples) -> Packing:
        threshold, labels = bundle.spec.rule.threshold, examples.labels
        before = self._outputs.probability(self._run(examples.features))
        after = int8_probabilities(bundle, examples.features)
        source = "test records" if self.split.test else "calibration records"
        packing = Packing(
            quantized=not self._model.is_quantized,
            files=[f"model.{name}" for name in ("tflite", "onnx") if getattr(bundle, name)],
            alarm_rule=str(bundle.spec.rule),
            windows_from=source,
            original=window_scores(labels, before, threshold),
            packed=window_scores(labels, after, threshold),
            windows_changed=int(np.sum((before >= threshold) != (after >= threshold))),
            largest_change=float(np.abs(before - after).max(initial=0)),
        )
        _tell(packing, self.path)
        require_little_loss(accuracy_lost(labels, before, after, threshold), self.max_loss, source)
        return packing

    def _draw(self, recordings: Sequence[Recording], most: int) -> Examples:
        return draw_examples(
            recordings, self._spec, per_class=most, seed=self.seed, store=self.store
        )

    def _run(self, features: Array) -> Array:
        return self._model.run(self._scaling(features).reshape(len(features), -1)[:, self._places])


def _tell(packing: Packing, path: Path) -> None:
    if not packing["quantized"]:
        engine = "ONNX Runtime" if packing["files"] == ["model.onnx"] else "a TFLite engine"
        log.info(
            "%s was int8 already, and keeps its layers and weights. So the bundle has only %s, and "
            "a board will run it in %s. Pack the float model to get both files.",
            *(path.name, *packing["files"], engine),
        )
    count, source = packing["original"]["count"], packing["windows_from"]
    log.info("The file against the bundle, on %d windows of the %s:", count, source)
    log.info(
        "  file    %s\n  bundle  %s", *map(window_text, (packing["original"], packing["packed"]))
    )
    log.info(
        "%d decision(s) changed, and no probability by more than %.3f.",
        *(packing["windows_changed"], packing["largest_change"]),
    )
    if (auroc := packing["original"]["auroc"]) is not None and auroc < _POOR_AUROC:
        log.warning(
            "%s hardly tells these seizures from the background (AUROC %.2f). Check that the "
            "front-end file gives the channels, unit and seizure_output that it was trained with.",
            *(path.name, auroc),
        )
    if not packing["quantized"] and packing["largest_change"] > _KERNELS_DIFFER_BY:
        log.warning(
            "this machine's fast kernels and the plain ones disagree on %s, so another processor "
            "may fail the bundle's self-test. Flash it to the board, or pack the float model.",
            path.name,
        )
