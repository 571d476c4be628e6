"""Which settings a run reads. Any other is refused if the user gives it, and is neither stored nor logged."""

import json
from collections.abc import Collection, Iterable, Iterator
from typing import Any

from bikeshare_env.cities.mix import Mix
from bikeshare_env.cities.varied import FAMILIES
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.support.code import Code
from rllib_configs.config.config import Config
from rllib_configs.config.methods import DQNSettings, PolicyGradientSettings

_PAPERS = "dprl, sprl, rihr and rrhi"
_ON_STOPS = "dprl-plus, dqn-plus, rllib-dqn and rllib-ppo"
_DQNS = "dprl, sprl, rihr, rrhi and dqn-plus, and by dprl-plus with start_from=null"

_Rule = tuple[Iterable[str], object, str]  # settings, whether this run reads them, and who does


def unread(config: Config, mix: Mix | None = None, given: Collection[str] = ()) -> dict[str, str]:
    """Each setting that the run would never read, and who would. Some depend on the cities."""
    found: dict[str, str] = {}
    for keys, is_read, readers in (*_rules(config), *(_city_rules(config, mix, given) if mix else ())):
        found = found if is_read else dict.fromkeys(keys, readers) | found
    return found


def settings_read(config: Config, mix: Mix | None = None) -> dict[str, Any]:
    """As JSON would give them back."""
    return json.loads(json.dumps(config.model_dump(exclude=set(unread(config, mix))), default=str))


def _rules(run: Config) -> Iterator[_Rule]:
    yield ["reward"], run.td_share or run.is_stock, f"rllib-dqn, rllib-ppo, {_DQNS}"
    stock = ". RLlib's own algorithms take theirs in the setting rllib" * run.is_stock
    yield set(DQNSettings.model_fields) - {"reward"}, run.td_share, _DQNS + stock
    yield PolicyGradientSettings.model_fields, run.algorithm == "policy-gradient", "dprl-plus"
    yield ["rllib"], run.is_stock, "rllib-dqn and rllib-ppo"
    yield ["steps_per_round"], not run.is_stock, f"dprl-plus, dqn-plus, {_PAPERS}"
    yield ["polish_fraction"], run.start_from is None, "dprl-plus with start_from=null"
    yield ["fisher_decay", "fisher_damping"], run.natural_gradient, "dprl-plus with natural_gradient=true"

    yield ["shortlist", "read_today", "sees_roster"], run.lists_stops, _ON_STOPS
    yield ["sees_streets"], run.can_see_streets, f"{_ON_STOPS}, with observation lean or nearby"
    yield ["encoding", "inventory", "routing", "tied"], not run.lists_stops, _PAPERS
    yield ["allow_wait"], run.routing != "greedy", "every method but rihr"
    has_levels = run.inventory == "dqn" or run.encoding == "by_station"
    yield ["fill_levels"], has_levels, "every method but rrhi with encoding=plain"
    is_own = isinstance(run.network, Code)
    built_in = "every method with a built-in network. Give your own its network_options"
    yield ["hidden", "tied", "output_activation"], not is_own, built_in
    yield ["network_options"], is_own, "every method with network=FILE.py:NAME"

    shape = ["heuristic_distance_weight", "heuristic_fraction"]
    yield ["heuristic_exponent", *shape], run.routing != "greedy", "the DQNs that route, and so not by rihr"
    yield shape, run.heuristic_exponent, f"{_DQNS}, if heuristic_exponent is above 0"
    yield ["epsilon_start"], run.epsilon_fraction, f"{_DQNS}, if epsilon_fraction is above 0"
    yield ["extra_demand"], run.scenarios, f"{_DQNS}, with scenarios=true"
    yield ["stress"], run.scenarios, "every method with scenarios=true"


def _city_rules(run: Config, mix: Mix, given: Collection[str]) -> Iterator[_Rule]:
    cities = mix.instances
    yield ["parameter_spread"], mix.families, "dprl-plus and dqn-plus with --instance generated"
    yield ["scenarios", "extra_demand"], cities, "the methods that draw days from an instance's own"
    has_roster = any(city.has_roster for city in cities)
    yield ["stress"], has_roster, "every method, in a city with shifts, holidays or whole days"
    nights = any(city.carry_over for city in cities) or any(FAMILIES[one].all_day for one in mix.families)
    yield ["past_midnight"], nights, "every method, in a city whose days carry over"
    follows = mix.first.forecast != "mean"
    if "forecast" in given:  # only the days can tell, and fitting a large city's takes a while
        follows = any(forecast_of(city).follows for city in cities)
    yield ["forecast"], follows, "every method, in a city whose forecast follows recent days"
