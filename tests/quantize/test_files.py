"""Both files, read by their stock runtimes and by nothing of ours."""

from dataclasses import replace
from itertools import product

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from ai_edge_litert.interpreter import Interpreter

from edge_runtime import CheckError
from edge_runtime.bundle.file import to_int8
from ictalink_quantize import conversion, qat
from ictalink_quantize.parity import accuracy_lost
from ictalink_quantize.qat import quantize_aware_training
from ictalink_quantize.tflite_writer import write_tflite
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.examples import Examples
from ictalink_train.fitting.loop import fit, predict, seeded
from ictalink_train.models import MODELS, find_model
from ictalink_train.models.contract import Style
from tests.quantize.engines import stock_outputs
from tests.rig import ROOT, ictalink


@pytest.fixture
def checkpoint(job):
    return Checkpoint.read(job.out / "model.ckpt")


def runs_wholly_on_xnnpack(model):
    interpreter = Interpreter(model_content=model)
    interpreter.allocate_tensors()
    (source,), (result,) = interpreter.get_input_details(), interpreter.get_output_details()
    (delegate,) = (op for op in interpreter._get_ops_details() if op["op_name"] == "DELEGATE")
    return source["index"] in delegate["inputs"] and result["index"] in delegate["outputs"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "channels"),
    [(name, 5) for name in MODELS] + [*product(("compact", "zhou", "stft"), (1, 2, 11))],
)
def test_float_graph_and_stock_engines_agree_for_every_model(name, channels, tmp_path, monkeypatch):
    small = {"steps": 15, "style": Style(batch_size=8)}
    monkeypatch.setattr(qat, "fit", lambda *given, **more: fit(*given, **(more | small)))
    checkpoint = Checkpoint.read(ROOT / "tests/released/2/compact.ckpt")
    rng, model = np.random.default_rng(0), find_model(name)
    front_end = model.front_end(tuple(map(str, range(channels))))
    labels = np.arange(64) % 2 == 0
    features = rng.normal(size=(64, *front_end.shape)) + np.multiply.outer(
        labels, rng.random(front_end.shape)
    )
    preictal = np.arange(64) % 4 == 1 if model.preictal_s else None
    examples = Examples(features.astype(np.float16), labels, preictal)
    scaling = examples.scaling()
    with seeded(0, threads=1):
        network = model.build(front_end.shape)
        fit(network, examples, scaling, learning_rate=2e-3, description="", **small | {"steps": 40})
    spec = replace(checkpoint.spec, model=name, front_end=front_end, scaling=scaling)
    graph = quantize_aware_training(
        replace(checkpoint, spec=spec, network=network, examples=examples)
    )

    inputs = to_int8(scaling(examples.features), graph.input.scale)
    expected = graph.run(inputs).astype(int)
    assert np.ptp(expected) > 10
    int8_probability = 1 / (1 + np.exp(-expected[:, 0] * graph.output.scale))
    np.testing.assert_allclose(int8_probability, predict(network, scaling, features), atol=0.06)
    options = onnxruntime.SessionOptions()
    options.optimized_model_filepath, options.log_severity_level = str(tmp_path / "fused.onnx"), 3
    stock = stock_outputs(graph, inputs, options)
    # Despite its float biases, each layer gets an integer kernel.
    kinds = [node.op_type for node in onnx.load(tmp_path / "fused.onnx").graph.node]
    assert "QGemm" in kinds
    assert not {"Conv", "Gemm", "Relu", "Transpose", "MaxPool", "AveragePool"} & set(kinds)
    assert runs_wholly_on_xnnpack(write_tflite(graph))
    for outputs in stock.values():
        assert np.abs(outputs - expected).max() <= 2


