import itertools

import numpy as np
import pytest

from bikeshare_env import baseline, evaluate
from bikeshare_env.policies import mip
from bikeshare_env.policies.mip import Model, Problem
from bikeshare_env.policies.planned import Planned, Stop
from tests.cities import make_city


def least_loss(problem):
    """Every station and every whole number of bikes for one truck, in every period."""
    size = int(problem.truck_capacity[0])
    best = {(tuple(problem.stock), int(problem.load[0])): 0.0}
    for rentals, returns in zip(problem.rentals, problem.returns, strict=True):
        reached = {}
        for (stock, load), lost in best.items():
            for station, bikes in itertools.product(range(len(stock)), range(-load, size - load + 1)):
                level = np.array(stock) + returns - rentals - bikes * (np.arange(len(stock)) == station)
                # The model may turn away any riders; no more than came.
                options = [
                    range(max(0, one - back), min(docks, one + out) + 1)
                    for one, back, out, docks in zip(level, returns, rentals, problem.capacity, strict=True)
                ]
                for after in itertools.product(*options):
                    key, total = (after, load + bikes), lost + np.abs(after - level).sum()
                    reached[key] = min(reached.get(key, np.inf), total)
        best = reached
    return min(best.values())


@pytest.mark.parametrize("seed", range(5))
def test_the_model_agrees_with_brute_force(seed):
    rentals, returns = np.random.default_rng(seed).integers(0, 5, (2, 3, 3))
    problem = Problem(
        rentals, returns, np.array([2, 1, 2]), np.array([2, 0, 1]), np.array([2]), np.array([1])
    )
    solution = Model(problem).solve(20)
    assert solution.lost == pytest.approx(least_loss(problem))
    assert solution.gap < 1e-3


def test_a_plan_saves_riders_and_is_solved_once(town, monkeypatch):
    static = evaluate(town, baseline("static", town)).cost(0)
    assert evaluate(town, baseline("dr60", town, mip_seconds=4)).cost(0) < 0.8 * static
    monkeypatch.delattr(mip, "Model")
    assert baseline("dr60", town, mip_seconds=4).stops


def test_an_early_truck_waits_for_its_period():
    # The bike is dropped at minute 33: the truck is there at 2, and asks again every 5 minutes.
    city = make_city([4, 4], [0, 0], [(1, 0, 32.5, 99), (1, 0, 33.5, 99)], [(2, 2, 0)])
    assert evaluate(city, Planned([Stop(30, 0, 1, -2)])).lost_rentals[0] == 1


def test_trucks_that_swap_stations_do_not_block_each_other():
    city = make_city([4, 4, 4], [0, 0, 0], [(2, 0, 1, 99)], [(2, 2, 0), (2, 2, 1)])
    assert evaluate(city, Planned([Stop(0, 0, 1, -2), Stop(0, 1, 0, -2)])).bikes_moved[0] == 4


@pytest.mark.parametrize(("until", "moved"), [(0, 0), (15, 1), (60, 2)])
def test_a_truck_stays_for_bikes_that_riders_have_yet_to_bring(until, moved):
    city = make_city([4, 4], [0, 4], [(1, 0, 1, 8), (1, 0, 2, 30), (1, 0, 3, 45)], [(4, 0, 0)])
    assert evaluate(city, Planned([Stop(0, 0, 0, 2, until)])).bikes_moved[0] == moved


def test_of_plans_that_lose_nothing_the_safest_is_taken():
    # Mean demand just empties s1, so half of all real days would lose riders there.
    rentals, docks = np.array([[0, 4, 0]]), np.array([20, 20, 20])
    model = Model(Problem(rentals, 0 * rentals, docks, np.array([10, 4, 10]), np.array([9]), np.array([9])))
    solution = model.solve(20)
    assert (solution.lost, solution.station.item()) == (0, 1)
    assert model.quantities(solution.station).item() <= -3


@pytest.mark.parametrize("nearest", [[0, 1], [1, 0]])
def test_each_truck_begins_with_the_stop_that_is_nearer_to_its_start(nearest):
    rentals, docks, trucks = np.array([[5, 5]]), np.array([20, 20]), np.array([9, 9])
    drives = 10.0 * (np.arange(2) != np.array(nearest)[:, None])
    problem = Problem(rentals, 0 * rentals, docks, 0 * docks, trucks, trucks, drives)
    assert Model(problem).solve(20).station[0].tolist() == nearest
