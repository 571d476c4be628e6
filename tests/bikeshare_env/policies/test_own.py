"""Making and checking the policies that users write."""

import numpy as np
import pytest

from bikeshare_env import Decisions, InputError, Policy, Role, check_policy
from bikeshare_env.policies.own import make_policy
from bikeshare_env.policies.simple import Greedy, Static


class Sized(Greedy):
    def __init__(self, instance):
        super().__init__()
        self.instance = instance


class Spoilt(Policy):
    """`greedy`, with a fault."""

    def __init__(self, fault):
        self.fault = fault

    def decide(self, state):
        return self.fault(state, Greedy().decide(state))


def test_a_policy_is_made_from_itself_its_class_or_a_function(town):
    greedy = Greedy()
    assert make_policy(greedy, town) is make_policy(lambda: greedy, town) is greedy
    assert isinstance(make_policy(Static, town), Static)
    assert make_policy(Sized, town).instance is town
    assert make_policy(lambda level=1, *, instance: Sized(instance), town).instance is town


@pytest.mark.parametrize(
    ("factory", "message"),
    [
        (3, "no Policy"),
        (lambda: None, "gives a NoneType"),
        (lambda: Greedy, "no bikeshare_env.Policy"),
        (type("Idle", (Policy,), {}), "Idle must define decide"),
        (Spoilt, "no argument but `instance`.*fault"),
    ],
)
def test_what_makes_no_policy_is_refused(town, factory, message):
    with pytest.raises(InputError, match=message):
        make_policy(factory, town)


def test_a_sound_policy_passes_having_met_every_rule():
    met = set()

    def watch(state, decisions):
        streets, playing = state.city.streets, state.role != Role.DONE
        rules = {
            "finished row": ~playing,
            "depot": state.here[playing] >= len(state.city.capacity),
            "zone": ~state.city.zones[state.deciding["zone"]],
            "break": state.deciding["break_minutes"],
            "weekend": state.weekend,
            "night": state.turn["midnight"],
            **{name: state.stations[name] for name in ("closed", "ebikes", "flat", "broken")},
            "fine": np.isfinite(state.stations["fine_from"]),
            "traffic": streets.pace,
        }
        met.update(name for name, values in rules.items() if values.any())
        unmet[:] = rules.keys() - met
        return decisions

    unmet = ["all"]
    check_policy(lambda instance: Spoilt(watch))
    assert unmet == []


def restock(state, decisions):
    state.stock[0, 0] += 1
    return decisions


def shorten(state, decisions):
    state.city.minutes[0, 1] /= 2
    return decisions


def forget_depots(state, decisions):
    return decisions._replace(bikes=state.stock[np.arange(len(state)), state.here])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda _, sound: sound._replace(bikes=sound.bikes[:, None]), r"bikes must be 4 .* shape \(4, 1\)"),
        (lambda _, sound: sound._replace(bikes=sound.bikes.squeeze()), "batch of one"),
        (lambda _, sound: sound._replace(bikes=sound.bikes / 2), "not float64"),
        (lambda _, sound: (sound.bikes, sound.station), "must return Decisions, not tuple"),
        (lambda _, sound: Decisions(sound.bikes, 0 * sound.station), "may not go to station 0"),
        (restock, r'wrote to state.stations\["stock"\]'),
        (shorten, "wrote to state.city.minutes"),
        (forget_depots, "Spoilt fails on whole days with shifts, depots and zones. IndexError"),
    ],
)
def test_the_first_fault_is_named(fault, message):
    with pytest.raises(InputError, match=message):
        check_policy(Spoilt(fault))
