import json
from xml.etree import ElementTree

import numpy as np
import pytest

from firmware_bridge.errors import InputError
from hil_tests.gates.budget import FIGURES, judge, read_budget
from hil_tests.gates.junit import junit_of_error
from tests.rig import ictalink

pytestmark = pytest.mark.usefixtures("quick_devices")

BUDGET = """
[latency_ms]
inference.p50 = {max = 5}
[memory_mb]
rss_growth = {max = 1}
[link]
samples_lost = {max = 0}
[parity]
max_output_steps = {max = 0}
"""

WRAP = """
    import time
    from edge_runtime.detection import detector
    from edge_runtime.device import session
    infer, take, hoard = detector.LoadedModel.infer, session.StreamSession.take, []
    own_times = open(__file__ + ".times", "a", buffering=1)

    def slow(self, tensor):
        began = time.perf_counter()
        time.sleep(0.02)
        output = infer(self, tensor)
        print(time.perf_counter() - began, file=own_times)
        return output

    def leaking(self, tensor):
        hoard.append(b"x" * 100_000)
        return infer(self, tensor)

    def different(self, tensor):
        return infer(self, tensor[::-1].copy()) // 2

    def dropping(self, payload, read_at_ns):
        hoard.append(None)
        if len(hoard) != 7:
            take(self, payload, read_at_ns)
"""
FLAWS = {
    "detector.LoadedModel.infer = slow": "latency_ms.inference.p50",
    "detector.LoadedModel.infer = leaking": "memory_mb.rss_growth",
    "detector.LoadedModel.infer = different": "parity.max_output_steps",
    "session.StreamSession.take = dropping": "link.samples_lost",
}


def budget(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "budget.toml").write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(("code", "figure"), FLAWS.items())
@pytest.mark.slow
def test_a_flawed_device_fails_its_own_budget_and_no_other(code, figure, bench, flaw, tmp_path):
    flaw(f"{WRAP}    {code}")
    report = bench(budget=budget(tmp_path, BUDGET))
    assert [r["figure"] for r in report["budget"] if not r["passed"]] == [figure]
    assert not report["verdict"]["passed"]
    if "slow" in code:  # A busy computer wakes the device late, so it keeps its own times.
        times_s = np.loadtxt(tmp_path / "flaw/sitecustomize.py.times")
        own_ms = 1e3 * np.median(times_s[report["timing"]["warm_up_windows"] - 60 :])
        assert 20 <= report["latency_ms"]["inference"]["p50"] == pytest.approx(own_ms, abs=2)


def test_a_breach_exits_1_with_figure_limit_and_value_and_fails_in_junit(job, tmp_path):
    text = "[memory_mb]\nrss_peak = {max = 5}\n[events]\ndetected = {min = 1}"
    options = "--bundle", job.bundle, "--budget", budget(tmp_path, text), "--out", tmp_path
    error = ictalink("replay", job.data, *options, "--records", job.record, code=1).stderr
    peak = json.loads((tmp_path / "report.json").read_text())["memory_mb"]["rss_peak"]
    assert f"memory_mb.rss_peak is {peak:g}, over its max of 5" in error
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("4", "1")
    assert [c.get("name") for c in suite.iterfind("testcase[failure]")] == ["memory_mb.rss_peak"]


def test_a_replay_that_cannot_run_leaves_an_error_in_junit(job, tmp_path):
    options = "--bundle", job.bundle, "--budget", budget(tmp_path, BUDGET), "--out", tmp_path
    ictalink("replay", job.data, *options, "--port", tmp_path / "gone", code=3)
    assert "does not exist" in ElementTree.parse(tmp_path / "junit.xml").findtext(".//error")


def test_any_text_stays_text_in_junit():
    root = ElementTree.fromstring(junit_of_error(InputError("<a>&\x00\udcff")))
    assert root.findtext(".//error") == "<a>&\ufffd\ufffd"


def test_an_undefined_figure_never_passes(job, tmp_path):
    text = "system.power_w.max = 9\nfaults.unplug.hits.min = 0\npatients.x.events.detected.min = 0"
    report = job.report | {"system": {"power_w": None}}
    results = judge(report, read_budget(budget(tmp_path, text)))
    assert [(r["passed"], "undefined" in r["text"]) for r in results] == [(False, True)] * 3


@pytest.mark.slow
def test_every_number_of_a_report_can_be_limited_and_nothing_else(bench):
    def figures(table):
        return {
            key: figures(value) if isinstance(value, dict) else None
            for key, value in table.items()
            if not isinstance(value, str | list)
            and key not in ("board", "port", "alarm_rule", "together")
        }

    report = bench(length_s=4, speed=100, fault="hum")
    found = figures({section: report[section] for section in FIGURES})
    del found["target"]["provider_fallback"]
    assert found == FIGURES | {"faults": {"hum": FIGURES["faults"]["hum"]}}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_budget_may_come_from_any_editor(tmp_path, encoding):
    text = "# für µ\r\n[Latency_ms.Wire]\r\nMax = {Max = 2.5}\r\n[faults.bit_flips-2]\r\nhits.min=1"
    wire, flips = read_budget(budget(tmp_path, text, encoding))
    assert (wire.keys, wire.high) == (("latency_ms", "wire", "max"), 2.5)
    assert flips.keys == ("faults", "bit-flips-2", "hits")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[memory_mb]\nrss_peek = {max = 1}", "Did you mean memory_mb.rss_peak"),
        ("[memory]\nrss_peak = {max = 1}", "Did you mean memory_mb"),
        ("[memory_mb]\nrss_peak = {maximum = 1}", "unknown key memory_mb.rss_peak.maximum"),
        ("[memory_mb]\nrss_peak = 64", "needs a min or a max"),
        ("[memory_mb]\nrss_peak = {max = '64'}", "that is a number"),
        ("[memory_mb]\nrss_peak = {max = nan}", "that is a number"),
        ("[memory_mb]\nrss_peak = {min = 2, max = 1}", "above its max"),
        ("[memory_mb]\nrss_peak = {max = 6,500}", "decimals with a point"),
        ("[latency_ms]\nwire = {max = 5}", "latency_ms.wire.max needs a min or a max"),
        ("events = 1", "events is a table"),
        ("# later\n[events]", "sets no limit"),
    ],
)
def test_a_wrong_budget_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words) as error:
        read_budget(budget(tmp_path, text))
    assert "budget.toml" in str(error.value)
