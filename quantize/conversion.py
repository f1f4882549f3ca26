"""From a checkpoint to a checked bundle, and float against int8 scores."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from edge_runtime.bundle.detector_spec import DetectorSpec
from edge_runtime.bundle.file import Bundle, SelfTest, to_int8
from edge_runtime.detection.engines import choose_engine, load_engine
from ictalink_quantize.graph import IntegerGraph
from ictalink_quantize.onnx_writer import write_onnx
from ictalink_quantize.parity import check_bundle
from ictalink_quantize.qat import quantize_aware_training
from ictalink_quantize.tflite_writer import write_tflite
from ictalink_train.data.records import Recording
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.examples import draw_examples
from ictalink_train.fitting.hardware import training_device
from ictalink_train.fitting.loop import predict
from ictalink_train.scoring.schema import Quantization
from ictalink_train.scoring.scorer import window_scores, window_text

_CHECKED_PER_CLASS = 256
_COMPARED_PER_CLASS = 4000
_SELF_TEST_INPUTS = 5

log = logging.getLogger("ictalink")


def make_bundle(checkpoint: Checkpoint, device: str = "cpu") -> Bundle:
    """Raises CheckError if a file disagrees with the graph, or the model could not detect."""
    spec, examples = checkpoint.spec, checkpoint.examples
    graph = quantize_aware_training(checkpoint, training_device(device))
    rng = np.random.default_rng(spec.training.seed)
    features = examples.sample(_CHECKED_PER_CLASS, rng).features
    inputs = to_int8(spec.scaling(features), graph.input.scale)
    expected = graph.run(inputs)
    # The self-test spans the outputs from the lowest to the highest.
    picks = np.argsort(expected[:, 0])[
        np.linspace(0, len(inputs) - 1, _SELF_TEST_INPUTS).astype(int)
    ]
    bundle = Bundle(
        spec=spec,
        input_scale=graph.input.scale,
        output_scale=graph.output.scale,
        tflite=write_tflite(graph),
        onnx=write_onnx(graph),
        self_test=SelfTest(inputs[picks], expected[picks, 0], *_test_signal(spec, graph, rng)),
    )
    steps = check_bundle(bundle, inputs, expected)
    log.info(
        "Quantized to int8: TFLite %d bytes, ONNX %d bytes. On %d windows they are within "
        "%d and %d output step(s) of the integer graph.",
        *(len(bundle.tflite), len(bundle.onnx), len(inputs)),
        *(steps["tflite_graph"], steps["onnx_graph"]),
    )
    return bundle


def compare_scores(
    checkpoint: Checkpoint, bundle: Bundle, test: Sequence[Recording]
) -> Quantization:
    """Score the finished bundle beside the float network: on `test`, else on training windows."""
    spec, examples = checkpoint.spec, checkpoint.examples
    if test:
        examples = draw_examples(test, spec.front_end, per_class=_COMPARED_PER_CLASS, seed=0)
    threshold = spec.rule.threshold
    source = "test records" if test else "training records"
    log.info("Float against int8 on %d windows of the %s:", len(examples.labels), source)
    engine = load_engine(choose_engine(), tflite=bundle.tflite, onnx=bundle.onnx)
    in_float = predict(checkpoint.network, spec.scaling, examples.features)
    in_int8 = [bundle.probability(engine(bundle.quantize_input(x))) for x in examples.features]
    scores = [window_scores(examples.labels, np.array(p), threshold) for p in (in_float, in_int8)]
    log.info("  float  %s\n  int8   %s", *map(window_text, scores))
    return {"windows_from": source, "float": scores[0], "int8": scores[1]}


def _test_signal(
    spec: DetectorSpec, graph: IntegerGraph, rng: np.random.Generator
) -> tuple[Any, Any]:
    """A random walk, whose spectrum falls like EEG's, and the input that it must give."""
    front_end = spec.front_end
    walk = rng.normal(0, 10, (len(front_end.channels), front_end.transform.window_samples))
    signal = walk.cumsum(axis=1).round().astype(np.float32)
    features = front_end.first_features(front_end.frame(signal))
    return signal, to_int8(spec.scaling(features), graph.input.scale)
