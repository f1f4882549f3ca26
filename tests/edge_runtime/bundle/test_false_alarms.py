import json
from dataclasses import replace

import pytest
from scipy import stats

from edge_runtime.bundle.false_alarms import FalseAlarms, upper_rate
from tests.rig import ictalink


@pytest.mark.parametrize("count", [0, 1, 2, 10, 300, 20000])
def test_one_persons_bound_is_the_exact_poisson_one(count):
    assert upper_rate([count], [48]) == pytest.approx(stats.chi2.ppf(0.95, 2 * count + 2) / 4)


def test_a_cohorts_bound_is_on_the_mean_of_its_rates():
    assert upper_rate([1, 2], [24, 24]) == pytest.approx(upper_rate([3], [48]))
    # Pooled, a short and noisy recording would vanish in a long and quiet one.
    assert upper_rate([5, 0], [1, 1000]) > (5 * 24 + 0) / 2
    assert upper_rate([0, 0], [0, 24]) == upper_rate([0], [24])
    assert upper_rate([0], [0]) is None


@pytest.mark.parametrize(
    ("count", "hours", "caveat", "shown"),
    [(0, 72, "", True), (0, 71, "", False), (1, 72, "", False), (0, 999, "it was made up", False)],
)
def test_a_target_is_shown_only_by_enough_hours_that_count(count, hours, caveat, shown):
    figures = FalseAlarms(count, hours, 1, "background", caveat)
    assert figures.target_shown == shown
    assert ("has not been shown" in str(figures)) != shown


def test_a_rate_comes_with_its_hours_and_its_bound():
    assert str(FalseAlarms(0, 0.5, 1, "background")) == (
        "0 false alarms in 30 min of background: 0 a day, and at most 144 with 95% confidence. "
        "The target of 1 a day has not been shown."
    )
    assert str(FalseAlarms(0, 0, 1, "background")).startswith("No false-alarm rate is known")


@pytest.mark.slow
def test_flash_and_status_say_when_a_target_was_never_shown(small, cable, device, tmp_path):
    figures = FalseAlarms(1, 2, 1, "background")
    bundle = replace(small.bundle, spec=replace(small.bundle.spec, false_alarms=figures))
    (tmp_path / "new.ictal").write_bytes(bundle.pack())
    port = "--port", cable.host_port
    assert "does not say how often" in ictalink("flash", small.origin, *port).stdout
    assert str(figures) in ictalink("flash", tmp_path / "new.ictal", *port).stdout
    assert str(figures) in ictalink("status", *port).stdout
    shown = json.loads(ictalink("status", *port, "--json").stdout)["false_alarms"]
    assert (shown["hours"], shown["target_shown"]) == (2, False)
    assert shown["upper_per_day"] == pytest.approx(56.9, abs=0.1)


def test_training_leaves_its_figures_in_the_bundle(job):
    figures = job.file.bundle.spec.false_alarms
    assert (figures.target_per_day, figures.caveat) == (1, "the EEG was simulated")
    assert str(figures) in job.stdout
