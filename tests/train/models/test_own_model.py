"""`--model FILE.py:NAME`, and the front-end file."""

import logging
import zipfile
from dataclasses import replace
from importlib.util import find_spec

import pytest
import torch

import ictalink
from edge_runtime import InputError
from edge_runtime.features.raw import Raw
from ictalink_train.fitting.checkpoint import Checkpoint
from ictalink_train.fitting.choices import ModelChoice, TrainingSettings
from ictalink_train.fitting.loop import seeded
from ictalink_train.models.custom import training
from ictalink_train.models.custom.front_end_file import FrontEndFile
from ictalink_train.models.graph.from_torch import from_torch
from tests.conftest import absent
from tests.rig import ROOT, write_patient

RECORDS = {"p_1": (10, 30), "p_2": (15, 30)}
RAW = 'kind = "raw"\nrate_hz = 64\nwindow_s = 1\n'
NETWORKS = """
import torch
from torch import nn

class Recurrent(nn.Module):
    def __init__(self, n_chans, n_times, n_outputs):
        super().__init__()
        self.memory, self.head = nn.LSTM(n_chans, 8, batch_first=True), nn.Linear(8, n_outputs)

    def forward(self, x):
        return self.head(self.memory(x.transpose(1, 2))[0][:, -1])

def Planar(n_chans, n_times, n_outputs):
    layers = nn.Conv2d(1, 4, (n_chans, 5)), nn.BatchNorm2d(4), nn.ELU(), nn.AdaptiveMaxPool2d(1)
    return nn.Sequential(*layers, nn.Flatten(), nn.Linear(4, n_outputs), nn.Sigmoid())

def ThreeClasses(n_chans, n_times, n_outputs):
    return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, 3))

def NoArguments():
    return nn.Linear(1, 1)

def Broken(n_chans, n_times, n_outputs):
    return 1 / 0

class Gated(nn.Module):
    def __init__(self, n_chans, n_times, n_outputs):
        super().__init__()
        self.gate, self.head = nn.Linear(n_times, 1), nn.Linear(n_times, n_outputs)

    def logits(self, x):
        return self.head(x[:, 0] * self.gate(x[:, 1]).sigmoid())

    def forward(self, x):
        return self.logits(x).sigmoid().clone()

class TwoClasses(Gated):
    def __init__(self, n_chans, n_times, n_outputs):
        super().__init__(n_chans, n_times, 2)

    def forward(self, x):
        return self.logits(x).softmax(1)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(training, "RECIPE", replace(training.RECIPE, qat_steps=15))
    monkeypatch.chdir(tmp_path)
    write_patient(tmp_path / "p", RECORDS, ("C3-P3", "F7-T7"))
    (tmp_path / "nets.py").write_text(NETWORKS)
    (tmp_path / "raw.toml").write_text(RAW)
    return tmp_path


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [f"{ROOT}/examples/residual_cnn.py:ResidualCnn", "braindecode.models:EEGNetv4"],
    ids=["residual", "EEGNet"],
)
@pytest.mark.filterwarnings("ignore")  # braindecode has warnings of its own.
def test_other_peoples_networks_go_from_run_to_a_replay_of_real_seizures(real_data, folder, model):
    if model.startswith("braindecode") and find_spec("braindecode") is None:
        absent("braindecode is not installed; `make test` installs it")
    report = ictalink.run(
        real_data / "chbmit-excerpts/chb01",
        model=model,
        front_end=ROOT / "examples/front_end.toml",
        records="chb01_03",  # One record needs no validation folds, which is quicker.
        test_records="chb01_04,chb01_21,chb01_26",
        steps=60,
        out="out",
    )
    assert (report["parity"]["windows_compared"], report["parity"]["windows_differing"]) == (77, 0)
    in_float, in_int8 = (report["quantization"][name] for name in ("float", "int8"))
    assert in_float["balanced_accuracy"] - in_int8["balanced_accuracy"] <= 0.02
    assert in_int8["auroc"] > 0.8


@pytest.mark.slow
def test_a_checkpoint_is_quantized_and_fine_tuned_without_its_code_and_holds_no_pickle(folder):
    options = {"records": "p_1", "steps": 60, "learning_rate": 0.02}
    ictalink.train("p", model="nets.py:Planar", front_end="raw.toml", out="m.ckpt", **options)
    (folder / "nets.py").unlink()
    with zipfile.ZipFile("m.ckpt") as archive:
        assert all(name.endswith((".json", ".npy")) for name in archive.namelist())
        assert str(folder / "nets") not in archive.read("manifest.json").decode()
    assert ictalink.quantize("m.ckpt", out="m.ictal")["int8"]["balanced_accuracy"] > 0.9
    assert ictalink.show("m.ictal")["model"] == "nets.py:Planar"
    ictalink.train("p", from_checkpoint="m.ckpt", records="p_2", steps=3, out="2.ckpt")
    assert len(Checkpoint.read(folder / "2.ckpt").spec.training.records) == 2


@pytest.mark.slow
def test_a_network_of_ones_own_is_evaluated_on_a_spectrum(folder):
    (folder / "fft.toml").write_text('kind = "fft"\nmax_hz = 16\nfloor_uv = 3\n')
    options = {"front_end": "fft.toml", "steps": 60, "learning_rate": 0.02, "workers": 1}
    report = ictalink.evaluate("p", model="nets:Planar", out="out", **options)
    assert (report["events"]["detected"], report["windows"]["auroc"] > 0.95) == (2, True)


@pytest.mark.parametrize("name", ["Gated", "TwoClasses"])
def test_the_logit_is_that_of_the_networks_own_probability_and_a_gate_stays(folder, name):
    model = ModelChoice.of(f"nets.py:{name}", None, TrainingSettings()).model()
    with seeded(0, threads=1), torch.no_grad():
        adapted, batch = model.build((2, 16, 1)).eval(), torch.randn(8, 1, 2, 16)
        own = adapted.network(batch[:, 0])[:, -1:]
        for network in (adapted, from_torch(adapted, batch, name)):
            torch.testing.assert_close(network(batch).sigmoid(), own)


def test_other_code_or_settings_make_other_folds_and_another_folder_does_not(folder):
    def key(path="nets.py", **settings):
        return ModelChoice.of(f"{path}:Planar", None, TrainingSettings(**settings)).key()

    first = key()
    (folder / "p/nets.py").write_text(NETWORKS)
    assert key("p/nets.py") == first != key(steps=5)
    (folder / "nets.py").write_text(NETWORKS.replace("ELU", "ReLU"))
    assert key() != first


@pytest.mark.parametrize("command", ["train", "run", "evaluate"])
def test_an_lstm_is_refused_by_name_before_any_training(folder, caplog, command):
    caplog.set_level(logging.INFO, "ictalink")
    with pytest.raises(InputError, match=r"nets.py:Recurrent has a layer .* LSTM \S*memory"):
        getattr(ictalink, command)("p", model="nets.py:Recurrent", out="out")
    assert "Training" not in caplog.text and "Evaluating" not in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "nets.py"}, "FILE.py:NAME"),
        ({"model": "gone.py:Net"}, "gone.py"),
        ({"model": "no_such_package.nets:Net"}, "No module named 'no_such_package'"),
        ({"model": "nets.py:Net"}, "Choose from Recurrent, Planar"),
        ({"model": "nets.py:NoArguments"}, "must take these three arguments"),
        ({"model": "nets.py:Broken"}, r"nets.py, line 24\): ZeroDivisionError"),
        ({"model": "nets.py:ThreeClasses"}, r"an output of shape \(2, 3\)"),
        ({"model": "zhou", "front_end": "raw.toml"}, "has a front end of its own"),
        ({"model": "nets.py:Planar", "preictal_s": 60}, "no preictal output"),
    ],
)
def test_a_model_that_cannot_be_used_is_refused_with_its_cause(folder, options, cause):
    with pytest.raises(InputError, match=cause):
        ictalink.train("p", out="m.ckpt", **options)


def test_a_front_end_file_is_read_as_people_type_it(tmp_path):
    (path := tmp_path / "f.toml").write_text(
        'Kind = "RAW"\nchannels = "F7-T7, T7-P7"\nrate-hz = 250.0\nwindow_s = 1,5\nmains_hz = [50]'
    )
    found = FrontEndFile.read(path)
    assert (found.transform, found.channels) == (Raw(250, 375), ("F7-T7", "T7-P7"))
    assert (found.filters.drift, found.filters.mains_hz) == (True, (50,))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "names no kind among .*raw"),
        (RAW + "unit = 100", "Did you mean unit_uv"),
        (RAW.replace("window_s = 1", ""), "without window_s"),
        (RAW.replace("window_s = 1", "window_s = nan"), "no usable front end"),
        (RAW + "band_hz = [1, 40]", "under 32 Hz"),
        (RAW + "unit_uv = 0", "unit_uv cannot be 0"),
        (RAW + 'output = "class"', "output cannot be 'class'"),
        ('kind = "fft"\nmax_hz = 500\nfloor_uv = 3', "out of range"),
        ('kind = "fft"\nmax_hz = 30\nfloor_uv = 3\nrate_hz = 128', "another rate"),
    ],
)
def test_a_front_end_that_could_not_work_is_refused(tmp_path, text, cause):
    (tmp_path / "f.toml").write_text(text + "\n")
    with pytest.raises(InputError, match=cause):
        FrontEndFile.read(tmp_path / "f.toml")
