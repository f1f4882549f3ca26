"""For each figure that a budget can limit, a device or its data breaches it, and the gate fails."""

import json
from xml.etree import ElementTree

import pytest

import ictalink
from hil_tests.faults.kinds import KINDS
from hil_tests.gates.budget import FIGURES
from hil_tests.replay.results import LATENCIES
from hil_tests.report.outcome import Outcome
from tests.rig import ROOT

IN_THE_DEVICE = """
    import time
    from edge_runtime.detection.detector import LoadedModel
    from edge_runtime.device import session
    from edge_runtime.features.front_end import FrontEnd
    from edge_runtime.features.windows import Windower
    from edge_runtime.system.sensors import Sensors

    def before(owner, name, deed):
        original = getattr(owner, name)
        setattr(owner, name, lambda *arguments: (deed(), original(*arguments))[1])

    def spin():
        until = time.process_time() + 0.012
        while time.process_time() < until:
            pass
"""
COOL = "    Sensors.summary = lambda _: dict(temperature_c=40, throttled=False, power_w=1)\n"
SICK = """
    hoard = []
    before(LoadedModel, "infer", lambda: (spin(), hoard.append(b"x" * 4_000_000)))
    before(FrontEnd, "push", spin)
    before(session, "unpack_samples", spin)
    Sensors.summary = lambda _: dict(temperature_c=85, throttled=True, power_w=7)
"""
LOSSY = """
    take, frames = session.StreamSession.take, []
    def dropping(self, *arguments):
        frames.append(None)
        if len(frames) != 7:
            take(self, *arguments)
    session.StreamSession.take = dropping
"""
WRONG = """
    unpack, infer, push = session.unpack_samples, LoadedModel.infer, Windower.push
    session.unpack_samples = lambda *a: (unpack(*a)[0], unpack(*a)[1] | 1)
    LoadedModel.infer = lambda self, tensor: infer(self, tensor * 0)
    Windower.push = lambda self, block, first: push(self, block, self.position)
"""
ON_THE_CLOCK = {
    **{f"latency_ms.{part}.{at}": "max = 10" for part in LATENCIES for at in ("p50", "p99", "max")},
    "timing.deadlines_missed": "max = 0",
    "timing.late_decisions": "max = 0",
    "timing.warm_up_ms_max": "max = 30",
    "system.cpu_percent": "max = 1",
    "link.realtime_factor": "min = 40",
    "link.elapsed_s": "max = 0.5",
}
"""A busy computer may breach these with a sound device too."""

# What goes wrong, the options of that replay, and the limits that it breaches.
SCENES = {
    "a detector that is early, late, blind and false": (
        "",
        {
            "rhythms": [(0, 15), (125, 131), (241, 247), (425, 480)],
            "labels": [(10, 15), (110, 131), (226, 247), (345, 355)],
            "length_s": 480,
        },
        {
            "data.hours": "max = 0.1",
            "events.hours": "max = 0.1",
            "events.seizures": "max = 2",
            "events.sensitivity": "min = 1",
            "events.false_alarms": "max = 0",
            "events.false_alarms_per_day": "max = 1",
            "events.delay_s_median": "max = 10",
            "events.early_alarms": "max = 0",
            "events.alarm_share_outside_seizures": "max = 0.1",
            "windows.count": "max = 240",
            "windows.sensitivity": "min = 0.9",
            "windows.specificity": "min = 0.9",
            "windows.balanced_accuracy": "min = 0.9",
            "windows.auroc": "min = 0.9",
        },
    ),
    "a short record with an alarm that is always on": (
        "",
        {"rhythms": [(0, 12)], "labels": [], "length_s": 12},
        {
            "data.background_hours": "min = 0.005",
            "events.detected": "min = 1",
            "events.alarm_share": "max = 0.5",
            "events.false_alarms_per_day_upper": "max = 2000",
            "timing.warm_up_windows": "min = 10",
            "link.samples_sent": "min = 30720",
            "parity.windows_compared": "min = 120",
        },
    ),
    "a slow, hot and leaking device on a slow line": (
        SICK,
        {"rhythms": [], "length_s": 24, "fault": "delay=600", "deadline_ms": 30},
        {
            **ON_THE_CLOCK,
            "memory_mb.rss_peak": "max = 100",
            "memory_mb.rss_growth": "max = 10",
            "system.cpu_percent_real_time": "max = 2",
            "system.temperature_c": "max = 70",
            "system.throttled": "max = 0",
            "system.power_w": "max = 5",
        },
    ),
    "a device that drops a frame": (
        LOSSY,
        {"records": ["p_1", "p_2"]},
        {
            "link.samples_received": "min = 61440",
            "link.samples_lost": "max = 0",
            "link.gaps": "max = 0",
            "link.seconds_blind": "max = 0",
            "parity.windows_missing": "max = 0",
        },
    ),
    "a device that alters samples, decides wrongly and hides a gap": (
        WRONG,
        {"fault": "unplug=3,at=100"},
        {
            "link.samples_intact": "min = 1",
            "link.samples_lost_to_faults": "max = 0",
            "link.bad_frames": "max = 0",
            "parity.windows_differing": "max = 0",
            "parity.windows_unexpected": "max = 0",
            "parity.alarm_windows_differing": "max = 0",
            "parity.max_output_steps": "max = 2",
        },
    ),
    "a bench that is set up otherwise than agreed": (
        "",
        {
            "bundle": ROOT / "tests/released/1/stft.ictal",
            "rhythms": [],
            "length_s": 4,
            "speed": 8,
            "baud": 460800,
            "pace": True,
            "compression": False,
            "deadline_ms": 9000,
            "seed": 1,
        },
        {
            "model.tflite_bytes": "max = 64000",
            "target.baud": "min = 921600",
            "target.paced": "max = 0",
            "target.paced_in_software": "max = 0",
            "timing.deadline_ms": "max = 1000",
            "link.channels_sent": "min = 2",
            "link.compression_ratio": "min = 1.1",
            "link.speed": "min = 100",
            "link.predicted_s": "max = 0.4",
            "link.seed": "max = 0",
        },
    ),
    "every fault": (
        "",
        {
            "rhythms": [(3, 20)],
            "length_s": 135,
            "speed": 1000,
            "baud": 10**8,
            "deadline_ms": 100,
            "fault": [
                *("unplug=10,at=3", "flat=all,at=0,for=25", "railed=all,at=2,for=20"),
                *("hum=4,uv=200,at=122,for=6", "restart=2,at=90", "stall=0.3,at=30"),
                *("bit-flips=1e-3,at=40,for=3", "lost-bytes=1e-2,at=50,for=3"),
                *("delay=150,at=60,for=2", "bursts=2,at=70,for=4", "drift=100", "cpu=1"),
            ],
        },
        {
            "faults.unplug.samples_lost": "max = 2000",
            "faults.unplug.longest_blind_s": "max = 9",
            "faults.unplug.delay_added_s": "max = 9",
            "faults.flat.seizures_missed": "max = 0",
            "faults.railed.windows_changed": "max = 5",
            "faults.hum.false_alarms_added": "max = 0",
            "faults.restart.recovery_s": "max = 1",
            "faults.stall.deadlines_missed": "max = 0",
            "faults.delay.deadlines_missed": "max = 0",
            "faults.bit-flips.seconds_blind": "max = 0",
            "faults.lost-bytes.seconds_blind": "max = 0",
            **{f"faults.{name}.hits": "max = 0" for name in ("bursts", "drift", "cpu")},
        },
    ),
}
RESUMED = {"link.records_resumed": "max = 0"}
LIMITS = {name: limit for *_, limits in SCENES.values() for name, limit in limits.items()} | RESUMED


