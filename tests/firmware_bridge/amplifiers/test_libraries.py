"""BrainFlow's synthetic and playback boards, and LSL on loopback only."""

import secrets
import time
from contextlib import closing

import numpy as np
import pytest

from edge_runtime.wearing.acquisition.amplifier import Amplifier
from edge_runtime.wearing.acquisition.input_map import InputMap
from firmware_bridge.amplifiers import brainflow, lsl
from firmware_bridge.errors import InputError
from tests.amplifier_rig import lsl_settings, write_playback

pytestmark = pytest.mark.slow
TWO = InputMap(250, ("F7", "T7"))


@pytest.fixture(autouse=True)
def lsl_on_loopback(tmp_path, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", lsl_settings(tmp_path))


def poll_until(amplifier, condition):
    blocks, deadline = [], time.monotonic() + 60
    while not condition(blocks):
        assert time.monotonic() < deadline, amplifier.problem
        time.sleep(0.02)
        blocks += amplifier.poll()
    return blocks


def measured(blocks):
    return [row for block in blocks if not block.bridged for row in block.microvolts.tolist()]


def test_brainflows_synthetic_board_is_read_without_a_loss():
    with closing(Amplifier("Synthetic", "brainflow", TWO)) as amplifier:
        rows = measured(poll_until(amplifier, lambda blocks: len(measured(blocks)) > 300))
        assert (amplifier.problem, amplifier.samples_lost) == (None, 0)
    assert 1 < np.std(rows, axis=0).min() < 100


def test_a_cyton_through_brainflow_has_the_clinical_sign_and_its_losses_counted(tmp_path):
    signal = np.arange(600.0).reshape(-1, 2)
    signal[100:107] = np.nan
    settings = write_playback(tmp_path / "eeg.csv", signal, speed=10)
    with closing(
        Amplifier("playback", "brainflow", InputMap(250, TWO.inputs, settings))
    ) as amplifier:
        rows = measured(poll_until(amplifier, lambda blocks: len(measured(blocks)) == 293))
        assert amplifier.samples_lost == amplifier.samples_bridged == 7
    assert rows == np.delete(signal, range(100, 107), 0).tolist()


@pytest.mark.parametrize(
    ("name", "inputs", "words"),
    [
        ("ganglon", TWO, "Did you mean ganglion"),
        ("GANGLION_BOARD", TWO, "has 4 at 200 Hz"),
        ("Muse 2", InputMap(256, tuple("abcde")), "5 inputs"),
        ("-3", TWO, "needs file and master_board"),
        ("cyton", InputMap(250, ("F7-T7", "T7-P7")), "--amplifier-format cyton"),
    ],
)
def test_a_board_that_cannot_fit_its_map_is_refused_without_being_opened(name, inputs, words):
    with pytest.raises(InputError, match=words):
        brainflow.FORMAT.check(name, inputs.layout)


def outlet(name, labels, rate_hz=250, unit=""):
    pylsl = lsl._library()
    stream = pylsl.StreamInfo(name, "EEG", len(labels), rate_hz, "float32", name)
    channels = stream.desc().append_child("channels")
    for label in labels:
        channel = channels.append_child("channel")
        channel.append_child_value("label", label).append_child_value("unit", unit)
    return pylsl.StreamOutlet(stream)


def test_an_lsl_stream_is_read_by_its_labels_and_units_and_found_again_after_a_restart():
    name, numbers = f"it's {secrets.token_hex(4)}", np.setdiff1d(np.arange(400), range(300, 305))
    with closing(Amplifier(name, "lsl", TWO)) as amplifier:
        for life in (1, 2):
            poll_until(amplifier, lambda _: "not connected" in (amplifier.problem or ""))
            stream = outlet(name, ["AUX", "t7", "F7"], unit="millivolts")
            poll_until(amplifier, lambda _: "not connected" not in amplifier.problem)
            stream.push_chunk([[0, 2, n] for n in numbers], (1 + numbers / 250).tolist())
            rows = measured(poll_until(amplifier, lambda blocks: len(measured(blocks)) == 395))
            assert rows == [[1000 * n, 2000] for n in numbers]
            assert amplifier.samples_bridged == 5 * life
            del stream


@pytest.mark.parametrize(
    ("streams", "words"),
    [
        ([(["", ""], 500)], "gives 500 samples a second"),
        ([([""], 250)], "has 1 inputs"),
        ([(["T7", "O1"], 250)], "other electrodes"),
        ([(["", ""], 250)] * 2, "2 streams"),
    ],
)
def test_a_stream_that_does_not_fit_is_named_as_the_problem(streams, words):
    name = secrets.token_hex(4)
    outlets = [outlet(name, *stream) for stream in streams]
    with closing(Amplifier(name, "lsl", TWO)) as amplifier:
        assert not poll_until(amplifier, lambda _: words in amplifier.problem)
    outlets.clear()
