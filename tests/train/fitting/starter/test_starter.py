"""The shipped starter, the word that stands for it, and the command that builds one."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ictalink
from edge_runtime import InputError
from edge_runtime.bundle import COHORT
from edge_runtime.bundle.file import BUNDLE, BundleFile
from edge_runtime.detection.detector import LoadedModel
from ictalink_train.data.dataset import Dataset
from ictalink_train.fitting.checkpoint import CHECKPOINT, Checkpoint
from ictalink_train.fitting.loop import predict
from ictalink_train.fitting.starter import building
from ictalink_train.fitting.starter.variants import Kind, excerpts_of, variant, with_longer_past
from ictalink_train.models.personal import STARTER_MODEL
from tests.rig import ROOT

TEMPORAL = building.CHANNELS
ELECTRODES = "F7", "T7", "P7", "F8", "T8", "P8"
OTHER_BUNDLE = ROOT / "tests/released/2/compact.ictal"


def alarms(signal, channels=TEMPORAL, rate_hz=256):
    return [
        d.second for d in ictalink.Detector("starter", channels, rate_hz).push(signal) if d.alarm
    ]


@pytest.mark.parametrize("engine", ["litert", "onnx"])
def test_the_starter_is_small_for_anybody_and_has_todays_front_end(engine):
    file = BundleFile.read(BUNDLE.starter)
    spec = LoadedModel(file, engine).bundle.spec
    assert len(file.data) < 64_000
    assert (spec.training.patient, spec.training.simulated) == (COHORT, False)
    assert spec.front_end == STARTER_MODEL.front_end(TEMPORAL)
    assert "chb01" in spec.starter_people and spec.false_alarms.hours > 5


def test_the_shipped_checkpoint_is_the_bundles_and_holds_no_example():
    checkpoint, bundle = Checkpoint.read(CHECKPOINT.starter), BundleFile.read(BUNDLE.starter).bundle
    assert checkpoint.spec.rule == bundle.spec.rule
    assert np.array_equal(checkpoint.spec.scaling.mean, bundle.spec.scaling.mean)
    folders = {name.partition("/")[0] for name in zipfile.ZipFile(CHECKPOINT.starter).namelist()}
    assert folders == {"manifest.json", "scaling", "weights", "generator"}
    generated = bundle.quantize_input(checkpoint.examples.features).astype(int)
    for tensor in bundle.self_test.inputs:
        assert np.abs(generated - tensor).max(axis=(1, 2, 3)).min() <= 1


def test_the_generated_examples_look_to_the_network_like_their_classes():
    starter = Checkpoint.read(CHECKPOINT.starter)
    labels = starter.examples.labels
    probabilities = predict(starter.network, starter.spec.scaling, starter.examples.features)
    assert np.median(probabilities[labels]) > 0.5 and np.median(probabilities[~labels]) < 0.2


def test_a_file_named_starter_comes_first_and_a_folder_does_not(tmp_path, monkeypatch):
    def model():
        return BundleFile.read(Path("starter")).bundle.spec.model

    monkeypatch.chdir(tmp_path)
    assert model() == "starter"
    (tmp_path / "starter").mkdir()
    assert model() == "starter"
    (tmp_path / "starter").rmdir()
    (tmp_path / "starter").write_bytes(OTHER_BUNDLE.read_bytes())
    assert model() == "compact"
    with pytest.raises(InputError):
        BundleFile.read(tmp_path / "elsewhere" / "starter")


@pytest.mark.slow
def test_the_word_is_a_checkpoint_too(tmp_path):
    ictalink.quantize("starter", out=tmp_path / "signed.ictal", release=7)
    bundle = BundleFile.read(tmp_path / "signed.ictal").bundle
    assert (bundle.spec.model, bundle.release) == ("starter", 7)


@pytest.mark.parametrize("size_uv", [0, 1, 20])
def test_a_flat_signal_and_an_amplifiers_noise_raise_no_alarm(size_uv):
    assert not alarms(np.random.default_rng(0).normal(30_000, size_uv, (4, 40 * 256)))


@pytest.mark.parametrize(
    "inputs", [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 2, 3, 4, 5), (0, 2, 4, 1, 3, 5)]
)
def test_real_blinks_jaw_clenches_and_alpha_raise_no_alarm(real_data, inputs):
    path = real_data / "formats/openbci/blinks-jaw-alpha.txt"
    signal = np.loadtxt(path, delimiter=",", skiprows=5, usecols=[n + 1 for n in inputs]).T
    assert not alarms(signal, TEMPORAL if len(inputs) == 4 else ELECTRODES, 250)


def test_a_report_on_one_of_its_people_says_so(real_data, tmp_path):
    data = real_data / "chbmit-seizures/chb21"
    report = ictalink.evaluate(data, bundle="starter", out=tmp_path)
    assert any("starter was trained on chb21" in warning for warning in report["warnings"])
    assert report["events"]["detected"] >= 3


@pytest.mark.slow
def test_a_replay_says_so_too(real_data, tmp_path):
    data = real_data / "chbmit-seizures/chb01"
    report = ictalink.replay(data, bundle="starter", records=["chb01_04"], out=tmp_path)
    assert report["data"]["seen_by_starter"] == ["chb01"]
    assert report["parity"]["windows_differing"] == 0
    assert "starter was trained on chb01" in (tmp_path / "report.html").read_text()


def test_a_variant_keeps_its_labels_on_its_seizure(real_data):
    (recording,) = (
        r
        for r in Dataset.find(real_data / "chbmit-seizures/chb01").usable()
        if r.name == "chb01_03"
    )
    (excerpt,) = excerpts_of(recording, TEMPORAL)
    assert np.array_equal(np.flatnonzero(excerpt.kinds == Kind.SEIZURE), np.arange(23, 60))
    loud = np.repeat(np.where(excerpt.kinds == Kind.BEFORE, 1, 1000), 256)
    marked = replace(
        excerpt,
        signal=np.float32(loud * np.sin(np.arange(len(loud)))) * np.ones((4, 1), np.float32),
    )
    for seed in range(10):
        copy = variant(np.random.default_rng(seed), marked, [marked], artefacts=False)
        sizes = copy.signal.reshape(4, -1, 256).std(axis=2).max(axis=0)
        assert sizes[copy.kinds == Kind.SEIZURE].min() > 100
        assert np.sum(sizes[copy.kinds == Kind.BEFORE] > 100) <= 1


def test_a_longer_past_is_the_same_persons_background_and_no_seizure(real_data):
    def marked(excerpt, background):
        levels = np.repeat(np.where(excerpt.kinds == Kind.SEIZURE, 1000, background), 256)
        signal = np.tile(levels, (4, 1))
        return replace(excerpt, signal=signal, after=np.full_like(excerpt.after, background))

    recordings = Dataset.find(real_data / "chbmit-seizures/chb11").usable()
    own = [marked(e, 1) for r in recordings for e in excerpts_of(r, TEMPORAL)]
    stranger = marked(replace(own[0], person="other"), 2)
    ((_, end_s),) = recordings[0].seizures
    assert own[0].after.shape[1] == (recordings[0].seconds - end_s - 3) * 256
    for seed in range(10):
        copy = with_longer_past(np.random.default_rng(seed), own[0], [*own, stranger])
        added_s = len(copy.kinds) - len(own[0].kinds)
        assert added_s > 0 and copy.signal.shape[1] == len(copy.kinds) * 256
        assert np.array_equal(copy.kinds[added_s:], own[0].kinds)
        assert (copy.kinds[:added_s] == Kind.BEFORE).all()
        assert (copy.signal[:, : added_s * 256] == 1).all()


def test_a_person_is_held_out_under_every_name_and_a_stranger_is_refused(real_data):
    datasets = [Dataset.find(real_data / name) for name in ("chbmit-seizures", "chbmit-excerpts")]
    patients = {r.patient for r in building.open_people(datasets, ["CHB21"])}
    assert "chb02" in patients and not {"chb01", "chb21"} & patients
    with pytest.raises(InputError, match="no chb99 to hold out"):
        building.open_people(datasets, ["chb99"])


def test_a_starter_takes_people_without_seizures(real_data, tmp_path):
    with pytest.raises(InputError, match="seizure-free"):
        ictalink.build_starter(real_data / "chbmit-excerpts", out=tmp_path / "out")
    assert not list(tmp_path.rglob("starter.*"))


@pytest.mark.slow
def test_one_command_builds_a_starter_that_finds_a_strangers_seizures(
    real_data, tmp_path, monkeypatch
):
    monkeypatch.setattr(building, "_STEPS", 40)
    monkeypatch.setattr(building, "_VARIANTS", {True: 1, False: 1})
    monkeypatch.setattr(building, "_OTHER_CHAINS", building._OTHER_CHAINS[:1])
    monkeypatch.setattr(building, "_SUMMARISED", {Kind.SEIZURE: 400, Kind.ORDINARY: 1200})
    folders = [
        real_data / "chbmit-seizures" / name for name in ("chb02", "chb11", "chb19", "chb09")
    ]
    folders += [real_data / "no-seizures-clinic" / f"sub-cl0{n}" for n in (1, 3)]
    ictalink.build_starter(folders, hold_out=["chb09"], out=tmp_path)
    people = Checkpoint.read(tmp_path / "starter.ckpt").spec.starter_people
    assert people == ("chb02", "chb11", "chb19", "cl01", "cl03")
    report = ictalink.evaluate(folders[3], bundle=tmp_path / "starter.ictal", out=tmp_path / "e")
    assert report["windows"]["auroc"] > 0.8
    assert not any("starter was trained" in warning for warning in report["warnings"])
