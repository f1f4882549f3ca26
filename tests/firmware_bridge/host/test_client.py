"""The host's client against a real device process, over a cable that can be made to fail."""

import signal
import threading
import time

import numpy as np
import pytest

from edge_runtime.detection.detector import LoadedModel
from firmware_bridge.errors import InputError, LinkError
from firmware_bridge.host.stream import SampleStream
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import Kind
from hil_tests.replay.reference import decide_on_host
from ictalink_train.data.signals.signal_file import open_signal_file
from tests.rig import connected, dropping

pytestmark = pytest.mark.usefixtures("quick_devices")


def stream_seconds(client, edf, seconds):
    stream = SampleStream(client, edf.signal)
    for block in np.split(edf.read(0, 256 * seconds), seconds):
        stream.send(block)
    return stream


@pytest.fixture
def client(cable, device, job):
    with connected(cable.host_port) as client:
        client.flash(job.file.data)
        yield client


def test_a_dropped_frame_becomes_a_gap_not_a_time_shift(cable, client, job):
    lost = {(256 * second).to_bytes(8, "little") for second in (5, 19)}
    cable.to_device = dropping(lambda f: f.kind == Kind.SAMPLES and f.payload[:8] in lost)
    edf = open_signal_file(job.edf)
    stream = stream_seconds(client, edf, 20)
    summary = stream.finish()

    reference = decide_on_host(edf, LoadedModel(job.file, "litert"))
    assert [d.window for d in stream.decisions] == [w for w in range(19) if w != 5]
    cut_context = range(5, 5 + job.file.bundle.spec.front_end.context_s)
    whole = [d for d in stream.decisions if d.window not in cut_context]
    assert [d.output for d in whole] == [reference[d.window].output for d in whole]
    assert (summary["gaps"], summary["samples_received"]) == (2, 18 * 256)


def test_a_stalled_device_holds_the_host_back_and_loses_nothing(cable, device, client, job):
    edf, carried, during_stall = open_signal_file(job.edf), [], []
    stream = SampleStream(client, edf.signal)
    cable.to_device = lambda data: carried.append(len(data)) or data

    def resume():
        during_stall.append(sum(carried))
        device.send_signal(signal.SIGCONT)

    device.send_signal(signal.SIGSTOP)
    threading.Timer(0.7, resume).start()
    for block in np.split(edf.read(0, 256 * 60), 240):
        stream.send(block)
    assert stream.finish()["samples_received"] == 256 * 60
    assert during_stall[0] < 34000


def test_lost_acknowledgements_do_not_hang_the_stream(cable, client, job):
    acks = iter([True] * 5)
    cable.to_host = dropping(lambda f: f.kind == Kind.ACK and next(acks, False))
    stream = stream_seconds(client, open_signal_file(job.edf), 10)
    assert stream.finish()["samples_received"] == 2560
    assert len(stream.decisions) == 10


def test_flashing_and_stopping_act_once_when_every_first_reply_is_lost(cable, client, job):
    seen = set()
    cable.to_host = dropping(lambda f: f.kind == Kind.REPLY and not (f in seen or seen.add(f)))
    assert client.flash(job.file.data)["bundle_sha256"] == job.file.sha256
    assert stream_seconds(client, open_signal_file(job.edf), 2).finish()["windows"] == 2


def test_the_handshake_refuses_a_stream_without_the_models_channels(client, job):
    with pytest.raises(InputError, match="no channel F7-T7"):
        SampleStream(client, open_signal_file(job.edf).signal.select([0]))


def test_a_device_that_dies_midway_is_reported(device, client, job):
    stream = stream_seconds(client, open_signal_file(job.edf), 1)
    stream.settle()
    stream._patience_s = 0.3
    device.kill()
    device.wait()
    stream.send(np.zeros((16, 23), np.int16))
    with pytest.raises(LinkError, match="stopped answering"):
        stream.finish()


def test_a_login_console_is_not_mistaken_for_a_device(cable):
    with connected(cable.host_port) as client, connected(cable.device_port) as other:
        other.link.send(Frame(Kind.HELLO, (client.tag + 1) % 2**16))  # As a console would echo it.
        time.sleep(0.1)
        with pytest.raises(LinkError, match="login console"):
            client.status(patience_s=0.3)


def test_a_device_with_another_protocol_version_is_named(cable):
    with connected(cable.host_port) as client, connected(cable.device_port) as other:
        other.link.send(Frame(Kind.ERROR, (client.tag + 1) % 2**16, b"{}", version=2))
        with pytest.raises(LinkError, match="speaks protocol 2"):
            client.status()


def test_a_link_that_its_owner_closed_is_not_reopened_by_a_thread_that_still_has_it(cable):
    with connected(cable.host_port) as client:
        client.link.reopen()
    with pytest.raises(LinkError, match="has been closed"):
        client.link.reopen()
