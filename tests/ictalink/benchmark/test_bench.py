"""The benchmark measures what it names. No test here depends on a time."""

import json
from dataclasses import replace

import numpy as np
import pytest

from edge_runtime.bundle.file import BundleFile
from edge_runtime.features.front_end import FrontEnd
from firmware_bridge.protocol.messages import PLAIN
from ictalink.benchmark.cases import SAMPLES, Case
from ictalink.benchmark.peers import ScipyFrontEnd
from ictalink.benchmark.pipelines import build
from ictalink.benchmark.results import OURS, OURS_COMPRESSED
from ictalink.benchmark.stream import Stream
from ictalink.benchmark.worn import battery
from ictalink_train.models import find_model
from tests.rig import ROOT, ictalink


@pytest.mark.slow
def test_every_pipeline_gets_a_row(tmp_path):
    bundle, file = ROOT / "tests/released/2/compact.ictal", tmp_path / "bench.json"
    printed = ictalink("bench", "--bundle", bundle, "--repeats", 1, "--json", file).stdout
    result = json.loads(file.read_text())
    rows = {(row.pop("pipeline"), row.pop("engine")): row for row in result["rows"]}
    assert set(rows) == {
        *(("ictalink", "litert"), ("ictalink", "onnx"), ("ictalink_compressed", "litert")),
        *(("engine_floor", "litert"), ("torch_scipy", "torch"), ("onnxruntime_static", "onnx")),
    }
    assert (result["format"], result["skipped"]) == ("ictalink-bench/1", [])
    for (pipeline, _), row in rows.items():
        assert row.pop("model") == "compact" and pipeline in printed
        assert set(row) == {"window_us_p50", "window_us_p99", "rss_mb", "startup_s"}
        assert min(row.values()) > 0
    # Had they shared a process, they would share its peak.
    assert rows["ictalink", "litert"]["rss_mb"] < rows["torch_scipy", "torch"]["rss_mb"] / 2


def test_the_figures_cannot_overwrite_the_bundle(tmp_path):
    bundle = tmp_path / "model.ictal"
    bundle.write_bytes(SAMPLES[0].read_bytes())
    assert bundle.name in ictalink("bench", "--bundle", bundle, "--json", bundle, code=2).stderr
    assert bundle.read_bytes() == SAMPLES[0].read_bytes()


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_a_sample_has_todays_front_end_and_the_peers_compute_the_same_features(path):
    spec = BundleFile.read(path).bundle.spec
    front_end, model = spec.front_end, find_model(path.stem)
    assert (spec.model, spec.training.simulated) == (path.stem, True)
    assert (front_end.transform, front_end.context_s) == (model.transform, model.context_s)
    stream = Stream(front_end.channels, PLAIN)
    ours, theirs = FrontEnd(front_end, stream.signal), ScipyFrontEnd(front_end)
    for block in stream.blocks:
        ((_, own),) = ours.push(block)
        peers = theirs((block.T * stream.signal.gain_uv[0]).astype(np.float32))
    assert np.corrcoef(own.ravel(), peers.ravel())[0, 1] > 0.95
    assert np.median(np.abs(own - peers)) < 0.05


def test_our_pipelines_decide_each_second_and_alike(tmp_path):
    runs = []
    for pipeline in (OURS, OURS_COMPRESSED):
        decide, stream = build(Case("compact", pipeline, "litert", str(SAMPLES[2])), tmp_path)
        decisions = [decide(stream.next_second()) for _ in range(10)]
        runs.append([replace(d, features_ns=0, inference_ns=0, total_ns=0) for d in decisions])
    assert runs[0] == runs[1] and [d.window for d in runs[0]] == list(range(10))


@pytest.mark.slow
def test_a_worn_device_is_measured_beside_a_bare_loop(tmp_path):
    bundle, file = "starter", tmp_path / "worn.json"
    options = "--bundle", bundle, "--seconds", 1, "--power-w", 0.5, "--battery-wh", 18
    printed = ictalink("bench", "--worn", *options, "--json", file).stdout
    worn = json.loads(file.read_text())["worn"]
    rows = {row["name"]: row for row in worn["rows"]}
    assert list(rows) == ["bare_loop", "page_closed", "page_open", "sending_a_message"]
    assert (worn["amplifier"], worn["alerts"], worn["battery"]["hours"]) == ("cyton", True, 36)
    assert 0 < rows["bare_loop"]["rss_mb"] < rows["page_closed"]["rss_mb"]
    assert "At a stated 0.5 W, 18 Wh last 36 hours" in printed


def test_hours_need_a_draw_and_a_battery():
    assert battery(None, 2.0, 50)["hours"] == 25 and battery(1.0, 2.0, 50)["hours"] == 50
    assert battery(None, 2.0, None)["hours"] is battery(None, None, 50)["hours"] is None
