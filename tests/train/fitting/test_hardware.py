import pytest
import torch

from edge_runtime import InputError
from ictalink.cli import build_parser
from ictalink_train.fitting.hardware import training_device
from tests.rig import ROOT, write_patient


@pytest.fixture
def gpus(monkeypatch):
    def pretend(count):
        monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: count is not None)
        monkeypatch.setattr(torch.cuda, "is_available", lambda: bool(count))
        monkeypatch.setattr(torch.cuda, "device_count", lambda: count or 0)

    return pretend


@pytest.mark.parametrize("command", ["run", "train", "quantize", "evaluate", "reproduce zhou"])
def test_each_training_command_takes_cuda_and_says_when_there_is_none(tmp_path, gpus, command):
    gpus(None)
    source = write_patient(tmp_path / "p", {f"p_{n}": (10, 30) for n in range(3)})
    if command == "quantize":
        source = next((ROOT / "tests/released").rglob("*.ckpt"))
    line = [*command.split(), str(source), "--device", "cuda", "--out", str(tmp_path / "out")]
    options = vars(build_parser().parse_args(line))
    with pytest.raises(InputError, match=r"needs a GPU, and torch .* without CUDA"):
        options.pop("command").function(**options)
    assert not [path for path in tmp_path.glob("out/**/*") if path.is_file()]


@pytest.mark.parametrize(
    ("count", "name", "cause"),
    [(0, "cuda", "finds none"), (2, "cuda:2", "last one here is cuda:1"), (1, "gpu", "cannot be")],
)
def test_a_device_that_is_not_there_is_refused_with_the_cause(gpus, count, name, cause):
    gpus(count)
    with pytest.raises(InputError, match=cause):
        training_device(name)


def test_a_gpu_that_is_there_is_taken(gpus):
    gpus(2)
    assert [str(training_device(name)) for name in ("cuda", "cuda:1")] == ["cuda:0", "cuda:1"]
