import json
import logging
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_runtime.device.device_log import DeviceLog
from edge_runtime.device.program import Device
from edge_runtime.updating.slots import DeviceState
from firmware_bridge.errors import InputError
from firmware_bridge.host.stream import SampleStream
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import Kind
from ictalink_train.data.signals.signal_file import open_signal_file
from tests.recording_rig import until
from tests.rig import Cable, connected, device_process, exchange, ictalink, status, write_edf

json_values = st.recursive(
    st.none() | st.floats() | st.integers() | st.sampled_from(["int16", "FP1-F7"]), st.lists
)
keys = st.sampled_from(
    ["channels", "rate_hz", "gain_uv", "offset_uv", "encoding", "size", "sha256"]
)
payloads = st.binary(max_size=64) | st.dictionaries(keys, json_values).map(
    lambda fields: json.dumps(fields).encode()
)


def flash(file, port):
    with connected(port) as client:
        client.flash(file.data)


@pytest.mark.usefixtures("quick_devices")
def test_a_flashed_bundle_outlives_a_kill(cable, small, tmp_path):
    with device_process(cable.device_port, tmp_path):
        assert status(cable.host_port)["bundle_sha256"] is None
        flash(small, cable.host_port)
    with device_process(cable.device_port, tmp_path):
        assert status(cable.host_port)["bundle_sha256"] == small.sha256


def test_a_bad_upload_leaves_the_running_model_in_place(cable, device, small):
    with connected(cable.host_port) as client:
        client.flash(small.data)
        for bad in (small.data[:-100], replace(small.bundle, tflite=b"x" * 99).pack()):
            with pytest.raises(InputError, match="the uploaded bundle"):
                client.flash(bad)
        assert client.status()["bundle_sha256"] == small.sha256


@pytest.mark.parametrize(("name", "field"), [("slot-a.ictal", "problem"), ("state.json", "notice")])
@pytest.mark.usefixtures("quick_devices")
def test_a_damaged_state_is_reported_and_mended_by_flashing(small, tmp_path, name, field):
    DeviceState(tmp_path).install(small)
    (tmp_path / name).write_text("damaged")
    with device_process("pty", tmp_path) as process:
        assert name in status(process.port)[field]
        assert bool(status(process.port)["bundle_sha256"]) == (name == "state.json")
        flash(small, process.port)
        assert status(process.port)[field] is None


def test_two_devices_cannot_share_a_state(tmp_path):
    with device_process("pty", tmp_path):
        result = ictalink("device", "--link", "pty", "--state", tmp_path, code=2)
    assert "another device is running" in result.stderr


@pytest.mark.usefixtures("quick_devices")
def test_the_device_outlives_an_unplug(small, tmp_path):
    port = tmp_path / "port"
    with closing(Cable()) as first, closing(Cable()) as second:
        port.symlink_to(first.device_port)
        with device_process(port, tmp_path / "state"):
            flash(small, first.host_port)
            port.unlink()
            port.symlink_to(second.device_port)
            first.close()
            assert status(second.host_port)["bundle_sha256"] == small.sha256


def test_the_name_of_an_unplugged_cable_leads_to_no_later_one():
    (first := Cable()).close()
    with closing(Cable()):
        assert not Path(first.device_port).exists() and not Path(first.host_port).exists()


@pytest.mark.skipif(not Path("/proc/self").is_dir(), reason="needs /proc")
def test_the_device_loads_no_library_of_the_host(cable, device, small, tmp_path):
    channels = small.bundle.spec.front_end.channels
    signals = dict.fromkeys(channels, np.zeros(256))
    edf = open_signal_file(write_edf(tmp_path / "second.edf", signals))
    with connected(cable.host_port) as client:
        client.flash(small.data)
        stream = SampleStream(client, edf.signal)
        stream.send(edf.read(0, 256))
        assert stream.finish()["windows"] == 1
    libraries = Path(f"/proc/{device.pid}/maps").read_text()
    assert "/ai_edge_litert/" in libraries
    assert not [name for name in ("/torch/", "/scipy/", "/onnxruntime/") if name in libraries]


@pytest.fixture(scope="module")
def program(small, tmp_path_factory):
    state = DeviceState(tmp_path_factory.mktemp("state"))
    state.install(small)
    with closing(Device(state, engine="litert", software="test")) as device:
        yield device


@given(st.lists(st.builds(Frame, st.sampled_from([*Kind, 99]), st.integers(0, 1), payloads)))
def test_no_frame_crashes_the_device_or_unloads_its_model(program, small, frames):
    for frame in frames:
        assert bool(exchange(program, frame)) == (frame.kind < Kind.REPLY)
    (reply,) = program.answer(Frame(Kind.HELLO, 2))
    assert json.loads(reply.payload)["bundle_sha256"] == small.sha256


def test_another_protocol_version_is_answered_with_an_error(program):
    (reply,) = program.answer(Frame(Kind.HELLO, 3, version=2))
    assert (reply.kind, json.loads(reply.payload)["code"]) == (Kind.ERROR, "unsupported")


def test_the_log_file_stays_small_and_keeps_its_newest_lines_across_a_restart(tmp_path):
    with (first := DeviceLog()).kept_in(tmp_path):
        for number in range(1500):
            first.emit(logging.makeLogRecord({"msg": f"{number} {'x' * 999}", "levelno": 20}))
        until(lambda: (path := tmp_path / "device.log").exists() and " 1499 " in path.read_text())
    assert (tmp_path / "device.log").stat().st_size <= 2**19
    with (second := DeviceLog()).kept_in(tmp_path):
        numbers = [int(line.split()[1]) for line in second.text().splitlines()]
    assert len(numbers) > 600 and numbers == list(range(numbers[0], 1500))
