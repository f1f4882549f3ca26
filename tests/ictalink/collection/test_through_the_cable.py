"""`logs` and `collect --port`, against a device process."""

import json
import re
import threading
from contextlib import closing

import numpy as np
import pytest

import ictalink
from edge_runtime.updating.slots import DeviceState
from firmware_bridge.errors import InputError, LinkError
from firmware_bridge.host.client import FileUnreadable
from firmware_bridge.host.files import DeviceFiles
from firmware_bridge.host.stream import SampleStream
from firmware_bridge.protocol.files import BLOCK_BYTES
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import Kind, SignalFormat, pack_json
from firmware_bridge.protocol.signing import read_private_key
from firmware_bridge.transport import DEFAULT_BAUD
from hil_tests.targets import flashing
from hil_tests.targets.target import port_target
from tests.edge_runtime.device import test_worn_device as wearing
from tests.edge_runtime.wearing.carer import TOKEN
from tests.edge_runtime.wearing.device_rig import write_map
from tests.recording_rig import edf_files, until, worn
from tests.rig import Cable, connected, device_process, dropping, saved, without_child
from tests.rig import ictalink as command

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_devices")]


def wear(folder, seconds=120):
    with worn(folder) as device:
        device.alarm(20, 30, "seizure", "Chewing.")
        device.send(seconds)
    return device


def dataset(out):
    found = (path for path in out.rglob("*") if path.is_file() and ".device" not in path.parts)
    return {path.relative_to(out): path.read_bytes() for path in found if path.name[0] != "."}


def reads(cable, then=lambda asked: False):
    """The blocks of recordings that the host asks for. It drops frames while `then` is true."""
    asked = set()

    def note(frame):
        if frame.kind == Kind.READ and b'"recordings/' in frame.payload:
            asked.add(frame.payload)
        return then(asked)

    cable.to_device = dropping(note)
    return asked


def test_the_cable_gives_what_the_card_does_and_later_only_what_has_changed(cable, tmp_path):
    card = wear(tmp_path)
    with device_process(cable.device_port, card.state):
        command("collect", "--port", cable.host_port, "--out", tmp_path / "cable")
        ictalink.collect(card.state, out=tmp_path / "card")
        assert dataset(tmp_path / "cable") == dataset(tmp_path / "card")
        assert any(name.suffix == ".edf" for name in dataset(tmp_path / "cable"))

        asked = reads(cable)
        ictalink.collect(port=cable.host_port, out=tmp_path / "cable")
        assert not asked
        with (first := edf_files(card.record)[0]).open("r+b") as file:
            file.seek(3 * BLOCK_BYTES + 100)
            file.write(b"\1\2")
        wear(tmp_path, seconds=1)
        ictalink.collect(port=cable.host_port, out=tmp_path / "cable")
        assert len(asked) == 2 < first.stat().st_size // BLOCK_BYTES
    ictalink.collect(card.state, out=tmp_path / "card")
    assert dataset(tmp_path / "cable") == dataset(tmp_path / "card")


@pytest.mark.parametrize("replugged", [True, False])
def test_a_collection_resumes_after_an_unplug(tmp_path, monkeypatch, replugged):
    card, host, board = wear(tmp_path), tmp_path / "host", tmp_path / "board"
    monkeypatch.setattr(flashing, "_REPLUG_PATIENCE_S", 60 if replugged else 0)

    def plug(cable):
        for name, port in ((host, cable.host_port), (board, cable.device_port)):
            name.unlink(missing_ok=True)
            name.symlink_to(port)

    def unplug():
        until(lambda: len(before) > 4)
        plug(second)
        first.close()

    with closing(Cable()) as first, closing(Cable()) as second:
        before, after = reads(first, lambda asked: len(asked) > 4), reads(second)
        plug(first)
        with device_process(board, card.state):
            (hand := threading.Thread(target=unplug)).start()
            if not replugged:
                with pytest.raises(LinkError, match="run the same command: it resumes"):
                    ictalink.collect(port=str(host), out=tmp_path / "cable")
                assert not dataset(tmp_path / "cable")
            ictalink.collect(port=str(host), out=tmp_path / "cable")
            hand.join()
    assert len(before & after) == 1  # Only the block that was under way.
    ictalink.collect(card.state, out=tmp_path / "card")
    assert dataset(tmp_path / "cable") == dataset(tmp_path / "card")


def test_another_wearers_device_adds_nothing_to_a_collection(tmp_path):
    one, other = wear(tmp_path / "one", 2), wear(tmp_path / "other", 2)
    ictalink.collect(one.state, out=tmp_path / "out")
    with (
        device_process("pty", other.state) as device,
        pytest.raises(InputError, match="from another device"),
    ):
        ictalink.collect(port=device.port, out=tmp_path / "out")
    assert not (tmp_path / "out/.device").exists()


def test_a_file_that_goes_meanwhile_is_named_in_the_summary(cable, tmp_path):
    card = wear(tmp_path, 2)
    (recording,) = edf_files(card.record)
    reads(cable, lambda asked: asked and recording.unlink(missing_ok=True))
    with device_process(cable.device_port, card.state):
        summary = ictalink.collect(port=cable.host_port, out=tmp_path / "out")
    assert f"{recording.name} was not fetched whole" in summary["warnings"][0]
    assert summary["counts"]["alarms"] == 1


