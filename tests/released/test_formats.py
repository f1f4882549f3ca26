"""Files in each released format, made from simulated EEG. Add new ones; never replace these."""

import io
import json
import zipfile
from pathlib import Path

import pytest

import ictalink
from edge_runtime.bundle.file import BundleFile
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.updating.slots import DeviceState
from ictalink_train.data.stages import Stage
from ictalink_train.fitting.checkpoint import Checkpoint

VERSION_1, VERSION_2, VERSION_4 = (Path(__file__).parent / name for name in "124")


@pytest.mark.parametrize("engine", ["litert", "onnx"])
def test_a_version_1_state_and_bundles_pass_their_self_tests(engine):
    files = DeviceState(VERSION_1 / "state").load(), BundleFile.read(VERSION_1 / "stft.ictal")
    designs = [LoadedModel(file, engine).bundle.spec for file in files]
    assert [(spec.model, spec.front_end.shape) for spec in designs] == [
        ("zhou", (2, 32, 1)),
        ("stft", (1, 100, 3)),
    ]


@pytest.mark.slow
def test_a_version_1_checkpoint_quantizes_without_its_recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scores = ictalink.quantize(VERSION_1 / "zhou.ckpt", out="model.ictal")
    assert scores["windows_from"] == "training records"
    assert min(scores["float"]["auroc"], scores["int8"]["auroc"]) > 0.9


def test_version_1_has_no_context_smoothing_or_refractory_time():
    spec = BundleFile.read(VERSION_1 / "stft.ictal").bundle.spec
    assert (spec.front_end.context_s, spec.rule.smoothing_s, spec.rule.refractory_s) == (
        1,
        1,
        0,
    )


def test_a_version_2_bundle_and_checkpoint_open_whole(tmp_path):
    ictalink.quantize(VERSION_2 / "compact.ckpt", out=tmp_path / "model.ictal")
    for path in (VERSION_2 / "compact.ictal", tmp_path / "model.ictal"):
        spec = LoadedModel(BundleFile.read(path), "litert").bundle.spec
        assert spec.front_end.shape == (2, 3, 11)
        assert (spec.rule.smoothing_s, spec.rule.refractory_s) == (2, 30)


@pytest.mark.parametrize("engine", ["litert", "onnx"])
@pytest.mark.parametrize(
    ("name", "shape", "outputs"),
    [("zhou3", (2, 32, 1), 3), ("plot2d", (112, 64, 1), 1), ("plot3d", (16, 32, 2), 1)],
)
def test_version_2_bundles_of_plots_and_of_three_classes_pass_their_self_tests(
    name, shape, outputs, engine
):
    spec = LoadedModel(BundleFile.read(VERSION_2 / f"{name}.ictal"), engine).bundle.spec
    assert (spec.front_end.shape, spec.outputs) == (shape, outputs)


def test_a_version_2_checkpoint_of_three_classes_keeps_its_stages():
    assert set(Checkpoint.read(VERSION_2 / "zhou3.ckpt").examples.stages) == set(Stage)


def test_a_detector_without_filters_is_written_for_older_boards_too():
    old = BundleFile.read(VERSION_2 / "compact.ictal")
    assert old.bundle.spec.front_end.filters is None
    with zipfile.ZipFile(io.BytesIO(old.bundle.pack())) as archive:
        assert json.loads(archive.read("manifest.json"))["format"] == "ictalink-bundle/2"


@pytest.mark.parametrize("engine", ["litert", "onnx"])
def test_a_version_3_bundle_has_its_filters_and_means(engine):
    spec = LoadedModel(BundleFile.read(VERSION_4 / "personal.ictal"), engine).bundle.spec
    assert (spec.front_end.filters.mains_hz, spec.front_end.means_s) == ((50, 60), (1, 5, 16))
    assert spec.front_end.shape == (4, 3, 52) and "chb01" in spec.starter_people


@pytest.mark.parametrize(("name", "examples"), [("personal", 32), ("starter", 7000)])
def test_a_version_3_checkpoint_opens_with_its_examples_or_their_generator(name, examples):
    checkpoint = Checkpoint.read(VERSION_4 / f"{name}.ckpt")
    assert checkpoint.spec.model == name
    assert len(checkpoint.examples.labels) == pytest.approx(examples, rel=0.01)