def test_exported_files_hold_symmetric_integers_only(job, tmp_path):
    ictalink("export", job.bundle, "--out", tmp_path)
    tensors = Interpreter(model_path=str(tmp_path / "model.tflite")).get_tensor_details()
    for tensor in tensors:
        assert tensor["dtype"] == (
            np.int32 if tensor["name"].endswith(("bias", "shape")) else np.int8
        )
        assert not tensor["quantization_parameters"]["zero_points"].any()

    graph = onnx.load(tmp_path / "model.onnx").graph
    constants = {c.name: onnx.numpy_helper.to_array(c) for c in graph.initializer}
    weights = [array for array in constants.values() if array.ndim > 1]
    assert [array.dtype for array in weights] == [np.int8, np.int8]
    assert max(np.abs(array).max() for array in weights) == 63
    # TensorRT's rules: constant positive scales, int8 zero points of 0, and no int32 to dequantize.
    for node in (n for n in graph.node if n.op_type in ("QuantizeLinear", "DequantizeLinear")):
        scale, zero = (constants[name] for name in node.input[1:])
        assert scale.dtype == np.float32 and (scale > 0).all()
        assert zero.dtype == np.int8 and not zero.any()
        assert scale.ndim == 0 or (node.input[0] in constants and node.attribute[0].i == 0)
    biases = [
        constants[name]
        for n in graph.node
        for name in n.input
        if n.op_type in ("Gemm", "Add") and name in constants
    ]
    assert [bias.dtype for bias in biases] == [np.float32, np.float32]


@pytest.mark.parametrize("writer", ["write_tflite", "write_onnx"])
def test_a_file_that_disagrees_with_the_graph_fails(checkpoint, monkeypatch, writer):
    write = getattr(conversion, writer)

    def wrong(graph):
        *steps, last = graph.steps
        halved = replace(last.layer, weights=last.layer.weights // 2)
        return write(replace(graph, steps=(*steps, replace(last, layer=halved))))

    monkeypatch.setattr(conversion, writer, wrong)
    with pytest.raises(CheckError, match=f"the {writer[6:]} file and the graph disagree"):
        conversion.make_bundle(checkpoint)


def test_a_bundle_that_decides_worse_than_its_float_network_fails(checkpoint, monkeypatch):
    def blunted(*arguments):
        graph = quantize_aware_training(*arguments)
        *steps, last = graph.steps
        shift = np.int32(3.6 / last.layer.bias_scales(steps[-1].output.scale))
        layer = replace(last.layer, bias=last.layer.bias - shift)
        return replace(graph, steps=(*steps, replace(last, layer=layer)))

    monkeypatch.setattr(conversion, "quantize_aware_training", blunted)
    with pytest.raises(CheckError, match=r"int8 loses 0\.\d+ of balanced accuracy.* limit is 0.02"):
        conversion.make_bundle(checkpoint)
    assert conversion.make_bundle(checkpoint, max_loss=0.5).tflite


def test_only_windows_that_clearly_moved_count_as_a_loss_and_not_the_first():
    labels = np.arange(40) < 20
    in_float = np.where(labels, 0.9, 0.1)
    in_float[:5] = 0.52

    def lost(*changes):
        return accuracy_lost(labels, in_float, np.r_[changes, in_float[len(changes) :]], 0.5)

    assert lost(*[0.48] * 5) == lost(0.1) == 0
    assert lost(0.1, 0.1, 0.1) == pytest.approx(2 / 20 / 2)


def test_a_network_of_small_logits_cannot_hide_a_loss_in_small_moves():
    labels = np.arange(40) < 20
    in_float = np.where(labels, 0.54, 0.46)
    assert accuracy_lost(labels, in_float, np.full(40, 0.48), 0.5) == pytest.approx(19 / 20 / 2)


def test_a_collapsed_model_fails_and_writes_no_bundle(checkpoint, tmp_path, command_line):
    with torch.no_grad():
        checkpoint.network[-1].weight.zero_()
    (tmp_path / "m.ckpt").write_bytes(checkpoint.pack())
    result = command_line("quantize", tmp_path / "m.ckpt", "--out", tmp_path / "m.ictal", code=1)
    assert "collapsed to a constant" in result.stderr
    assert not (tmp_path / "m.ictal").exists()


def test_quantize_prints_both_scores_and_makes_the_bundle_of_run(job, tmp_path, command_line):
    result = command_line("quantize", job.out / "model.ckpt", "--out", tmp_path / "m.ictal")
    assert "of the test records" in result.stdout
    for name in ("float", "int8"):
        assert f"AUROC {job.report['quantization'][name]['auroc']:.3f}" in result.stdout
    assert (tmp_path / "m.ictal").read_bytes() == job.file.data