def toml(limits):
    return "\n".join(f"{name}.{limit}" for name, limit in limits.items())


def figures(tables, above=""):
    for key, below in tables.items():
        yield from [above + key] if below is None else figures(below, f"{above}{key}.")


def assert_breached(limits, out):
    """By a value, not for the lack of one, and alike in the JSON, JUnit and the page."""
    report = json.loads((out / "report.json").read_text())
    breaches = [r["figure"] for r in report["budget"] if not r["passed"] and r["value"] is not None]
    assert set(breaches) == set(limits) and not report["verdict"]["passed"]
    failed = ElementTree.parse(out / "junit.xml").iterfind(".//testcase[failure]")
    assert {case.get("name") for case in failed} >= set(limits)
    assert '<header class="failed">' in (out / "report.html").read_text()


def test_the_scenes_leave_out_no_figure_no_fault_and_no_cost():
    of_faults = [name.split(".")[1:] for name in LIMITS if name.startswith("faults.")]
    assert {kind for kind, _ in of_faults} == set(KINDS)
    assert {cost for _, cost in of_faults} == set(FIGURES["faults"]["unplug"])
    assert {n for n in figures(FIGURES) if not n.startswith("faults.")} <= set(LIMITS)


@pytest.mark.slow
def test_a_sound_device_and_detector_keep_the_same_limits(staged, flaw):
    flaw(IN_THE_DEVICE + COOL)
    limits = {n: v for n, v in LIMITS.items() if n not in ON_THE_CLOCK and "faults." not in n}
    report = staged(records=["p_1", "p_2"], limits=toml(limits), speed=1000, baud=10**8)
    assert [result["text"] for result in report["budget"] if not result["passed"]] == []
    assert report["verdict"]["result"].startswith("Passed.")


@pytest.mark.slow
@pytest.mark.parametrize("scene", SCENES)
def test_the_gate_fails_on(scene, staged, flaw):
    code, options, limits = SCENES[scene]
    flaw(IN_THE_DEVICE + code)
    staged(limits=toml(limits), **options)
    assert_breached(limits, staged.out)


@pytest.mark.slow
def test_the_gate_fails_on_records_of_an_earlier_start(staged, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    data = staged.write([], [], 5, ["p_1", "p_2"])
    (budget := data.parent / "budget.toml").write_text(toml(RESUMED))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Outcome, "write", interrupt)
        ictalink.replay(data, bundle=staged.bundle, out=staged.out)
    ictalink.replay(data, bundle=staged.bundle, out=staged.out, budget=budget)
    assert_breached(RESUMED, staged.out)
