"""What spares a large city's policies their work must cost them next to nothing."""

from copy import copy

import numpy as np
import pytest

from bikeshare_env import Shift, Truck, generate
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast import stop_value
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.expected_loss import loss_at
from bikeshare_env.forecast.stop_value import FREE, UNTUNED
from bikeshare_env.observations.columns import stop_columns
from bikeshare_env.observations.stops import StopsObserver
from bikeshare_env.policies import tuning
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.state import Role


@pytest.fixture(scope="module")
def large():
    streets = {"ebikes": True, "broken": True, "walking": True, "fine_after": 30.0}
    return generate("gt1", stations=220, trucks=5, split=(10, 12), **streets)


@pytest.fixture(scope="module")
def unbroken():
    vans = [Truck(20, 10, shifts=(Shift(360, 1320),))] * 2
    return generate("gt1", stations=20, all_day=True, split=(21, 14), fleet=vans)


def test_a_glance_finds_stops_as_good_as_working_out_them_all(large):
    glancing = Lookahead(large.city, forecast_of(large).usual, UNTUNED)
    thorough = copy(glancing)
    thorough.model = glancing.model._replace(glances=False)
    own, other = (play_days(large, policy, large.days("test")) for policy in (glancing, thorough))
    assert own.km.tolist() != other.km.tolist()
    assert own.cost() < 1.03 * other.cost()


def test_the_shortlist_of_a_glance_has_lookaheads_choice_and_only_allowed_stations(large):
    flows, columns = forecast_of(large).usual, stop_columns(sees_streets=True, nearby=True, lean=True)
    lookahead = Lookahead(large.city, flows, UNTUNED)
    observer = StopsObserver(
        large.city, flows, UNTUNED, shortlist=12, nearby=True, sees_streets=True, lean=True
    )
    simulator, drives = Simulator(large, large.days("test").take([0])), 0
    while not simulator.done:
        state = simulator.state
        decisions, seen = lookahead.decide(state), observer.observe(state)
        if state.role[0] == Role.ROUTING:
            stops = seen.features[0, -12 * len(columns) :].reshape(12, -1)
            assert seen.station[0, stops[:, columns.index("favourite")].argmax()] == decisions.station[0]
            listed = seen.station[0, seen.mask[0]]
            assert state.allowed[0, listed[listed < len(large.stations)]].all()  # or else it is the depot
            drives += 1
        simulator.step(decisions)
    assert drives > 30


def test_the_roughest_tables_stay_near_the_exact_ones(unbroken, monkeypatch):
    def losses():
        table = stop_value.tuned_chain(unbroken.city, forecast_of(unbroken).usual, UNTUNED, True).loss()
        cells = [
            (station, period, stock) for station in range(20) for period in (85, 150, 210) for stock in (0, 5)
        ]
        return table.shift, np.array(
            [loss_at(table, one, period, 0.0, stock) for one, period, stock in cells]
        )

    _, exact = losses()
    monkeypatch.setattr(stop_value, "_MOST_EXACT_DOCKS", 0)
    shift, rough = losses()
    assert shift
    assert np.abs(rough - exact).mean() < 0.1 * exact.mean()


def test_a_city_that_can_afford_one_day_is_still_tuned(unbroken, monkeypatch):
    monkeypatch.setattr(tuning, "affordable_days", lambda instance, wanted: 1)
    monkeypatch.setattr(tuning, "day_work", lambda instance: 1e6)
    poor = tuning._CALENDAR_START._replace(handling_price=0.4)
    monkeypatch.setattr(tuning, "_CALENDAR_START", poor)
    start, tuned = (
        play_days(unbroken, Lookahead(unbroken.city, forecast_of(unbroken).usual, one), unbroken.days("test"))
        for one in (poor, tuning._tune(unbroken, FREE))
    )
    assert tuned.cost() < 0.8 * start.cost()
