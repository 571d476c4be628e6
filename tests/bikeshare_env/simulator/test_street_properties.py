"""The simulator against the oracle, in random cities with each of rules 20 to 29, and with all of them."""

import random
from dataclasses import replace

import numpy as np
import pytest

from bikeshare_env import baseline
from bikeshare_env.instance.open_ends import OPEN
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.batch import NO_DOCK, NOWHERE, Happening
from tests import oracle
from tests.bikeshare_env.simulator.test_fleet_properties import operation
from tests.streets import RULES, RandomCrew, with_rules
from tests.support import Haphazard
from tests.twins import assert_same_days, play_both, traced


def cities(rules, count):
    for seed in range(count):
        rng = random.Random(f"{rules} {seed}")
        yield with_rules(operation(rng), rules, rng)


def assert_replays(city, policy):
    result, trace = traced(city, policy)
    assert_same_days(result, oracle.replay_split(city, "test", trace, trucks_move=True))
    return result


@pytest.mark.parametrize("rules", [*((rule,) for rule in RULES if rule != "open ends"), RULES], ids="+".join)
def test_the_oracle_replays_a_crew_that_decides_at_random(rules):
    results = [assert_replays(city, RandomCrew(city)) for city in cities(rules, 40 if rules[1:] else 10)]
    for measure in oracle.STREET_MEASURES if rules[1:] else ():
        assert sum(getattr(result, measure).sum() for result in results) > 5, measure


def test_without_traffic_the_oracle_comes_to_the_same_trace_by_itself():
    """In traffic, the simulator leaves a truck more time to get home than the rules ask."""
    for city in cities(tuple(rule for rule in RULES if rule != "traffic"), 25):
        play_both(city, RandomCrew(city))


def test_the_oracle_replays_greedy_and_a_policy_that_knows_only_bikes():
    for city in (*cities(RULES, 12), *cities(("open ends",), 20)):
        assert_replays(city, Haphazard())
        assert_replays(city, baseline("greedy", city))


def net_entries(simulator):
    """[B] bikes that have come from open origins, less those that left for open ends or found no dock."""
    net = []
    for first, last in zip(simulator.event_offsets, simulator.batch.cursors["next_event"], strict=False):
        played = simulator.events[first:last]
        returns = played[played["kind"] == Happening.RETURN]
        rentals = simulator.events[returns["rental"]]
        left = ((returns["station"] == OPEN) & (rentals["outcome"] != NOWHERE)) | (
            returns["outcome"] == NO_DOCK
        )
        net.append((rentals["station"] == OPEN).sum() - left.sum())
    return np.array(net)


def test_bikes_are_conserved_and_fit_their_docks_and_trucks():
    for city in cities(RULES, 12):
        city = replace(city, stocks=None)  # a log's stocks are not bound to fit the docks with the loads
        simulator, crew = Simulator(city, city.days("test")), RandomCrew(city)
        stations, trucks = simulator.state.stations, simulator.state.trucks
        opening = city.stations[["initial_bikes", "initial_flat", "initial_broken"]].to_numpy().sum()
        bikes = opening + sum(truck.load for truck in city.trucks)
        while True:
            docked = stations["stock"] + stations["flat"] + stations["broken"]
            aboard = trucks["load"] + trucks["broken"]
            held = docked.sum(axis=1) + aboard.sum(axis=1) + stations["riding"].sum(axis=1)
            assert (held == bikes + net_entries(simulator)).all()
            assert (docked <= city.capacity).all() and (aboard <= city.city.truck_capacity).all()
            for records, working in ((stations, "stock"), (trucks, "load")):
                assert ((records["ebikes"] >= 0) & (records["ebikes"] <= records[working])).all()
            if simulator.done:
                break
            simulator.step(crew.decide(simulator.state))
