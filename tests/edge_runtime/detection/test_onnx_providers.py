"""There is no GPU here. A stand-in offers its providers, and computes on the real CPU one."""

import json

import pytest

from edge_runtime.updating.slots import DeviceState
from tests.rig import device_process, ictalink, patched, saved, status, variant

STAND_IN = """
    import json, os, pathlib, signal
    import onnxruntime as ort

    BEHAVIOUR, Real = json.loads(os.environ["PROVIDERS"]), ort.InferenceSession
    ort.get_available_providers = lambda: [*BEHAVIOUR, "CPUExecutionProvider"]

    class Session(Real):
        def __init__(self, model, options, providers):
            ((self.asked, settings),) = providers
            self.behaviour = BEHAVIOUR.get(self.asked)
            optimised = options.graph_optimization_level.name != "ORT_DISABLE_ALL"
            assert optimised == (self.asked == "CPUExecutionProvider")
            if self.behaviour == "crashes":
                os.kill(os.getpid(), signal.SIGSEGV)
            if settings.get("trt_engine_cache_enable"):
                with pathlib.Path(settings["trt_engine_cache_path"], "loads").open("a") as file:
                    file.write("x")
            super().__init__(model, providers=["CPUExecutionProvider"])

        def get_providers(self):
            return ["CPUExecutionProvider" if self.behaviour == "lacks a library" else self.asked]

        def run(self, *args):
            (output,) = super().run(*args)
            return [output // 2 if self.behaviour == "miscomputes" else output]

    ort.InferenceSession = Session
"""


def jetson(folder, tensorrt, cuda):
    behaviour = {"TensorrtExecutionProvider": tensorrt, "CUDAExecutionProvider": cuda}
    environment = patched(folder / "patch", STAND_IN) | {"PROVIDERS": json.dumps(behaviour)}
    return device_process("pty", folder / "state", "--engine", "onnx", env=environment)


@pytest.mark.parametrize(
    ("tensorrt", "cuda", "provider", "causes"),
    [
        ("lacks a library", "works", "cuda", ["tensorrt provider (ONNX Runtime could not"]),
        ("crashes", "miscomputes", "cpu", ["Segmentation fault", "cuda provider (output"]),
    ],
)
@pytest.mark.slow
def test_a_provider_that_fails_gives_way_and_is_named(
    small, tmp_path, tensorrt, cuda, provider, causes
):
    with jetson(tmp_path, tensorrt, cuda) as device:
        result = ictalink("flash", saved(small, tmp_path / "b"), "--port", device.port)
        after = status(device.port)
    assert f"fell back to onnx ({provider})" in result.stderr
    assert after["provider"] == provider
    assert all(cause in after["provider_fallback"] for cause in causes)


@pytest.mark.slow
def test_each_bundle_in_a_slot_keeps_its_own_engine_cache(small, tmp_path):
    DeviceState(tmp_path / "state").install(small)
    with jetson(tmp_path, "works", "works") as device:
        after = status(device.port)
        assert (after["provider"], after["provider_fallback"]) == ("tensorrt", None)
        for release in (1, 2):
            path = saved(variant(small, release=release), tmp_path / "b")
            ictalink("flash", path, "--port", device.port)
    # Each was loaded by its self-test's process and then by the device, from one folder.
    assert [path.read_text() for path in tmp_path.rglob("loads")] == ["xx", "xx"]


@pytest.mark.slow
def test_the_real_runtime_does_not_pass_its_cpu_off_as_a_gpu(small, tmp_path):
    claim = "import onnxruntime as o\no.get_available_providers = lambda: ['CUDAExecutionProvider']"
    DeviceState(tmp_path).install(small)
    environment = patched(tmp_path / "patch", claim)
    with device_process("pty", tmp_path, "--engine", "onnx", env=environment) as device:
        after = status(device.port)
    assert after["provider"] == "cpu" and "cuda provider" in after["provider_fallback"]
