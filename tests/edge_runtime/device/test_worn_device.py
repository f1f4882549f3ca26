"""The real program, with an amplifier on a pty and a carer on loopback."""

import os
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

import ictalink
from edge_runtime.bundle.file import BundleFile
from tests.edge_runtime.wearing.carer import Carer, until
from tests.edge_runtime.wearing.device_rig import ask, running, write_map
from tests.rig import COMMAND, Pty, patched, saved, variant, without_child
from tests.rig import ictalink as command

pytestmark = pytest.mark.usefixtures("quick_devices")


@contextmanager
def worn(folder, bundle, inputs, format="csv", alerts="", env=os.environ):
    write_map(folder, inputs)
    with closing(Carer()) as carer:
        alerts = f'carers = ["{carer.url}"]\n{alerts}'
        with running(folder, format, alerts, bundle=bundle, env=env) as device:
            device.carer = carer
            yield device


class Source:
    """Lines of noise on a new pty, 0.5 s of them each time the device's state is asked for."""

    def __init__(self, folder, inputs):
        self._pty, self.gains = Pty(), np.full(len(inputs), 20.0)
        self._pty.link(folder / "amplifier")
        self._rng = np.random.default_rng(0)

    def until(self, device, condition):
        def reached():
            rows = self._rng.normal(size=(125, len(self.gains))) * self.gains
            text = "".join(",".join(f"{value:.2f}" for value in row) + "\n" for row in rows)
            os.write(self._pty.master, text.encode())
            time.sleep(0.02)
            return condition(state := ask(device, "api/state")) and state

        return until(reached)

    def until_state(self, device, name):
        return self.until(device, lambda state: state["state"] == name)

    def close(self):
        self._pty.close()


def inputs_of(file):
    return list(file.bundle.spec.front_end.channels)


@pytest.mark.slow
def test_the_state_follows_the_amplifier_and_blindness_is_an_alert(small, tmp_path):
    inputs, alerts = inputs_of(small), "not_monitoring_s = 3\nbuzzer_pin = 17\nbutton_pin = 22"
    with worn(tmp_path, saved(small, tmp_path / "b"), inputs, alerts=alerts) as device:
        assert "not connected" in until(lambda: ask(device, "api/state")["reason"])
        until(lambda: "Sam: not monitoring" in device.carer.titles)
        with closing(Source(tmp_path, inputs)) as source:
            source.until_state(device, "monitoring")
            source.until(device, lambda _: "Sam: monitoring again" in device.carer.titles)
            assert any(ask(device, "api/eeg")["microvolts"][0])
            source.gains[0] = 0
            assert source.until_state(device, "poor_signal")["electrodes"]
            assert set(ictalink.status(port=device.port)["electrodes"].values()) == {"flat"}
            source.gains[0] = 20
            source.until_state(device, "monitoring")
        until(lambda: "not connected" in ask(device, "api/state")["reason"])
        ask(device, "api/mark", {}), ask(device, "api/test", {})
        until(lambda: "Sam: test alert" in device.carer.titles)
        assert [event["kind"] for event in ask(device, "api/events")["events"]] == ["mark"]
        assert command("pair", tmp_path / "state").stdout.strip() == device.url
        device.program.terminate()
        assert device.program.wait(30) == 0
        unsent = tmp_path / "state/outbox.json"  # A stop waits only so long for the last message.
        assert device.carer.titles.count("Sam: not monitoring") + unsent.exists() >= 2


# On a loaded machine it is the test that falls silent for a while, not the amplifier.
PATIENT_READER = """
import sys
if "device" in sys.orig_argv:
    from edge_runtime.wearing.acquisition import amplifier
    amplifier._SILENT_S = 60
"""


@pytest.mark.slow
def test_a_flash_while_worn_leaves_no_second_unwatched(small, tmp_path):
    new, env = variant(small, release=7), patched(tmp_path / "site", PATIENT_READER)
    with (
        closing(Source(tmp_path, inputs_of(small))) as source,
        worn(tmp_path, saved(small, tmp_path / "b"), inputs_of(small), env=env) as device,
    ):
        source.until_state(device, "monitoring")
        flash = subprocess.Popen(
            [COMMAND, "flash", saved(new, tmp_path / "n"), "--port", device.port]
        )
        source.until(device, lambda state: state["state"] != "monitoring" or flash.poll() == 0)
        status = ictalink.status(port=device.port)
        assert (flash.wait(), status["release"], status["state"]) == (0, 7, "monitoring")
    assert (tmp_path / "log").read_text().count("State: monitoring") == 1


