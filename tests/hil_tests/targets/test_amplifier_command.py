import os
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest

from edge_runtime.wearing.acquisition.amplifier import Amplifier
from edge_runtime.wearing.acquisition.input_map import InputMap, read_map
from edge_runtime.wearing.diary import Diary
from edge_runtime.wearing.recording.recorder import Recorder
from firmware_bridge.amplifiers.cyton.emulator import CytonBoard
from hil_tests.targets.amplifier.impairments import Impaired, Impairments
from hil_tests.targets.amplifier.mixing import mixing
from hil_tests.targets.amplifier.playlist import Playlist
from ictalink import InputError, amplifier, collect, inspect_data
from ictalink_train.data.signals.signal_file import open_signal_file
from tests.amplifier_rig import lsl_settings
from tests.rig import COMMAND, write_edf

NAMES = tuple(f"E{n}" for n in range(16))
# In a process of its own, since it warns on import and its threads outlive a failure.
BRAINFLOW = """
import sys, time, numpy
from brainflow.board_shim import BoardShim, BrainFlowInputParams
params, board_id = BrainFlowInputParams(), int(sys.argv[2])
params.serial_port = sys.argv[1]
board = BoardShim(board_id, params)
board.prepare_session()
board.start_stream()
while board.get_board_data_count() < 500:
    time.sleep(0.02)
numpy.save(sys.argv[3], board.get_board_data()[BoardShim.get_eeg_channels(board_id), :500].T)
board.release_session()
"""


def waves(rate_hz, inputs, seconds=4):
    time_s = np.arange(round(seconds * rate_hz))[:, None] / rate_hz
    return 300 * np.sin(2 * np.pi * (np.arange(inputs) + 1.3) * time_s + 1)


def recording(folder, rate_hz, inputs, seconds=4):
    signals = dict(zip(NAMES, waves(rate_hz, inputs, seconds).T, strict=False))
    return write_edf(folder / "eeg.edf", signals, rate_hz)


