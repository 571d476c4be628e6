"""The forecast's error on each instance, and what it saves in lost riders against the training days' mean.

python -m benchmarks.forecast INSTANCE...
"""

import sys
from dataclasses import replace

from benchmarks.common import change, print_table
from bikeshare_env import Instance, evaluate, load_instance
from bikeshare_env.evaluation.intervals import ratio_interval
from bikeshare_env.forecast.score import score_forecast
from jobs.policies import load_policy

_WAYS = ("mean", "week_before", "no_weather", "forecast", "recorded_weather")


def errors(city: Instance) -> list[str]:
    found = score_forecast(city)["errors"]
    if "no_weather" not in found:
        found["no_weather"] = found.pop("forecast")
    return [city.name, *(f"{found[way]['day']:.1%}" if way in found else "" for way in _WAYS)]


def losses(city: Instance, policy: str) -> list[str]:
    mean, recent = (
        evaluate(one, load_policy(policy, one)).lost_demand for one in (replace(city, forecast="mean"), city)
    )
    return [
        city.name,
        f"`{policy}`",
        f"{mean.mean():.2f}",
        f"{recent.mean():.2f}",
        change(ratio_interval(recent, mean)),
    ]


if __name__ == "__main__":
    cities = [replace(load_instance(source), forecast="recent") for source in sys.argv[1:]]
    print_table(
        [
            "City",
            "Training mean",
            "A week before",
            "Recent days",
            "And noisy weather",
            "And recorded weather",
        ],
        map(errors, cities),
    )
    print_table(
        ["City", "Policy", "Lost, with the mean", "With the forecast", "Change"],
        (losses(city, policy) for city in cities for policy in ("lookahead", "pretrained")),
    )
