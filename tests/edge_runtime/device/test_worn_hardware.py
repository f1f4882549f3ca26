"""A device process meets real hardware: other makers, loss, a full card, a wrong clock."""

import os
import secrets
import select
import subprocess
import time
from contextlib import closing, contextmanager, nullcontext, suppress

import numpy as np
import pytest

import ictalink
from edge_runtime.device.loop import Port
from edge_runtime.wearing.acquisition.input_map import InputMap
from edge_runtime.wearing.diary.runs import find_runs
from firmware_bridge.protocol.framing import Frame
from firmware_bridge.protocol.messages import Kind
from ictalink.collection.worn_run import WornRun
from tests.amplifier_rig import cyton_packets, lsl_settings, write_playback
from tests.edge_runtime.wearing.carer import until
from tests.edge_runtime.wearing.device_rig import BUNDLE, Head, ask, running, write_map
from tests.recording_rig import edf_files, fill, read, small_disk
from tests.rig import COMMAND, Pty, without_child, write_edf

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_devices")]
ELECTRODES = ("T7", "P7", "O1")
LENGTH_S, SEIZURES = 130, ((15, 30), (90, 105))
# BrainFlow's playback waits for nobody, and at this speed would overrun a device that is held up.
ROOMY_BUFFER = f"""
from firmware_bridge.amplifiers import brainflow
brainflow._BUFFER_S = {LENGTH_S}
"""


@pytest.fixture(scope="module")
def eeg(tmp_path_factory):
    time_s = np.arange(250 * LENGTH_S)[:, None] / 250
    seizing = sum((start <= time_s) & (time_s < end) for start, end in SEIZURES)
    microvolts = np.random.default_rng(0).normal(0, 14, (len(time_s), 3))
    microvolts += seizing * np.sin(2 * np.pi * 6 * time_s) * [300, 0, -300]
    signals = dict(zip(ELECTRODES, microvolts.T, strict=True))
    return microvolts, write_edf(tmp_path_factory.mktemp("eeg") / "eeg.edf", signals, 250)


