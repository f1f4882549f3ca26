"""Somebody else's model files, from `pack` to a device."""

import json
import logging
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from onnxruntime import quantization
from torch import nn

import ictalink
from edge_runtime import InputError
from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection import engines
from edge_runtime.detection.detector import LoadedModel
from ictalink.cli import main
from ictalink_train.models.custom import training
from tests.quantize.foreign_models import (
    FRONT_END,
    SAMPLES,
    Squeeze,
    dilated_like_keras,
    onnx_from_torch,
    tflite_like_keras,
)
from tests.rig import write_patient

pytestmark = pytest.mark.slow
BOTH = ["model.tflite", "model.onnx"]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    records = {"p_1": (10, 30), "p_2": (15, 30)}
    return write_patient(tmp_path_factory.mktemp("data") / "p", records, ("C3-P3", "F7-T7"))


@pytest.fixture
def pack(data, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "RECIPE", replace(training.RECIPE, qat_steps=5))

    def pack(model, more="", front_end=FRONT_END):
        (tmp_path / "f.toml").write_text(front_end + more)
        options = {"front_end": tmp_path / "f.toml", "out": tmp_path / "m.ictal"}
        return ictalink.pack(model, data, test_records="p_2", **options)

    return pack


def int8_onnx(path, form, **options):
    """By ONNX Runtime's own quantizer, whose zero points are not 0."""
    rhythm = np.sin(np.arange(SAMPLES, dtype=np.float32) / 5) * np.ones((1, 2, 1), np.float32)
    feeds = ({"x": rhythm * height - 0.2} for height in (0.2, 2.2))
    reader = type("Reader", (), {"get_next": lambda self: next(feeds, None)})()
    logging.disable(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        quantization.quantize_static(onnx_from_torch(path, **options), path, reader, form)
    logging.disable(logging.NOTSET)
    return path


QDQ, OPERATORS = quantization.QuantFormat.QDQ, quantization.QuantFormat.QOperator
SOFTMAX = partial(nn.Softmax, 1)


@pytest.mark.parametrize(
    ("write", "outputs", "files"),
    [
        (partial(onnx_from_torch, last=Squeeze, dynamic_axes={"x": {0: "n", 2: "t"}}), 1, BOTH),
        (partial(onnx_from_torch, last=SOFTMAX, opset_version=11), 2, BOTH),
        (onnx_from_torch, 3, BOTH),
        (partial(tflite_like_keras, kind="float32", last="SOFTMAX"), 2, BOTH),
        (lambda path, outputs: dilated_like_keras(path), 1, BOTH),
        (partial(tflite_like_keras, last=None), 2, ["model.tflite"]),
        (partial(tflite_like_keras, last="SOFTMAX"), 3, ["model.tflite"]),
        (partial(int8_onnx, form=QDQ, last=SOFTMAX), 3, ["model.onnx"]),
        (partial(int8_onnx, form=OPERATORS, last=nn.Sigmoid), 1, ["model.onnx"]),
    ],
)
def test_a_bundle_decides_as_the_file_did(pack, tmp_path, write, outputs, files):
    model = write(tmp_path / "model.bin", outputs=outputs)
    packing = pack(model, f"seizure_output = {outputs - 1}")
    assert (packing["files"], packing["quantized"]) == (files, files == BOTH)
    assert packing["packed"]["balanced_accuracy"] > 0.95 and packing["windows_changed"] == 0
    assert packing["largest_change"] < (0.15 if files == BOTH and outputs > 2 else 0.05)
    assert ictalink.show(tmp_path / "m.ictal")["operations"] >= SAMPLES * 2 * 2 * 5


@pytest.mark.parametrize("write", [onnx_from_torch, tflite_like_keras])
def test_float_onnx_and_int8_tflite_are_flashed_and_replayed(
    pack, data, tmp_path, write, cable, device, caplog
):
    caplog.set_level(logging.INFO, "ictalink")
    pack(write(tmp_path / "model"))
    assert ("only model.tflite" in caplog.text) == (write is tflite_like_keras)
    ictalink.flash(tmp_path / "m.ictal", port=cable.host_port)
    options = {"bundle": tmp_path / "m.ictal", "port": cable.host_port, "out": tmp_path / "out"}
    report = ictalink.replay(data, records="p_2", **options)
    assert (report["parity"]["windows_compared"], report["parity"]["windows_differing"]) == (40, 0)
    assert (report["events"]["detected"], report["events"]["false_alarms"]) == (1, 0)


def test_a_bundle_with_one_file_picks_its_engine_or_says_which_it_needs(
    pack, tmp_path, monkeypatch
):
    pack(int8_onnx(tmp_path / "model.onnx", QDQ))
    file = BundleFile.read(tmp_path / "m.ictal")
    assert LoadedModel(file, "litert").engine_name == "onnx"
    monkeypatch.setattr(engines, "installed_engines", lambda: ["litert"])
    with pytest.raises(InputError, match=r"(?s)only for the onnx engine.*install onnxruntime"):
        LoadedModel(file, "litert")


def test_the_wrong_output_for_a_seizure_is_pointed_out(pack, tmp_path, caplog):
    pack(tflite_like_keras(tmp_path / "model", outputs=2, last=None), "seizure_output = 0")
    assert "hardly tells these seizures from the background (AUROC 0.00)" in caplog.text


def test_a_kept_file_states_the_shapes_that_it_really_has(pack, tmp_path):
    pack(dilated_like_keras(tmp_path / "model", "int8"))
    layers = {row["operator"]: row for row in ictalink.show(tmp_path / "m.ictal")["layers"]}
    assert layers["CONV_2D"]["output_shape"] == [2, 1, SAMPLES // 2 + 1, 2]
    assert layers["CONV_2D"]["operations"] == 20 * (SAMPLES + 2)


def junk(content):
    return lambda path: path.write_bytes(content) and path


@pytest.mark.parametrize(
    ("write", "change", "cause"),
    [
        (junk(b"<html>"), ("", ""), "is no ONNX model"),
        (junk(b"\x1c\0\0\0TFL3" + bytes(9)), ("", ""), "is no TFLite model"),
        (junk(b"PK\3\4"), ("", ""), "one of torch or Keras"),
        (onnx_from_torch, ("window_s = 1", "window_s = 2"), r"\(1, 2, 128\).*gives \(1, 2, 256\)"),
        (onnx_from_torch, ("unit_uv = 100", ""), "Add unit_uv"),
        (onnx_from_torch, ("kind", 'output = "probability"\nkind'), "says that .* a probability"),
        (partial(onnx_from_torch, outputs=2), ("", ""), "set seizure_output"),
        (partial(onnx_from_torch, last=nn.Softplus), ("", ""), "cannot run in int8.*Softplus"),
    ],
)
def test_what_cannot_be_packed_is_refused_with_its_cause(pack, tmp_path, write, change, cause):
    with pytest.raises(InputError, match=cause):
        pack(write(tmp_path / "model"), front_end=FRONT_END.replace(*change))
    assert not (tmp_path / "m.ictal").exists()


def test_show_tells_where_a_packed_bundle_came_from(pack, tmp_path, capsys):
    pack(tflite_like_keras(tmp_path / "net.tflite"))
    capsys.readouterr()
    assert main(["show", str(tmp_path / "m.ictal"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["model"], found["bytes"]["onnx"]) == ("net.tflite:int8", 0)
    assert (found["weights"], found["operations"]) == (20 + 2 + 1, 20 * SAMPLES + 2 + 1)
    assert list(found["training"]["records"]) == ["p_1"]
    assert found["made_with"][0]["versions"]["ictalink"] == ictalink.__version__