FAILING_ENGINE = """
import pathlib
from edge_runtime.detection import detector
load = detector.load_engine
def failing(*args, **options):
    engine = load(*args, **options)
    return lambda tensor: 1 // 0 if pathlib.Path("broken").exists() else engine(tensor)
detector.load_engine = failing
"""


@pytest.mark.slow
def test_a_device_whose_only_model_fails_stays_up_to_say_so(small, tmp_path):
    env, bundle = without_child(tmp_path / "site", FAILING_ENGINE), saved(small, tmp_path / "b")
    with (
        closing(Source(tmp_path, inputs_of(small))) as source,
        worn(tmp_path, bundle, inputs_of(small), alerts="not_monitoring_s = 2", env=env) as device,
    ):
        source.until(device, lambda state: state["state"] == "monitoring" and state["for_s"] > 3)
        (tmp_path / "broken").touch()
        assert "no model" in source.until_state(device, "not_monitoring")["reason"]
        source.until(
            device, lambda _: any("no model" in m["message"] for m in device.carer.messages)
        )
        (tmp_path / "broken").unlink()
        ictalink.flash(bundle, port=device.port)
        source.until_state(device, "monitoring")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "has no input"),
        ({"link": "pty", "record": "eeg"}, "--record is for a worn device"),
        ({"amplifier": "x"}, "needs --amplifier-format"),
        ({"amplifier": "x", "amplifier_format": "csv", "amplifier_map": "gone"}, "does not exist"),
    ],
)
def test_a_wrong_setup_is_refused_before_anything_is_made(options, words, tmp_path):
    with pytest.raises(ictalink.InputError, match=words):
        ictalink.device(state=tmp_path / "state", **options)
    assert not (tmp_path / "state").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="the emulated Cyton needs a Linux pty")
@pytest.mark.slow
def test_the_loop_from_a_seizure_on_a_cyton_to_a_better_model_on_the_device(
    real_data, browser, tmp_path
):
    data, held_out = real_data / "chbmit-excerpts", "chb01_03"
    options = {"patient": "chb01", "channels": "temporal", "test_records": held_out, "steps": 40}
    ictalink.train(data, **options, out=tmp_path / "1.ckpt")
    ictalink.quantize(tmp_path / "1.ckpt", out=tmp_path / "1.ictal")
    electrodes = ["F7", "T7", "P7", "F8", "T8", "P8"]
    with worn(tmp_path, tmp_path / "1.ictal", electrodes, "cyton") as device:
        playing = "--format", "cyton", "--map", tmp_path / "map.toml", "--records", held_out
        command("amplifier", data, *playing, "--speed", 50, "--symlink", tmp_path / "amplifier")
        until(lambda: "Sam: seizure alarm" in device.carer.titles)
        with browser.new_context(viewport={"width": 360, "height": 740}) as context:
            (phone := context.new_page()).goto(device.url)
            phone.get_by_role("button", name="Cancel alarm").click()
            (entry := phone.locator("#diary li").last).get_by_label("Seizure", exact=True).check()
            entry.get_by_role("button", name="Save").click()
            expect(entry).to_contain_text("Saved", timeout=20_000)

        ictalink.collect(tmp_path / "state", out=tmp_path / "clinic")
        (record,) = ictalink.inspect_data(tmp_path / "clinic")["records"]
        ((start_s, end_s),) = record["seizures"]
        assert 5 < start_s < 20 and end_s > 35 and record["duration_s"] >= 49
        options = {"from_checkpoint": tmp_path / "1.ckpt", "steps": 20}
        ictalink.train(tmp_path / "clinic", **options, out=tmp_path / "2")
        ictalink.quantize(tmp_path / "2", out=(better := Path(tmp_path, "2.ictal")))
        status = ictalink.flash(better, port=device.port)
    file = BundleFile.read(better)
    assert status["bundle_sha256"] == file.sha256 != status["previous_sha256"]
    assert record["name"] in file.bundle.spec.training.records
