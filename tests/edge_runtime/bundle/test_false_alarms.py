import pytest
from scipy import stats

from edge_runtime.bundle.false_alarms import FalseAlarms, upper_rate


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
