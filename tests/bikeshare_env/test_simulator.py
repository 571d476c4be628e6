import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bikeshare_env import Decisions, Policy, Role, baseline, evaluate
from bikeshare_env.evaluation import MEASURES, play_days
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.trace import Trace
from tests import oracle
from tests.cities import make_city
from tests.support import Haphazard


@st.composite
def cities(draw):
    """Small docks and whole minutes, so that ties, redirected returns and interrupted stops are common."""
    docks = draw(st.lists(st.integers(1, 4), min_size=1, max_size=5))
    stock = [draw(st.integers(0, size)) for size in docks]
    station = st.integers(0, len(docks) - 1)
    trips = draw(
        st.lists(st.tuples(station, station, st.integers(0, 32), st.integers(1, 6)), min_size=1, max_size=50)
    )
    trucks, room = [], sum(docks) - sum(stock)
    for place in draw(st.lists(station, unique=True, max_size=3)):
        size = draw(st.integers(1, 4))
        trucks.append((size, draw(st.integers(0, min(size, room))), place))
        room -= trucks[-1][1]
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    return make_city(
        docks,
        stock,
        [(origin, to, depart, depart + ride) for origin, to, depart, ride in trips],
        trucks,
        km=rng.integers(3, size=(len(docks),) * 2),
        minutes=rng.integers(8, size=(len(docks),) * 2) / 2,
        window=(2, 30),
        handling=draw(st.sampled_from([0.0, 0.1, 0.5, 1.0])),
        days=(1, 3),
    )


@settings(max_examples=200)
@given(cities(), st.integers(0, 99))
def test_the_oracle_replays_any_decisions_to_the_same_result(city, seed):
    days, trace = city.days("test"), Trace()
    result = play_days(city, Haphazard(seed), days, trace)
    table = trace.table(city, days.names)
    for index, (day, trips) in enumerate(oracle.trips_by_day(city, "test").items()):
        world = oracle.replay(city, trips, table[table["day"] == day].to_dict("records"))
        for measure in MEASURES:
            assert getattr(result, measure)[index] == pytest.approx(getattr(world, measure)), measure


@settings(max_examples=60)
@given(cities())
def test_bikes_are_conserved_and_trucks_keep_apart(city):
    simulator, policy = Simulator(city, city.days("test")), Haphazard()
    state = simulator.state
    bikes = city.stations["initial_bikes"].sum() + sum(truck.load for truck in city.trucks)
    while True:
        counted = (
            state.stock.sum(axis=1) + state.trucks["load"].sum(axis=1) + state.stations["riding"].sum(axis=1)
        )
        assert (counted == bikes).all()
        assert ((state.stock >= 0) & (state.stock <= city.capacity)).all()
        assert all(len(set(row)) == len(row) for row in state.trucks["station"])
        if simulator.done:
            break
        simulator.step(policy.decide(state))


def test_greedy_is_the_oracles_greedy(town):
    result = evaluate(town, baseline("greedy", town))
    days = oracle.trips_by_day(town, "test").values()
    worlds = [oracle.World(town, trips).play(oracle.greedy_load, oracle.greedy_drive) for trips in days]
    assert result.lost_demand.tolist() == [world.lost_rentals + world.lost_returns for world in worlds]
    assert result.km == pytest.approx([world.km for world in worlds])


class Script(Policy):
    """Gives these answers in turn, and then stands still."""

    def __init__(self, *answers):
        self.answers, self.asked = list(answers), []

    def decide(self, state):
        self.asked.append((state.minute[0], Role(state.role[0]).name, state.load[0]))
        idle = 0 if state.role[0] == Role.INVENTORY else state.here[0]
        answer = np.array([self.answers.pop(0) if self.answers else idle])
        return Decisions(answer, answer)


def lost(city, policy=None):
    result = evaluate(city, policy or baseline("static", city))
    return result.lost_rentals[0], result.lost_returns[0]


def test_a_lost_rental_never_returns():
    assert lost(make_city([2, 1], [0, 1], [(0, 1, 1, 2)])) == (1, 0)


def test_a_return_comes_before_a_rental_of_the_same_minute():
    assert lost(make_city([1, 1], [1, 0], [(0, 1, 1, 5), (1, 0, 5, 9)])) == (0, 0)


def test_a_lost_return_goes_to_the_first_of_the_nearest_free_stations():
    # s0 and s2 are equally near s1, so s0 gets the bike and a rider at s2 finds none.
    assert lost(make_city([1, 1, 1, 1], [0, 1, 0, 1], [(3, 1, 1, 2), (0, 3, 3, 99)])) == (0, 1)
    assert lost(make_city([1, 1, 1, 1], [0, 1, 0, 1], [(3, 1, 1, 2), (2, 3, 3, 99)])) == (1, 1)


def test_nothing_happens_at_the_end_of_the_window():
    assert lost(make_city([2, 1], [1, 1], [(0, 1, 1, 60), (0, 1, 60, 61)])) == (0, 0)


def test_a_rider_comes_before_a_bike_that_is_dropped_in_the_same_minute():
    city = make_city([4, 4], [0, 0], [(0, 1, 1, 99), (0, 1, 1.5, 99)], [(2, 2, 0)])
    assert lost(city, Script(-2)) == (1, 0)


def test_a_stop_ends_at_the_bike_that_cannot_move():
    script = Script(3, 1)
    result = evaluate(make_city([4, 4], [3, 0], [(0, 1, 1.5, 99)], [(5, 0, 0)]), script)
    # Bikes move at minutes 1 and 2, the rider has the third, and the drive takes 2 minutes; a wait takes 5.
    assert script.asked[:5] == [
        (0, "INVENTORY", 0), (3, "ROUTING", 2), (5, "INVENTORY", 2), (5, "ROUTING", 2), (10, "INVENTORY", 2),
    ]  # fmt: skip
    assert (result.bikes_moved[0], result.km[0], result.minutes_empty[0]) == (2, 1, 58 + 60)


@pytest.mark.parametrize("station", [1, 2, -1])
def test_a_taken_or_unknown_station_is_refused(station):
    city = make_city([4, 4], [1, 1], [(0, 1, 1, 2)], [(2, 1, 0), (2, 1, 1)])
    with pytest.raises(ValueError, match=f"Truck 0 may not go to station {station}"):
        evaluate(city, Script(0, station))
