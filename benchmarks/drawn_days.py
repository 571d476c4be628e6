"""Whether the days that a training draws are like the recorded ones, by what `lookahead` costs on them.

    python -m benchmarks.drawn_days CITY ... [--set KEY=VALUE ...]

Both are training days. The recorded ones are played in their order, each with its own forecast.
"""

import argparse
from pathlib import Path

import numpy as np
import yaml

from benchmarks.common import print_table
from bikeshare_env import Instance, Result, load_instance
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.scenarios import affordable_days, latest_days
from bikeshare_env.policies.tuning import tuned_lookahead, tuned_parameters
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.loading import load_config

DAYS, FEWEST_DAYS = 400, 40


def recorded_and_drawn(instance: Instance, settings: dict) -> tuple[Result, Result]:
    config = load_config("dprl-plus", settings).fitted_to(instance)
    city, count = TrainingCity(config, instance, tuned_parameters(instance)), affordable_days(instance, DAYS)
    recorded = latest_days(instance, instance.days("train"), DAYS, FEWEST_DAYS)
    drawn = city.draw(np.random.default_rng(0), max(count, FEWEST_DAYS), length=1)
    return (
        play_days(instance, tuned_lookahead(instance), recorded),
        play_days(instance, city.lookahead(city.parameters), drawn),
    )


def row(source: str, settings: dict) -> list[str]:
    results = recorded_and_drawn(load_instance(source), settings)
    costs = [result.daily_cost(0, 0) for result in results]
    return [
        f"`{Path(source).name}`",
        ", ".join(f"{cost.mean():,.1f}" for cost in costs),
        f"{costs[1].mean() / costs[0].mean():.2f}",
        ", ".join(f"{cost.std():,.1f}" for cost in costs),
        ", ".join(f"{one.lost_returns.sum() / max(one.lost_demand.sum(), 1):.0%}" for one in results),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cities", nargs="+")
    parser.add_argument("--set", nargs="*", default=[])
    chosen = parser.parse_args()
    given = {key: yaml.safe_load(value) for key, _, value in (one.partition("=") for one in chosen.set)}
    print_table(
        ["Recorded, drawn", "Cost a day", "Ratio", "Standard deviation", "Returns among the lost"],
        (row(source, given) for source in chosen.cities),
    )
