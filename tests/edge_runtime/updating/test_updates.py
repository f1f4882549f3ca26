"""Flashing and rolling back through the command, against a device process."""

import os
import signal
import socket
import subprocess
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from edge_runtime.updating.failover import TRIAL_WINDOWS
from edge_runtime.updating.slots import DeviceState
from firmware_bridge.errors import InputError, LinkError
from firmware_bridge.host.stream import SampleStream
from firmware_bridge.protocol.messages import POSITION, Kind, SignalFormat, pack_json
from tests.rig import (
    COMMAND,
    ROOT,
    Cable,
    connected,
    device_process,
    dropping,
    ictalink,
    patched,
    saved,
    status,
    variant,
)

pytestmark = pytest.mark.usefixtures("quick_devices")

# Gives the real engine a fault, for release 2 only, when the file "fault" names one.
FAULTY_ENGINE = """
    import os, pathlib, signal, time
    from edge_runtime.detection import detector

    def misbehave(model, moment):
        path = pathlib.Path(__file__).with_name("fault")
        fault = path.read_text() if path.exists() and model.bundle.release == 2 else ""
        if fault == f"crash {moment}":
            os.kill(os.getpid(), signal.SIGSEGV)
        if fault == f"raise {moment}":
            raise RuntimeError("out of luck")
        while fault == f"dawdle {moment}" and path.read_text() == fault:
            path.with_name("dawdling").touch()
            time.sleep(0.02)
        if fault == f"hang {moment}":
            signal.alarm(1)
            time.sleep(99)

    def self_test(model, real=detector.LoadedModel._self_test):
        misbehave(model, "at start")
        real(model)
        engine = model.engine
        model.engine = lambda tensor: misbehave(model, "on a stream") or engine(tensor)

    detector.LoadedModel._self_test = self_test
"""


@pytest.fixture
def new(small):
    return variant(small, release=2)


@pytest.fixture
def state(small, tmp_path):
    DeviceState(tmp_path / "state").install(small)
    return tmp_path / "state"


@pytest.fixture
def faulty(tmp_path):
    """Sets the fault, and gives the environment in which it acts."""
    environment = patched(tmp_path / "patch", FAULTY_ENGINE)

    def arm(fault):
        (tmp_path / "patch/fault").write_text(fault)
        return environment

    return arm


def open_stream(client, file):
    channels = file.bundle.spec.front_end.channels
    return SampleStream(
        client, SignalFormat(channels, 256, (1.0,) * len(channels), (0.0,) * len(channels))
    )


def send_seconds(stream, seconds):
    for second in np.random.default_rng(0).integers(-50, 50, (seconds, 256, 2), np.int16):
        stream.send(second)
    stream.settle()


@pytest.mark.slow
def test_rollback_goes_to_the_other_slot_and_outlives_a_restart(small, new, state, tmp_path):
    with device_process("pty", state) as device:
        assert "no earlier bundle" in ictalink("rollback", "--port", device.port, code=2).stderr
        for _ in range(2):  # The second flash must not push the old bundle out.
            result = ictalink("flash", saved(new, tmp_path / "new"), "--port", device.port)
        assert "Uploaded 100%" in result.stdout
        assert small.sha256[:12] in ictalink("rollback", "--port", device.port).stdout
    with device_process("pty", state) as device:
        after = status(device.port)
        assert (after["bundle_sha256"], after["previous_sha256"]) == (small.sha256, new.sha256)
        assert "none is set" in ictalink("status", "--port", device.port).stdout


def test_a_refused_upload_costs_neither_slot(small, new, state):
    wrong = replace(small.bundle.self_test, outputs=-small.bundle.self_test.outputs)
    with device_process("pty", state) as device, connected(device.port) as client:
        client.flash(new.data)
        with pytest.raises(InputError, match="fails its self-test"):
            client.flash(variant(small, self_test=wrong).data)
        with pytest.raises(InputError, match="at most 67,108,864"):
            client.request(Kind.FLASH_BEGIN, pack_json({"size": 2**26 + 1, "sha256": new.sha256}))
        with pytest.raises(LinkError, match="no SHA-256"):
            client.request(Kind.FLASH_BEGIN, pack_json({"size": 9, "sha256": "../../name"}))
        assert client.rollback()["bundle_sha256"] == small.sha256
    assert sorted(path.name for path in state.iterdir()) == [
        "device.log",
        "identity.json",
        "slot-a.ictal",
        "slot-b.ictal",
        "state.json",
    ]


