"""Files in each released format, made from simulated EEG. Add new ones; never replace these."""

from pathlib import Path

import pytest

import ictalink
from edge_runtime.bundle import BundleFile
from edge_runtime.detector import LoadedModel
from edge_runtime.state import DeviceState

VERSION_1 = Path(__file__).parent / "1"


@pytest.mark.parametrize("engine", ["litert", "onnx"])
def test_a_version_1_state_and_bundles_pass_their_self_tests(engine):
    files = DeviceState(VERSION_1 / "state").load(), BundleFile.read(VERSION_1 / "stft.ictal")
    designs = [LoadedModel(file, engine).bundle.design for file in files]
    assert [(design.model, design.front_end.shape) for design in designs] == [
        ("zhou", (2, 32, 1)),
        ("stft", (1, 100, 3)),
    ]


def test_a_version_1_checkpoint_quantizes_without_its_recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scores = ictalink.quantize(VERSION_1 / "zhou.ckpt", out="model.ictal")
    assert scores["windows_from"] == "training records"
    assert min(scores["float"]["auroc"], scores["int8"]["auroc"]) > 0.9