def test_with_a_key_nothing_is_read_without_it_or_by_playing_a_request_again(cable, tmp_path):
    card, port, heard = wear(tmp_path, 2), cable.host_port, []
    for name in ("ward", "stranger"):
        ictalink.new_key(out=tmp_path / name)
    with device_process(cable.device_port, card.state, "--trust", tmp_path / "ward.pub"):
        for key, cause in ((None, "no unsigned read"), (tmp_path / "stranger", "does not trust")):
            with pytest.raises(InputError, match=cause):
                ictalink.logs(port=port, key=key)
            with pytest.raises(InputError, match=cause):
                ictalink.collect(port=port, key=key, out=tmp_path / "out")
        assert not (tmp_path / "out").exists()
        cable.to_device = dropping(heard.append)
        assert ictalink.collect(port=port, key=tmp_path / "ward", out=tmp_path / "out")["events"]
        assert "Listening on" in command("logs", "--port", port, "--key", tmp_path / "ward").stdout
        with connected(port) as client:
            for frame in {frame for frame in heard.copy() if frame.kind == Kind.READ}:
                with pytest.raises(InputError, match="an earlier request"):
                    client.request(Kind.READ, frame.payload)


@pytest.mark.parametrize("is_worn", [False, True])
def test_with_a_key_only_a_worn_device_keeps_its_log_from_an_earlier_host(tmp_path, is_worn):
    ictalink.new_key(out=tmp_path / "ward")
    options, sign = ["--trust", tmp_path / "ward.pub"], read_private_key(tmp_path / "ward").sign
    if is_worn:
        options += "--amplifier", tmp_path / "amplifier", "--amplifier-format", "csv"
        options += "--amplifier-map", write_map(tmp_path), "--page", "off"
    with (
        device_process("pty", tmp_path / "state", *options) as device,
        port_target(device.port, baud=DEFAULT_BAUD) as target,
    ):
        unsigned, signed = target.log(), target.log(sign)
    assert "Listening" in str(signed)
    if is_worn:
        assert len(unsigned) == 1 and "patient data" in unsigned[0]
    else:
        assert unsigned == signed


def test_a_worn_device_is_collected_as_it_monitors_and_gives_no_secret_away(small, tmp_path):
    inputs, bundle = wearing.inputs_of(small), saved(small, tmp_path / "b")
    with (
        wearing.worn(tmp_path, bundle, inputs) as device,
        closing(wearing.Source(tmp_path, inputs)) as source,
    ):
        source.until_state(device, "monitoring")
        ictalink.assign("a1", port=device.port)
        source.until(device, lambda state: "another person" in str(state))
        source.until(device, lambda _: edf_files(tmp_path / "eeg"))
        ictalink.pair(tmp_path / "state", renew=True)
        pairing = json.loads((tmp_path / "state/pairing.json").read_text())
        assert ictalink.collect(port=device.port, out=tmp_path / "out")["hours_recorded"] > 0
        served = "".join(ictalink.logs(port=device.port)).encode()
        served += b"".join(p.read_bytes() for p in (tmp_path / "out").rglob("*") if p.is_file())
        for secret in (pairing["code"], pairing["token"], TOKEN):
            assert secret.encode() not in served
        private = [path.name for path in (tmp_path / "state").glob("*.json")] + ["../alerts.toml"]
        with connected(device.port) as client:
            for name in private:
                for spelling in (
                    name,
                    f"diary/../{name}",
                    f"sums/{name}",
                    f"{tmp_path}/state/{name}",
                ):
                    with pytest.raises(FileUnreadable, match="no such file"):
                        DeviceFiles(client, client.status(), None).block(spelling, 0)


STUCK_BLOCKS = """
    import pathlib, threading
    from firmware_bridge.transport.link import Link

    def send(link, *frames, real=Link.send):
        if frames[0].kind == 0x86:
            pathlib.Path(__file__).with_name("stuck").touch()
            threading.Event().wait()
        real(link, *frames)

    Link.send = send
"""


def test_a_block_that_is_stuck_on_its_way_holds_up_no_window(small, cable, tmp_path):
    DeviceState(tmp_path / "state").install(small)
    signal = SignalFormat(small.bundle.spec.front_end.channels, 256, (1.0, 1.0), (0.0, 0.0))
    stuck = without_child(tmp_path / "patch", STUCK_BLOCKS)
    with (
        device_process("pty", tmp_path / "state", "--link", cable.device_port, env=stuck) as device,
        connected(device.port) as streamer,
        connected(cable.host_port) as reader,
    ):
        stream = SampleStream(streamer, signal)
        reader.link.send(Frame(Kind.READ, 1, pack_json({"name": "log", "offset": 0})))
        until((tmp_path / "patch/stuck").exists)
        for _ in range(5):
            stream.send(np.zeros((256, 2), np.int16))
        assert stream.finish()["windows"] == 5


def test_the_log_outlives_a_restart_with_the_error_that_ended_the_run(tmp_path):
    with (
        closing(Cable()) as cable,
        device_process(cable.device_port, tmp_path, "--exit-on-hangup") as first,
    ):
        cable.close()
        assert first.wait(30) == 3
    with device_process("pty", tmp_path) as second:
        lines = command("logs", "--port", second.port).stdout.splitlines()
        assert ictalink.logs(port=second.port, last=1) == lines[-1:]
    assert all(re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ \S", line) for line in lines)
    assert [line.split()[1] for line in lines if "warning" not in line] == [
        "Listening",
        "error:",
        "Listening",
    ]