def upload_a_part(port, file, content):
    with connected(port) as client:
        client.request(Kind.FLASH_BEGIN, pack_json({"size": len(file.data), "sha256": file.sha256}))
        client.request(Kind.FLASH_DATA, POSITION.pack(0) + content)


@pytest.mark.parametrize("intact", [True, False])
@pytest.mark.slow
def test_an_upload_resumes_after_a_restart_or_starts_over_if_damaged(new, state, tmp_path, intact):
    with device_process("pty", state) as device:
        upload_a_part(device.port, new, new.data[:5000] if intact else bytes(5000))
    with device_process("pty", state) as device:
        result = ictalink("flash", saved(new, tmp_path / "new"), "--port", device.port)
        assert "Resuming at byte 5000" in result.stdout
        assert status(device.port)["bundle_sha256"] == new.sha256


@pytest.mark.parametrize("same_board", [True, False])
@pytest.mark.slow
def test_a_flash_goes_on_after_an_unplug_but_not_on_another_board(state, tmp_path, same_board):
    bundle, offsets, stuck = ROOT / "tests/released/1/stft.ictal", [], threading.Event()
    host_port, device_port = tmp_path / "host", tmp_path / "device"

    def late_chunk(frame):
        if frame.kind == Kind.FLASH_DATA and POSITION.unpack_from(frame.payload)[0] >= 8192:
            stuck.set()
        return stuck.is_set()

    def note(frame):
        offsets.extend(POSITION.unpack_from(frame.payload) if frame.kind == Kind.FLASH_DATA else ())

    with closing(Cable()) as first, closing(Cable()) as second:
        first.to_device, second.to_device = dropping(late_chunk), dropping(note)
        host_port.symlink_to(first.host_port)
        device_port.symlink_to(first.device_port)
        with device_process(device_port, state), device_process("pty", tmp_path / "x") as other:
            command = [COMMAND, "flash", bundle, "--port", host_port]
            with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as host:
                assert stuck.wait(30)
                host_port.unlink()
                device_port.unlink()
                first.close()
                host_port.symlink_to(second.host_port if same_board else other.port)
                device_port.symlink_to(second.device_port)
                errors = host.stderr.read()
            assert status(other.port)["bundle_sha256"] is None
            if same_board:
                assert (host.returncode, min(offsets)) == (0, 8192)
                assert status(second.host_port)["model"] == "stft"
            else:
                assert host.returncode == 3 and "knows nothing of this upload" in errors


@pytest.mark.slow
def test_a_bundle_that_would_have_no_input_is_refused(small, state):
    spec = small.bundle.spec
    front_end = replace(spec.front_end, channels=("C4-P4", "FZ-CZ"))
    other = variant(small, spec=replace(spec, front_end=front_end))
    with device_process("pty", state) as device, connected(device.port) as client:
        stream = open_stream(client, small)
        with pytest.raises(InputError, match="the running stream has no channel C4-P4"):
            client.flash(other.data)
        send_seconds(stream, 2)
        assert stream.finish()["windows"] == 2
        assert client.flash(other.data)["bundle_sha256"] == other.sha256
    with device_process("pty", state, "--inputs", "C4,P4,FZ,CZ") as device:
        assert "this device has no" in ictalink("rollback", "--port", device.port, code=2).stderr


@pytest.mark.parametrize(
    ("fault", "words"),
    [("crash", "crashed (Segmentation fault)"), ("hang", "hung for"), ("raise", "out of luck")],
)
@pytest.mark.slow
def test_a_model_that_fails_at_start_is_rolled_back_or_refused(
    small, new, state, faulty, fault, words
):
    DeviceState(state).install(new)
    with device_process("pty", state, env=faulty(f"{fault} at start")) as device:
        with connected(device.port) as client:
            after = client.status()
            assert after["bundle_sha256"] == small.sha256
            assert f"{new.sha256[:12]} was rolled back" in after["notice"]
            assert words in after["notice"]
            with pytest.raises(InputError) as refusal:
                client.flash(new.data)
            assert words in str(refusal.value)
            assert client.status()["bundle_sha256"] == small.sha256
        assert DeviceState(state).load().sha256 == small.sha256


def test_an_engine_error_on_a_stream_rolls_back_and_loses_no_window(small, new, state, faulty):
    DeviceState(state).install(new)
    with device_process("pty", state, env=faulty("")) as device, connected(device.port) as client:
        stream = open_stream(client, small)
        send_seconds(stream, 3)
        faulty("raise on a stream")
        send_seconds(stream, 3)
        assert [decision.window for decision in stream.decisions] == list(range(6))
        assert (stream.telemetry[-1]["window"], stream.telemetry[-1]["bundle_sha256"]) == (
            3,
            small.sha256,
        )
        assert "out of luck" in client.status()["notice"]


