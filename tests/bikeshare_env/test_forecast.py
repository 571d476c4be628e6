import numpy as np
import pytest
from scipy.stats import poisson

from bikeshare_env.evaluation.intervals import difference_interval, mean_interval
from bikeshare_env.forecast.expected_loss import loss_table
from bikeshare_env.forecast.scenarios import Scenarios, hold_back


def test_expected_loss_with_only_rentals_is_the_poisson_shortfall():
    rentals = np.full((12, 1), 0.5)
    table = loss_table(np.array([10]), rentals, 0 * rentals)
    riders = np.arange(60)
    shortfall = [np.maximum(riders - stock, 0) @ poisson.pmf(riders, 6) for stock in range(11)]
    assert table.values[0] == pytest.approx(shortfall, abs=0.05)


def test_held_back_days_are_a_fifth_and_apart(town):
    learning, held = hold_back(town.days("train"))
    assert (len(learning), len(held)) == (80, 20)
    assert sorted(learning.names + held.names) == list(town.days("train").names)


def test_scenarios_are_fresh_days_of_the_same_demand(town):
    days = town.days("train")
    scenarios, rng = Scenarios(town, days), np.random.default_rng(0)
    usual, busier = scenarios.draw(rng, 400), scenarios.draw(rng, 400, extra_demand=1.0)
    for field in ("origin", "destination"):
        recorded, drawn = (np.bincount(getattr(one, field)) / len(one) for one in (days, usual))
        assert drawn == pytest.approx(recorded, rel=0.07)
    assert len(busier.origin) / len(usual.origin) == pytest.approx(1.5, rel=0.05)
    assert np.isin(usual.depart, days.depart).mean() < 0.05
    assert ((usual.depart >= town.start_minute) & (usual.depart < town.end_minute)).all()


def test_intervals_have_the_width_that_theory_gives_and_pairing_removes_the_days_noise():
    days = np.random.default_rng(0).normal(50, 10, 400)
    _, low, high = mean_interval(days)
    assert high - low == pytest.approx(2 * 1.96 * days.std() / 20, rel=0.1)
    assert difference_interval(days + 1, days) == pytest.approx((1, 1, 1))
    assert difference_interval(days + np.array([[0], [1], [2]]), days).high > 1.5
