import json
import re
import runpy
import sys
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import ictalink
from edge_runtime.features.filters import Filters
from edge_runtime.features.front_end import FrontEnd, FrontEndSpec
from edge_runtime.features.raw import Raw
from edge_runtime.features.transforms import Transform
from edge_runtime.system.formats import to_json
from firmware_bridge.protocol.messages import SignalFormat
from ictalink.offline.export import micro
from ictalink_train.models import MODELS, find_model
from tests import rig

SCRIPT = rig.ROOT / "examples/reproduce_vectors.py"
PORT = runpy.run_path(SCRIPT)
CHANNELS = ("F7-T7", "T7-P7", "F8-T8", "T8-P8")
RELEASED = [*sorted(rig.ROOT.glob("tests/released/*/*.ictal")), Path("starter")]


@pytest.fixture
def no_micro(monkeypatch):
    monkeypatch.setattr(
        micro, "find_spec", lambda name: None if "micro" in name else find_spec(name)
    )


def vector(folder, name, dtype):
    return np.fromfile(folder / f"vectors/{name}.bin", dtype)


@pytest.mark.parametrize("bundle", RELEASED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_the_example_reproduces_the_vectors_of_every_released_bundle(bundle, tmp_path, no_micro):
    ictalink.export(bundle, out=tmp_path)
    assert PORT["main"](tmp_path) == 0
    assert set(vector(tmp_path, "rule_alarms", np.uint8)) == {0, 1}


def test_a_bundle_with_only_an_onnx_file_is_exported_too(small, tmp_path):
    (tmp_path / "model.ictal").write_bytes(replace(small.bundle, tflite=b"").pack())
    ictalink.export(tmp_path / "model.ictal", out=tmp_path / "out")
    assert [path.name for path in tmp_path.glob("out/model.*")] == ["model.onnx"]
    assert PORT["main"](tmp_path / "out") == 0


def test_the_example_still_reads_a_released_export():
    assert PORT["main"](rig.ROOT / "tests/released/4/tuned/export") == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_the_example_has_every_models_front_end(name):
    assert_ported(find_model(name).front_end(CHANNELS))


@pytest.mark.parametrize("raw", [Raw(128, 256, (1, 40)), Raw(256, 512), Raw(500, 700)])
def test_the_example_has_the_raw_front_end(raw):
    assert_ported(FrontEndSpec(CHANNELS, raw, filters=Filters()))


def assert_ported(spec):
    time_s = np.arange(4 * spec.rate_hz)[:, None] / spec.rate_hz
    signal = np.random.default_rng(0).normal(500, 30, (len(time_s), 4)) + 50 * np.sin(377 * time_s)
    source = SignalFormat(spec.channels, spec.rate_hz, (1,) * 4, (0,) * 4)
    ours = [features for _, features in FrontEnd(spec, source).push(signal)]
    ported = PORT["features_of"](signal, to_json(spec), spec.transform.window_samples)
    assert np.abs(np.array(list(ported)) - ours).max() < 1e-3


def test_the_example_has_every_transform():
    assert set(PORT["TRANSFORMS"]) >= {transform.kind for transform in get_args(Transform)}


@pytest.mark.slow
def test_the_example_needs_nothing_of_ours(job, tmp_path):
    rig.ictalink("export", job.bundle, "--out", tmp_path)
    ours = [
        "ictalink",
        "ictalink_train",
        "ictalink_quantize",
        "edge_runtime",
        "firmware_bridge",
        "hil_tests",
    ]
    main = f"import sys, runpy; sys.modules.update(dict.fromkeys({ours})); del sys.argv[0]; "
    main += "runpy.run_path(sys.argv[0], run_name='__main__')"
    shown = rig.ictalink("-c", main, SCRIPT, tmp_path, command=sys.executable).stdout
    assert shown.count("ok ") == 5
    assert set(vector(tmp_path, "alarms", np.uint8)) == {0, 1}


@pytest.mark.parametrize(
    ("section", "key", "wrong", "stage"),
    [
        ("alarm_rule", "threshold", 0.6, "alarms"),
        ("alarm_rule", "votes", 2, "rule_alarms"),
        ("alarm_rule", "span", 5, "rule_alarms"),
        ("alarm_rule", "hold_s", 4, "rule_alarms"),
        ("alarm_rule", "smoothing_s", 1, "rule_alarms"),
        ("alarm_rule", "refractory_s", 29, "rule_alarms"),
        ("input", "scale", 0.1, "inputs"),
        ("front_end", "filters", {"drift": True, "mains_hz": [50]}, "features"),
    ],
)
def test_a_port_with_a_mistake_fails(
    wearer, tmp_path, capsys, no_micro, section, key, wrong, stage
):
    ictalink.export(wearer.bundle, out=tmp_path)
    detector = json.loads((tmp_path / "detector.json").read_text())
    detector[section][key] = wrong
    (tmp_path / "detector.json").write_text(json.dumps(detector))
    assert PORT["main"](tmp_path) == 1
    assert re.search(rf"FAIL \w*{stage}", capsys.readouterr().out)


@pytest.mark.parametrize(("steps", "warned"), [(2, False), (3, True)])
def test_a_network_that_tflite_micro_gets_wrong_is_warned_of(
    wearer, tmp_path, monkeypatch, caplog, steps, warned
):
    figures = micro.Micro(arena_bytes=1000, output_steps_differing=steps)
    monkeypatch.setattr("ictalink.offline.export.files.measure", lambda *_: figures)
    ictalink.export(wearer.bundle, out=tmp_path)
    assert ("figures do not hold there" in caplog.text) == warned


def test_without_tflite_micro_the_arena_has_only_a_floor(wearer, tmp_path, no_micro):
    ictalink.export(wearer.bundle, out=tmp_path)
    figures = json.loads((tmp_path / "detector.json").read_text())["tflite_micro"]
    assert figures["operators"] == ["CONV_2D", "FULLY_CONNECTED", "RESHAPE"]
    assert figures["tensor_bytes"] > 0 and figures["arena_bytes"] is None
    assert "pip install tflite-micro" in figures["problem"]


@pytest.mark.slow
@pytest.mark.skipif(
    not find_spec("tflite_micro"), reason="tflite-micro has no wheel for this machine"
)
def test_compact_runs_under_tflite_micro_bit_for_bit_in_3_kb(tmp_path):
    bundle = rig.ROOT / "ictalink/benchmark/bundles/compact.ictal"
    assert "bit for bit" in rig.ictalink("export", bundle, "--out", tmp_path).stdout
    figures = json.loads((tmp_path / "detector.json").read_text())["tflite_micro"]
    assert figures["tensor_bytes"] < figures["arena_bytes"] <= 3 * 1024
