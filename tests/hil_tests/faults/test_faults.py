import os
import shlex
import sys

import numpy as np
import pytest

import ictalink
from firmware_bridge.errors import InputError
from hil_tests.faults.kinds import parse_faults
from hil_tests.faults.signal import as_delivered
from ictalink_train.data.dataset import Dataset
from tests.rig import COMMAND, write_patient

pytestmark = pytest.mark.usefixtures("quick_devices")


def test_at_one_flipped_bit_in_100000_nothing_corrupt_is_taken_and_detection_resumes(
    job, tmp_path, cable, device
):
    def replay(seed):
        options = {"fault": "bit-flips=1e-5", "seed": seed, "records": job.record}
        options["port"] = cable.host_port
        return ictalink.replay(job.data, bundle=job.bundle, out=tmp_path, **options)

    first, again, other = replay(1), replay(1), replay(2)
    cost, link = first["faults"]["bit-flips"], first["link"]
    assert link["samples_intact"] and first["verdict"]["passed"]
    assert cost["samples_lost"] == link["samples_lost"] > 0
    assert cost["seconds_blind"] == link["seconds_blind"] and cost["recovery_s"] <= 2
    assert (again["faults"], again["records"]) == (first["faults"], first["records"])
    assert other["faults"] != first["faults"]


@pytest.mark.parametrize(
    ("code", "check"),
    [
        (
            "from edge_runtime.features.windows import Windower as W; push = W.push; "
            "W.push = lambda self, block, first: push(self, block, self.position)",
            "parity",
        ),
        (
            "from edge_runtime.device import session as s; unpack = s.unpack_samples; "
            "s.unpack_samples = lambda *a: (unpack(*a)[0], unpack(*a)[1] | 1)",
            "samples",
        ),
    ],
    ids=["joins samples across a gap", "accepts altered samples"],
)
@pytest.mark.slow
def test_a_device_that_hides_a_fault_fails(code, check, bench, flaw):
    flaw(code)
    checks = bench(fault="unplug=3,at=20")["verdict"]["checks"]
    assert check in [c["name"] for c in checks if not c["passed"]]


@pytest.mark.slow
def test_each_outage_is_charged_with_its_own_cost(bench):
    faults = (
        "unplug=2.5,at=10,every=20",
        "restart=8,at=16",
        "stall=1.2,at=40",
        "lost-bytes=1e-3,at=55",
    )
    report = bench(fault=faults, deadline_ms=150)
    unplug, restart, stall, lost = report["faults"].values()
    assert report["verdict"]["passed"] and report["link"]["samples_intact"]
    assert (unplug["hits"], unplug["samples_lost"], unplug["seconds_blind"]) == (3, 9 * 256, 9)
    assert (restart["seconds_blind"], restart["longest_blind_s"]) == (8, 8)
    assert restart["recovery_s"] > unplug["recovery_s"] == 1
    assert (stall["samples_lost"], stall["seconds_blind"]) == (0, 0) and stall["deadlines_missed"]
    assert report["link"]["seconds_blind"] == 17 + lost["seconds_blind"]


@pytest.mark.slow
def test_a_gap_in_mid_second_costs_just_the_seconds_that_it_touches(bench):
    report = bench(length_s=6, speed=4, fault="unplug=0.5,at=2.75")
    assert report["verdict"]["passed"]
    assert (report["link"]["samples_lost"], report["link"]["seconds_blind"]) == (128, 2)


def test_flat_electrodes_during_the_seizures_are_charged_with_missing_them(job, tmp_path):
    faults = "flat=all,at=onset", "cpu=1", "drift=5000"
    options = {"bundle": job.bundle, "out": tmp_path, "records": job.record}
    cores = os.sched_getaffinity(0)
    report = ictalink.replay(job.data, fault=faults, **options)
    assert report["verdict"]["passed"] and os.sched_getaffinity(0) == cores
    assert report["faults"]["flat"]["seizures_missed"] == report["events"]["seizures"] > 0
    assert report["link"]["samples_sent"] == round(120 * 256 * 1.005)


