"""From a checkpoint to a checked bundle, and float against int8 scores."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_runtime.bundle.detector_spec import DetectorSpec
from edge_runtime.bundle.file import Bundle, SelfTest, to_int8
from edge_runtime.detection.engines import choose_engine, load_engine
from ictalink_quantize import MAX_LOSS
from ictalink_quantize.onnx_writer import write_onnx
from ictalink_quantize.parity import accuracy_lost, check_files, require_alive, require_little_loss
from ictalink_quantize.qat import quantize_aware_training
from ictalink_quantize.tflite_writer import write_tflite
from ictalink_train.data.records import Recording
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.examples import Examples, draw_examples
from ictalink_train.fitting.hardware import training_device
from ictalink_train.fitting.loop import predict
from ictalink_train.fitting.origin import made_with
from ictalink_train.models.graph.network import Graph
from ictalink_train.scoring.schema import Quantization
from ictalink_train.scoring.scorer import window_scores, window_text

CHECKED_PER_CLASS = 256
COMPARED_PER_CLASS = 4000
_SELF_TEST_INPUTS = 5

log = logging.getLogger("ictalink")


def make_bundle(checkpoint: Checkpoint, device: str = "cpu", max_loss: float = MAX_LOSS) -> Bundle:
    """Raises CheckError if a file disagrees with the graph, or int8 with float, or it is dead."""
    spec, (taught, checked) = checkpoint.spec, held_out(checkpoint)
    graph = quantize_aware_training(replace(checkpoint, examples=taught), training_device(device))
    rng = np.random.default_rng(spec.training.seed)
    features = checkpoint.examples.sample(CHECKED_PER_CLASS, rng).features
    inputs = to_int8(spec.scaling(features), graph.input.scale)
    expected = graph.run(inputs)
    bundle = Bundle(
        spec=replace(
            spec, made_with=spec.made_with + made_with("quantize", {"max_loss": max_loss})
        ),
        input_scale=graph.input.scale,
        output_scale=graph.output.scale,
        tflite=write_tflite(graph),
        onnx=write_onnx(graph),
        self_test=self_test(spec, graph.input.scale, inputs, expected[:, 0], rng),
    )
    require_alive(bundle, expected[:, 0].tolist())
    steps = check_files(bundle, inputs, expected)
    log.info(
        "Quantized to int8: TFLite %d bytes, ONNX %d bytes. On %d windows they are within "
        "%d and %d output step(s) of the integer graph.",
        *(len(bundle.tflite), len(bundle.onnx), len(inputs), steps["tflite"], steps["onnx"]),
    )
    lost = accuracy_lost(checked.labels, *_both(checkpoint, bundle, checked), spec.rule.threshold)
    require_little_loss(lost, max_loss, "training records")
    return bundle


def compare_scores(
    checkpoint: Checkpoint, bundle: Bundle, test: Sequence[Recording], max_loss: float = MAX_LOSS
) -> Quantization:
    """Score the finished bundle beside the float network: on `test`, else on training windows."""
    spec, (_, examples) = checkpoint.spec, held_out(checkpoint)
    if test:
        examples = draw_examples(test, spec.front_end, per_class=COMPARED_PER_CLASS, seed=0)
    threshold, source = spec.rule.threshold, "test records" if test else "training records"
    in_float, in_int8 = _both(checkpoint, bundle, examples)
    scores = [window_scores(examples.labels, p, threshold) for p in (in_float, in_int8)]
    log.info("Float against int8 on %d windows of the %s:", len(examples.labels), source)
    log.info("  float  %s\n  int8   %s", *map(window_text, scores))
    lost = accuracy_lost(examples.labels, in_float, in_int8, threshold)
    require_little_loss(lost, max_loss, source)
    return {"windows_from": source, "float": scores[0], "int8": scores[1]}


def self_test(
    spec: DetectorSpec,
    input_scale: float,
    inputs: NDArray[np.int8],
    outputs: NDArray[np.int8],
    rng: np.random.Generator,
) -> SelfTest:
    """Its inputs span the outputs. Its signal is a random walk, whose spectrum falls like EEG's."""
    picks = np.argsort(outputs)[np.linspace(0, len(inputs) - 1, _SELF_TEST_INPUTS).astype(int)]
    front_end = spec.front_end
    walk = rng.normal(0, 10, (len(front_end.channels), front_end.transform.window_samples))
    signal = walk.cumsum(axis=1).round().astype(np.float32)
    features = spec.scaling(front_end.first_features(front_end.frame(signal)))
    return SelfTest(inputs[picks], outputs[picks], signal, to_int8(features, input_scale))


def held_out(checkpoint: Checkpoint) -> tuple[Examples, Examples]:
    """The examples that quantization learns from, and those that it is checked on.

    A network of the user's own may be large enough to learn them by heart, so a quarter is kept
    from it. Ours are not, and see them all.
    """
    examples = checkpoint.examples
    if not isinstance(checkpoint.network, Graph) or min(np.bincount(examples.labels)) < 8:
        return examples, examples
    held = np.zeros(len(examples.labels), bool)
    held[np.argsort(examples.labels, kind="stable")[::4]] = True
    return examples.take(~held), examples.take(held)


def int8_probabilities(bundle: Bundle, features: NDArray[Any]) -> NDArray[Any]:
    name = choose_engine() if bundle.tflite else "onnx"
    engine = load_engine(name, tflite=bundle.tflite, onnx=bundle.onnx)
    return np.array([bundle.probability(engine(bundle.quantize_input(x))) for x in features])


def _both(
    checkpoint: Checkpoint, bundle: Bundle, examples: Examples
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each example's probability in float and in int8."""
    in_float = predict(checkpoint.network, bundle.spec.scaling, examples.features)
    return in_float, int8_probabilities(bundle, examples.features)
