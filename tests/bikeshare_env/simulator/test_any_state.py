"""A simulator from a mid-day state, its copies, its horizon, and the futures that it is given."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bikeshare_env import baseline, evaluate
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.futures import Futures
from bikeshare_env.instance.days import offsets_of
from bikeshare_env.policies.simple import Greedy
from bikeshare_env.simulator import Simulator, kernel
from bikeshare_env.simulator.batch import NOWHERE, Happening
from bikeshare_env.simulator.timetable import just_after
from bikeshare_env.simulator.trace import Trace
from tests.bikeshare_env.simulator.test_fleet_properties import operations
from tests.support import Stepped

COUNTED = ("lost_rentals", "lost_returns", "km", "bikes_moved")


def real_future(simulator):
    """What is left of the only episode: the riders on the road, and all that is still to come."""
    days, events, turn = simulator.days, simulator.events, simulator.state.turn[0]
    today = int(turn["midnight"] // 1440)
    rentals = events[events["kind"] == Happening.RENTAL]
    kept = (rentals["minute"] > turn["minute"]) | (rentals["outcome"] != NOWHERE)
    day = days.day_of_trip[kept]
    earlier, rest = 1440 * np.maximum(today - day, 0), days.take(range(today, len(days)))
    return replace(
        rest,
        offsets=offsets_of(np.bincount(np.maximum(day - today, 0), minlength=len(rest))),
        origin=np.where(rentals["outcome"] == NOWHERE, rentals["station"], rentals["outcome"])[kept],
        destination=days.destination[kept],
        depart=days.depart[kept] - earlier,
        arrive=days.arrive[kept] - earlier,
    )


def first_episode(city):
    days = city.days("test")
    return Simulator(city, days.take(range(days.episode_offsets[1])))


@settings(max_examples=100)
@given(operations, st.integers(0, 60))
def test_one_built_from_any_state_with_the_same_future_ends_as_the_original(city, steps):
    original = first_episode(city)
    for _ in range(steps):
        ahead = original.copy()
        ahead.step(Greedy().decide(ahead.state))
        original = original if ahead.done else ahead
    assume(not original.done)
    before = {name: original.total(name) for name in COUNTED}
    resumed = Simulator.resumed(original.state, original.duties[0], real_future(original))
    assert resumed.state.turn == original.state.turn
    for simulator in (original, resumed):
        Greedy().play_out(simulator)
    for ours, theirs in zip(resumed.state.rows[1:], original.state.rows[1:], strict=True):
        assert (ours == theirs).all()
    for name in COUNTED:
        assert before[name] + resumed.total(name) == pytest.approx(original.total(name))


@settings(max_examples=40)
@given(operations, st.lists(st.integers(1380, 1500), max_size=4))
def test_pauses_change_nothing(city, pauses):
    whole, paused = first_episode(city), first_episode(city)
    Greedy().play_out(whole)
    for minute in [*sorted(pauses), np.inf]:
        paused.play_to(minute)
        Greedy().play_out(paused)
    for name in whole.scores.dtype.names:
        assert paused.scores[name] == pytest.approx(whole.scores[name])


def test_a_copy_leaves_the_original_alone(town):
    original = first_episode(town)
    Greedy().play_out(copied := original.copy())
    assert original.total("km") == 0 < copied.total("km")
    Greedy().play_out(original)
    assert original.scores == copied.scores


@pytest.mark.parametrize("name", ["greedy", "lookahead"])
def test_the_compiled_loop_leaves_the_trace_that_stepping_does(town, name):
    policy, at_once, stepped = baseline(name, town), Trace(), Trace()
    play_days(town, policy, town.days("train"), at_once)
    play_days(town, Stepped(policy), town.days("train"), stepped)
    assert len(at_once.rows()) > 4096
    assert (at_once.rows() == stepped.rows()).all()


def test_futures_hold_the_riders_on_the_road_and_about_as_many_as_will_come(town):
    days, futures, rng = town.days("train"), Futures(town.city, town.days("train")), np.random.default_rng(0)
    simulator = Simulator(town, town.days("test"), until=500)
    Greedy().play_out(simulator)
    coming = []
    for row in range(len(simulator.state)):
        state = simulator.state.take([row])
        drawn = futures.draw(rng, state, 4, 60)
        gone = drawn.depart <= 500
        assert (np.bincount(drawn.origin[gone], minlength=12) == 4 * state.stations["riding"][0]).all()
        assert (drawn.arrive > 500).all() and (drawn.depart <= 560).all()
        coming.append((~gone).sum() / 4)
    usual = ((days.depart > 500) & (days.depart <= 560)).sum() / len(days)
    assert np.mean(coming) == pytest.approx(usual, rel=0.1)

    ahead = Simulator.resumed(state, simulator.duties[row], drawn, until=560)
    Greedy().play_out(ahead)
    held = [
        part.stock.sum(axis=1) + part.trucks["load"].sum(axis=1) + part.stations["riding"].sum(axis=1)
        for part in (state, ahead.state)
    ]
    assert (held[0] == held[1]).all()


def test_an_instance_that_comes_through_shared_memory_compiles_nothing_again(town):
    evaluate(town, Greedy())
    compiled, buffers = list(kernel.step.compiled.signatures), []
    content = pickle.dumps(town, protocol=5, buffer_callback=buffers.append)
    evaluate(pickle.loads(content, buffers=[bytes(buffer) for buffer in buffers]), Greedy())
    assert kernel.step.compiled.signatures == compiled


def test_a_pause_just_after_midnight_is_later_in_a_process_that_has_trained():
    torch.set_flush_denormal(True)
    try:
        assert just_after(0.0) > 0
    finally:
        torch.set_flush_denormal(False)
    assert just_after(450.0) == np.nextafter(450.0, np.inf)