@contextmanager
def playing(*args):
    command = [COMMAND, "amplifier", *map(str, args)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            line = process.stdout.readline()
            process.port = line.removeprefix("Playing on ").removesuffix(".\n")
            yield process
        finally:
            process.terminate()


def listen(port, format, inputs):
    blocks, deadline = [], time.monotonic() + 60
    with closing(Amplifier(port, format, inputs)) as reader:
        while "not connected" not in (reader.problem or "") or not blocks:
            assert time.monotonic() < deadline
            blocks += reader.poll()
            time.sleep(0.01)
    return np.concatenate([block.microvolts for block in blocks])


@pytest.mark.parametrize(("board_id", "inputs", "rate_hz"), [(0, 8, 250), (2, 16, 125)])
@pytest.mark.slow
def test_brainflow_reads_the_recording_from_our_cyton(tmp_path, board_id, inputs, rate_hz):
    edf, layout, out = recording(tmp_path, rate_hz, inputs), tmp_path / "map", tmp_path / "got.npy"
    layout.write_text(InputMap(rate_hz, NAMES[:inputs]).to_toml())
    with playing(edf, "--format", "cyton", "--map", layout, "--speed", 10, "--loop") as process:
        client = [sys.executable, "-c", BRAINFLOW, process.port, str(board_id), out]
        subprocess.run(client, check=True, timeout=60)
    np.testing.assert_allclose(np.load(out), -waves(rate_hz, inputs)[:500], atol=0.07)


@pytest.mark.parametrize("format", ["cyton", "csv"])
@pytest.mark.slow
def test_a_listener_gets_every_sample_by_the_printed_map(tmp_path, format):
    edf, link = recording(tmp_path, 250, 3, seconds=20), tmp_path / "port"
    link.symlink_to("/dev/pts/99999")
    with playing(edf, "--format", format, "--speed", "max", "--symlink", link) as process:
        assert str(link.readlink()) == process.port
        (tmp_path / "map").write_text("".join([process.stdout.readline() for _ in range(3)][1:]))
        received = listen(str(link), format, read_map(tmp_path / "map", format))
        assert process.wait(60) == 0 and not link.is_symlink()
    np.testing.assert_allclose(received, waves(250, 3, seconds=20), atol=0.07)


@pytest.mark.parametrize(
    ("format", "simulated"), [("cyton", True), ("csv", True), ("lsl", True), ("csv", False)]
)
@pytest.mark.slow
def test_simulated_eeg_is_still_known_as_such_in_the_recording(
    tmp_path, monkeypatch, format, simulated
):
    monkeypatch.setenv("LSLAPICFG", lsl_settings(tmp_path))
    edf, inputs = recording(tmp_path, 250, 3), InputMap(250, NAMES[:3])
    if simulated:
        data = edf.read_bytes()
        edf.write_bytes(data[:88] + b"Startdate X X X Ictalink-simulator".ljust(80) + data[168:])
    (tmp_path / "map").write_text(inputs.to_toml())
    options = "--format", format, "--map", tmp_path / "map", "--speed", 20, "--loop"
    name = ("--name", f"test-{os.getpid()}") if format == "lsl" else ()
    with ExitStack() as held:
        port = held.enter_context(playing(edf, *options, *name)).port
        reader = held.enter_context(closing(Amplifier(port, format, inputs)))
        diary = held.enter_context(closing(Diary(tmp_path / "state")))
        folder, deadline = tmp_path / "eeg", time.monotonic() + 60
        recorder = Recorder(folder, diary=diary, inputs=NAMES[:3], rate_hz=250, keep_days=None)
        with closing(recorder):
            while not list(folder.glob("*.edf")):
                assert time.monotonic() < deadline
                for block in reader.poll():
                    recorder.append(block)
                time.sleep(0.01)
    summary = collect(tmp_path / "state", out=tmp_path / "clinic")
    assert any("simulated" in warning for warning in summary["warnings"]) == simulated
    assert {r["simulated"] for r in inspect_data(tmp_path / "clinic")["records"]} == {simulated}


@pytest.mark.parametrize("rate_hz", [125, 250, 173.61, 500])
def test_another_rate_is_played_without_a_delay(tmp_path, rate_hz):
    file = open_signal_file(recording(tmp_path, 256, 3, seconds=12))
    played = np.concatenate(list(Playlist([file], InputMap(rate_hz, NAMES[:3]), loop=False)))
    np.testing.assert_allclose(played[40:-40], waves(rate_hz, 3, seconds=12)[40:-40], atol=0.5)


@pytest.mark.parametrize("burst", [1, 20])
def test_loss_hum_and_offsets_are_as_asked_for_any_chunks(burst):
    asked = Impairments(loss=0.01, burst=burst, hum_uv=100, hum_hz=60, offset_mv=50)
    clean, impaired = np.zeros((400_000, 3), np.float32), Impaired(asked, 250, 3)
    played = np.concatenate([impaired(chunk) for chunk in np.array_split(clean, 977)])
    np.testing.assert_array_equal(played, Impaired(asked, 250, 3)(clean))
    lost = np.isnan(played[:, 0])
    assert lost.mean() == pytest.approx(0.01, rel=0.2)
    assert set(np.diff(np.flatnonzero(np.diff(lost)))[::2]) == {burst}
    hum, offsets = (
        np.nanstd(played.astype(float), axis=0),
        np.abs(np.nanmean(played, axis=0, dtype=float)),
    )
    assert 50 < hum.min() < hum.max() < 150 and 10_000 < offsets.max() < 50_000


def test_a_recordings_own_gaps_are_lost_again(tmp_path):
    file = replace(open_signal_file(recording(tmp_path, 250, 2, 8)), gaps=((10, 11), (1020, 1040)))
    played = np.concatenate(list(Playlist([file], InputMap(250, NAMES[:2]), loop=False)))
    assert np.flatnonzero(np.isnan(played[:, 0])).tolist() == [10, *range(1020, 1040)]


def test_electrodes_are_solved_from_bipolar_channels():
    labels, channels = ["F7-T7", "T7-P7", "P7-O1", "F8-T8"], np.array([1, 20, 300, 4000])
    f7, t3, o1, far = mixing(["F7", "T3", "O1", "F7-O1"], labels) @ channels
    assert [f7 - t3, t3 - o1, far] == pytest.approx([1, 320, 321])
    with pytest.raises(ValueError, match="cannot give CZ, F7-T8, F7-XX "):
        mixing(["CZ", "F7", "F7-T8", "F7-XX"], labels)


def test_the_cyton_answers_as_openbci_documents():
    plain, daisy = (CytonBoard(InputMap(250, NAMES[:count]).layout) for count in (8, 16))
    assert plain.answer(b"cCd") == b"no daisy to attach!8$$$updating channel settings to default$$$"
    assert daisy.answer(b"CcC") == b"16$$$daisy removed$$$daisy attached16$$$"
    assert b"Daisy" in daisy.answer(b"v") and b"Daisy" not in plain.answer(b"v")
    assert (
        plain.answer(b"x3060100Xx30X") == b"Success: Channel set for 3$$$Failure: too few chars$$$"
    )
    assert not plain.streams(99)
    assert (plain.answer(b"bd"), plain.streams(0)) == (b"", True)
    assert (plain.answer(b"s"), plain.streams(0)) == (b"", False)


def test_bad_input_is_refused_and_no_file_is_replaced(tmp_path):
    edf = recording(tmp_path / "data/a", 250, 2)
    recording(tmp_path / "data/b", 250, 2)
    (tmp_path / "map").write_text(InputMap(250, ("E0", "CZ")).to_toml())
    for data, options, cause in (
        (edf, {"format": "edf"}, "Choose from cyton, csv"),
        (edf, {"map": tmp_path / "map"}, "cannot give CZ"),
        (edf, {"format": "brainflow"}, "no emulator"),
        (edf, {"name": "eeg"}, "Use --symlink"),
        (edf, {"loss": 1}, "from 0 to 0.5"),
        (edf, {"symlink": edf}, "would be lost"),
        (edf, {"symlink": tmp_path / "no/port"}, "cannot write"),
        (tmp_path / "data", {}, "--patient"),
    ):
        with pytest.raises(InputError, match=cause):
            amplifier(data, **{"format": "csv", **options})
    assert open_signal_file(edf).samples == 1000