@pytest.mark.slow
def test_bursts_and_a_delay_show_as_wire_time_and_lose_nothing(bench):
    delayed = bench(length_s=30, speed=30, fault="delay=20")["latency_ms"]
    assert delayed["wire"]["p50"] >= 20 > delayed["device"]["p50"]
    report = bench(length_s=4, speed=2, fault="bursts=0.75")
    assert report["latency_ms"]["wire"]["max"] >= 120 and report["link"]["samples_lost"] == 0


@pytest.mark.slow
def test_a_device_on_a_port_is_restarted_by_the_users_command(bench, cable, device, tmp_path):
    script = tmp_path / "cycle.py"
    script.write_text(
        "import os, subprocess, sys\n"
        f"os.kill({device.pid}, 9)\n"
        "import time; time.sleep(0.2)\n"
        f"subprocess.Popen([{COMMAND!r}, 'device', '--link', {cable.device_port!r}, '--state', "
        f"{str(tmp_path / 'state')!r}, '--exit-on-hangup'], stdout=-3, stderr=-3)\n"
        f"assert sys.argv[1] == {cable.host_port!r}"
    )
    command = shlex.join([sys.executable, str(script), "{port}"])
    report = bench(port=cable.host_port, fault=["restart", "unplug,at=2"], restart_command=command)
    assert report["verdict"]["passed"] and device.wait() == -9


@pytest.fixture
def recording(tmp_path):
    folder = write_patient(tmp_path / "p", {"p_1": (10, 30)}, ("F7-T7", "T7-P7", "FZ-CZ"))
    return Dataset.find(folder).usable()[0]


def altered(recording, *texts):
    edf = as_delivered(recording, parse_faults(texts), 0).file
    whole = edf.read(0, edf.samples)
    assert np.array_equal(np.concatenate([edf.read(0, 777), edf.read(777, 10**6)]), whole)
    return whole * edf.signal.gain_uv[0]


def test_an_electrode_spoils_its_own_channels_for_the_time_given(recording):
    clean, railed = altered(recording), altered(recording, "railed=t3,at=2,for=1")
    changed = np.argwhere(clean != railed)
    assert (changed.min(axis=0).tolist(), changed.max(axis=0).tolist()) == ([512, 0], [767, 1])
    assert np.ptp(railed[512:768, :2]) == 0 and railed[512, 0] > 3000


def test_hum_has_its_frequency_and_drift_moves_the_rhythm_and_the_labels(recording):
    hum = (altered(recording, "hum=60,uv=200") - altered(recording))[:256, 0]
    assert np.argmax(np.abs(np.fft.rfft(hum))) == 60 and 95 < hum.max() < 201
    fast = altered(recording, "drift=100000")[12 * 256 : 23 * 256, 0]
    assert np.argmax(np.abs(np.fft.rfft(fast))) == 40  # 4 Hz reads as 40/11 Hz.
    assert as_delivered(recording, parse_faults(["drift=1e5"]), 0).seizures == ((11, 33),)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("unplugg", "Did you mean unplug"),
        ("bit-flips=2", "from 1e-12 to 0.01"),
        ("stall=1,for=2", "no use for 'for=2'"),
        ("stall=0,5", "no use for '5'"),
        ("hum,at=soon", "at takes a number"),
        ("unplug=5,every=5", "shorter fault"),
        ("unplug,at=99", "would never strike"),
        ("flat=Q9", "no channel with Q9"),
        (["cpu", "cpu"], "given twice"),
    ],
)
def test_a_fault_that_cannot_be_injected_is_refused_before_the_start(bench, fault, words):
    with pytest.raises(InputError, match=words):
        bench(length_s=9, fault=fault)


@pytest.mark.parametrize(("fault", "words"), [("cpu", "stress-ng"), ("restart", "restart-command")])
def test_a_fault_that_cannot_reach_a_port_is_refused(bench, tmp_path, fault, words):
    with pytest.raises(InputError, match=words):
        bench(port=str(tmp_path / "port"), fault=fault)
