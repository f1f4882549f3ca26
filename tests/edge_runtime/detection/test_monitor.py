from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_runtime.bundle.alarm_rule import AlarmRule
from edge_runtime.detection.detector import LoadedModel
from edge_runtime.detection.monitor import Monitor
from ictalink_train.data.signals.signal_file import open_signal_file
from tests.rig import variant


@pytest.fixture(scope="module")
def run(job):
    edf = open_signal_file(job.edf)
    samples = edf.read(0, edf.samples)

    def run(rules, switch_at=None, rate_hz=256, size=100):
        spec = job.file.bundle.spec
        files = (variant(job.file, spec=replace(spec, rule=rule)) for rule in rules)
        first, *others = (LoadedModel(file, "litert") for file in files)
        monitor, decisions = Monitor(first, replace(edf.signal, rate_hz=rate_hz)), []
        for start in range(0, len(samples), size):
            if others and monitor.next_window >= switch_at:
                decisions += monitor.switch(others.pop())
            decisions += monitor.push(samples[start : start + size], start)
        return [(d.window, d.output, d.alarm) for d in decisions]

    return run


pytestmark = pytest.mark.slow
RULE = AlarmRule(0.5, 5, 6, hold_s=10, smoothing_s=2)


@settings(max_examples=20)
@given(st.integers(0, 110), st.sampled_from([256, 250.5]), st.integers(100, 900))
def test_a_switch_to_an_equal_model_changes_no_decision(run, second, rate_hz, size):
    unbroken = run([RULE], rate_hz=rate_hz, size=900)
    assert any(alarm for *_, alarm in unbroken)
    assert run([RULE, RULE], second, rate_hz, size) == unbroken


def test_a_switch_does_not_cut_an_alarm_short(run):
    first = next(window for window, _, alarm in run([RULE]) if alarm)
    deaf = replace(RULE, votes=99, span=99)
    alarms = [window for window, _, alarm in run([RULE, deaf], first + 1) if alarm]
    assert alarms == list(range(first, first + RULE.hold_s + 1))


def test_a_new_model_joins_a_seizure_that_the_old_one_missed_at_once(run):
    first = next(window for window, _, alarm in run([RULE]) if alarm)
    deaf, wary = replace(RULE, votes=99, span=99), replace(RULE, refractory_s=300)
    assert next(window for window, _, alarm in run([deaf, wary], first + 2) if alarm) == first + 2