def test_a_device_whose_only_model_fails_ends_instead_of_looking_alive(new, tmp_path, faulty):
    DeviceState(tmp_path / "s").install(new)
    with device_process("pty", tmp_path / "s", env=faulty("raise on a stream")) as device:
        with connected(device.port) as client, pytest.raises(LinkError):
            send_seconds(open_stream(client, new), 1)
        assert device.wait(30) == 1


@pytest.mark.slow
def test_a_new_model_that_keeps_crashing_on_a_stream_is_rolled_back(small, new, state, faulty):
    DeviceState(state).install(new)
    for _ in range(3):
        with device_process("pty", state, env=faulty("crash on a stream")) as device:
            with connected(device.port) as client, pytest.raises(LinkError):
                send_seconds(open_stream(client, new), 1)
            assert device.wait(30) == -signal.SIGSEGV
    with device_process("pty", state) as device:
        after = status(device.port)
        assert after["bundle_sha256"] == small.sha256 and "3 times" in after["notice"]


@pytest.mark.parametrize(("seconds", "ending"), [(1, "terminate"), (TRIAL_WINDOWS, "kill")])
@pytest.mark.slow
def test_orderly_stops_and_power_cuts_after_the_trial_roll_nothing_back(
    new, state, seconds, ending
):
    DeviceState(state).install(new)
    for _ in range(4):
        with device_process("pty", state) as device, connected(device.port) as client:
            assert client.status()["bundle_sha256"] == new.sha256
            send_seconds(open_stream(client, new), seconds)
            while seconds == TRIAL_WINDOWS and client.status()["on_trial"]:
                pass
            getattr(device, ending)()
            device.wait(30)


def test_a_slow_self_test_holds_up_no_window_on_another_port(small, new, state, cable, faulty):
    environment, results = faulty("dawdle at start"), []
    with (
        device_process("pty", state, "--link", cable.device_port, env=environment) as device,
        connected(device.port) as streamer,
        connected(cable.host_port) as flasher,
    ):
        stream = open_stream(streamer, small)
        flash = threading.Thread(target=lambda: results.append(flasher.flash(new.data)))
        flash.start()
        while flash.is_alive() and not (state.parent / "patch/dawdling").exists():
            send_seconds(stream, 1)
        send_seconds(stream, 100)
        decided_meanwhile = len(stream.decisions)
        faulty("")
        while flash.is_alive():
            send_seconds(stream, 1)
        send_seconds(stream, 1)
        summary = stream.finish()
    (switch,) = (news for news in stream.telemetry if "bundle_sha256" in news)
    assert switch["bundle_sha256"] == results[0]["bundle_sha256"] == new.sha256
    assert switch["window"] >= decided_meanwhile >= 100
    assert [d.window for d in stream.decisions] == list(range(stream.position // 256))
    assert summary["samples_received"] == stream.position


@pytest.mark.slow
def test_a_first_bundle_is_installed_once_and_is_the_last_resort(small, new, tmp_path):
    options = tmp_path / "state", "--bundle", saved(small, tmp_path / "first")
    with device_process("pty", *options) as device, connected(device.port) as client:
        assert client.status()["bundle_sha256"] == small.sha256
        client.flash(new.data)
    with device_process("pty", *options) as device:
        assert status(device.port)["bundle_sha256"] == new.sha256
    for slot in (tmp_path / "state").glob("slot-*"):
        slot.write_text("rot")
    with device_process("pty", *options) as device:
        assert status(device.port)["bundle_sha256"] == small.sha256


@pytest.mark.slow
def test_the_watchdog_is_fed_while_the_device_waits_for_its_port(state, cable, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0ictalink-test-{os.getpid()}")
        systemd.settimeout(30)
        environment = {**os.environ, "NOTIFY_SOCKET": f"@ictalink-test-{os.getpid()}"}
        del environment["PYTHONPATH"]  # The self-test's child, for which it asks time, is wanted.
        options = "--link", tmp_path / "later", "--wait-for-port"
        with device_process("pty", state, *options, env=environment):
            heard = [systemd.recv(99).decode().partition("=")[0] for _ in range(4)]
            assert heard == ["EXTEND_TIMEOUT_USEC", "READY", "WATCHDOG", "WATCHDOG"]
            (tmp_path / "later").symlink_to(cable.device_port)
            assert status(cable.host_port)["model"] == "compact"