@contextmanager
def background(*words, **options):
    with subprocess.Popen([COMMAND, *map(str, words)], **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def alarms_s(edf, tmp_path):
    return [start_s for start_s, _ in ictalink.detect(edf, bundle=BUNDLE, out=tmp_path / "e.tsv")]


def recorded_s(folder):
    return sum(int(path.read_bytes()[236:244]) for path in edf_files(folder))


@pytest.mark.parametrize("format", ["cyton", "csv", "brainflow", "lsl"])
def test_every_format_and_the_recording_give_the_same_alarms(eeg, format, tmp_path):
    (microvolts, edf), port, settings = eeg, secrets.token_hex(4), {}
    env = without_child(tmp_path / "site", ROOMY_BUFFER) | {"LSLAPICFG": lsl_settings(tmp_path)}
    play = "amplifier", edf, "--format", format, "--map", "map", "--speed", 100, "--seed", 1
    play += "--name" if format == "lsl" else "--symlink", port
    play += "--loss", 0.01, "--burst", 20, "--hum-uv", 144, "--offset-mv", 50
    if format == "brainflow":
        lossy = np.where(np.arange(len(microvolts))[:, None] % 2000 < 1980, microvolts, np.nan)
        port, settings = "playback", write_playback(tmp_path / "e", lossy, 100)
    inputs = (*ELECTRODES, "counter") if format == "csv" else ELECTRODES
    (tmp_path / "map").write_text(InputMap(250, inputs, settings).to_toml())
    wear = "device", "--state", "state", "--bundle", BUNDLE, "--record", "eeg", "--page", "off"
    wear += "--amplifier", port, "--amplifier-format", format, "--amplifier-map", "map"
    player = nullcontext() if format == "brainflow" else background(*play, cwd=tmp_path, env=env)
    with player, background(*wear, cwd=tmp_path, env=env):
        until(lambda: recorded_s(tmp_path / "eeg") >= LENGTH_S - 2, 120)
    (path,) = edf_files(tmp_path / "eeg")
    file, expected = read(path), alarms_s(edf, tmp_path)
    assert len(expected) == len(SEIZURES)
    raised_s = [at_s - file.start_s for at_s, text in file.notes if text == "alarm"]
    assert raised_s == pytest.approx(expected, abs=1)
    assert alarms_s(path, tmp_path) == pytest.approx(expected, abs=1)
    assert any(text == "bridged" for _, text in file.notes) and not file.filled[:-500].any()


@pytest.mark.parametrize(
    ("name", "lost", "sound_until_s"),
    # In the second one the electrodes come off after 63 s, and the inputs run into their rails.
    [("blinks-jaw-alpha", 0, 89), ("lossy", 208, 63)],
)
def test_a_real_cyton_is_monitored_for_as_long_as_it_is_worn(
    real_data, name, lost, sound_until_s, tmp_path
):
    packets = cyton_packets(real_data / f"formats/openbci/{name}.txt")
    write_map(tmp_path, ("", "", "", "", "T7", "P7", "O1"))
    with closing(Pty()) as pty:
        pty.link(tmp_path / "amplifier")
        with running(tmp_path, "cyton", "") as device:
            until(
                lambda: (
                    select.select([pty.master], [], [], 0)[0] and b"b" in os.read(pty.master, 99)
                )
            )
            for first in range(0, len(packets), 250):
                os.write(pty.master, b"".join(packets[first : first + 250]))
                while select.select([pty.slave], [], [], 0)[0]:
                    time.sleep(0.002)
            until(lambda: recorded_s(tmp_path / "eeg") >= (len(packets) + lost) // 250)
            status = ictalink.status(port=device.port)
            device.program.terminate()
            device.program.wait(60)
    assert status["samples_lost"] == status["samples_bridged"] == lost
    began_s, (run,) = read(edf_files(tmp_path / "eeg")[0]).start_s, find_runs(tmp_path / "state")
    states = np.full(len(packets) // 250, "unknown", object)
    for stretch in WornRun.read(run).stretches():
        states[max(round(stretch.start_s - began_s), 0) :] = stretch.state
    watching = np.isin(states, ("monitoring", "seizure_alarm"))
    assert watching[10:sound_until_s].all() and "not_monitoring" not in states[10:]
    assert name == "lossy" or "mains hum" in run.states_path.read_text()
    assert "monitoring" not in states[sound_until_s + 5 :]


def test_a_card_that_fills_stops_the_recording_but_not_the_alarm(tmp_path):
    def troubles():
        return " ".join(ask(device, "api/state")["troubles"])

    with small_disk(tmp_path / "eeg") as card, closing(Head(tmp_path, "csv")) as head:
        with running(tmp_path, "csv", "") as device:
            before_s = until(lambda: recorded_s(card))
            fill(card)
            until(lambda: "the storage is full" in troubles())
            head.signal = "seizure"
            until(lambda: ask(device, "api/state")["state"] == "seizure_alarm")
            (card / "filler").unlink()
            until(lambda: "storage" not in troubles())
            device.program.terminate()
            device.program.wait(60)
        first, *_, last = map(read, edf_files(card))
    assert len(first.values) >= 250 * before_s and last.start_s > first.start_s


CLOCK_FROM_1970 = """
import time
time.time = lambda began=time.monotonic(): time.monotonic() - began
"""


def test_a_power_cut_that_resets_the_clock_loses_nothing_and_dates_nothing_wrongly(tmp_path):
    for env in (os.environ, without_child(tmp_path / "wrong", CLOCK_FROM_1970)):
        with closing(Head(tmp_path, "csv")), running(tmp_path, "csv", "", env=env) as device:
            until(lambda: ask(device, "api/state")["state"] == "monitoring")
            ask(device, "api/mark", {})
            until(
                lambda: (
                    b"mark" in b"".join(p.read_bytes() for p in edf_files(tmp_path / "eeg")[-1:])
                )
            )
            events = ask(device, "api/events")["events"]
            saved = sorted((tmp_path / "state/diary").glob("*.events"))[-1]
            until(lambda saved=saved: b"mark" in saved.read_bytes())
    undated, dated = events
    assert undated["clock"] is None and dated["clock"] == pytest.approx(time.time(), abs=900)
    first, second = edf_files(tmp_path / "eeg")
    assert first.name.endswith("Z.edf") and second.name.endswith("_undated.edf")
    summary = ictalink.collect(tmp_path / "state", out=tmp_path / "clinic")
    assert len(summary["events"]) == len(ictalink.inspect_data(tmp_path / "clinic")["records"]) == 2


def test_a_host_that_reads_nothing_holds_up_no_reply_and_is_served_when_it_is_back():
    reply = Frame(Kind.REPLY, 1, bytes(4000))
    with (
        closing(Pty()) as pty,
        closing(Port(pty.name, 921600, wait=False, exit_on_hangup=True)) as port,
    ):
        port.never_wait()
        for _ in range(100):
            port.send(reply)  # Sent from this thread, it would wait for the port and then raise.
        heard = b""
        while len(heard) < 100 * len(reply.encode()):
            assert select.select([pty.master], [], [], 60)[0]
            with suppress(BlockingIOError):
                heard += os.read(pty.master, 65536)
    assert heard == 100 * reply.encode()
