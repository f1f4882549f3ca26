"""Training is steered by a file or by options, and a bundle says how it was made."""

import numpy as np
import pytest
import torch

import ictalink
from edge_runtime import InputError
from edge_runtime.features.front_end import Scaling
from ictalink.cli import main
from ictalink_train.fitting.examples import Examples
from ictalink_train.fitting.loop import fit, seeded
from ictalink_train.models.contract import Style
from tests.rig import ROOT, write_patient

SETTINGS = "steps = 40\nbatch_size = 16\nlearning_rate = 0.1\n[augmentation]\ngain = 0.2\n"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_patient(tmp_path / "p", {"p_1": (10, 30)})
    return tmp_path


@pytest.mark.slow
def test_options_go_before_the_file_and_show_gives_them_back(folder, capsys):
    (folder / "t.toml").write_text(SETTINGS)
    steering = (
        "--training t.toml --learning-rate 0.02 --seizure-share 0.25 --augmentation noise=0.1"
    )
    assert main(["train", "p", *steering.split(), "--out", "m.ckpt"]) == 0
    ictalink.quantize("m.ckpt", out="m.ictal")
    found = ictalink.show("m.ictal")
    trained, quantized = found["made_with"]
    expected = {"steps": 40, "batch_size": 16, "learning_rate": 0.02, "seizure_share": 0.25}
    expected |= {"augmentation.gain": 0.2, "augmentation.noise": 0.1}
    assert expected.items() <= trained["options"].items()
    assert trained["versions"]["ictalink"] == ictalink.__version__
    assert quantized["versions"]["torch"] == torch.__version__
    assert (found["weights"], found["operations"]) == (32 * 33 + 32, 32 * 33 + 32)
    capsys.readouterr()
    assert main(["show", "m.ictal"]) == 0
    text = capsys.readouterr().out
    for words in ("CONV_2D", "learning_rate=0.02", found["training"]["records"]["p_1"], "1,088"):
        assert words in text
    assert found["alarm_rule"]["text"] in text


@pytest.mark.parametrize("steps", [1, 10])
def test_each_batch_has_the_size_and_the_share_of_seizures_asked_for(steps):
    labels, seen = np.arange(20) < 2, []
    examples = Examples(labels.astype(np.float16).reshape(-1, 1, 1, 1), labels)
    network = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(1, 1))
    network.register_forward_pre_hook(lambda _, x: seen.append((len(x[0]), int(x[0].sum()))))
    unscaled, style = Scaling(np.float32(0), np.float32(1)), Style(12, seizure_share=0.25)
    with seeded(0, threads=1):
        fit(network, examples, unscaled, steps=steps, learning_rate=1, description="", style=style)
    assert seen == [(12, 3)] * steps


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("step = 5", {}, "Did you mean steps"),
        ("steps = 0", {}, "steps cannot be 0"),
        ('learning_rate = "fast"', {}, "learning_rate cannot be 'fast'"),
        ("[augmentation]\nflip_share = 0.5", {}, "has no flip_share.\nChoose from onset_share"),
        ("", {"augmentation": "onset_share=2"}, "Give 0 to 1"),
        ("", {"augmentation": "lots"}, "--augmentation cannot be lots"),
        ("", {"seizure_share": 1}, "--seizure-share cannot be 1"),
        ("", {"model": "zhou", "augmentation": "gain=0.1"}, "zhou has no augmentation"),
    ],
)
def test_settings_that_could_not_work_are_refused(folder, text, options, cause):
    (folder / "t.toml").write_text(text + "\n")
    with pytest.raises(InputError, match=cause):
        ictalink.train("p", training="t.toml", out="m.ckpt", **options)


def test_show_reads_a_bundle_of_the_first_format():
    found = ictalink.show(next((ROOT / "tests/released/1").glob("*.ictal")))
    assert found["made_with"] == [] and found["operations"] > found["weights"] > 0
