"""Our methods beside RLlib's own: lost demand against CPU minutes, on the same features and network.

    python -m benchmarks.methods [METHOD ...] [--minutes 0.1 0.3 1 2] [--seeds 3] [--out DIR] [--plot FILE]
                                 [--set KEY=VALUE]...
    python -m benchmarks.methods rllib-ppo --tune --minutes 1

Each training starts from random weights, and runs in this one process, whose CPU time is the clock. Its best
checkpoint on the held-back days plays the test days. Our schedules follow the budget, so each budget is a
training of its own. RLlib's do not, so one training serves for all. Results are kept in --out.

--tune tries the changes in stock.yaml in turn, and keeps each that lowers the cost on the held-back days.
"""

import argparse
import json
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import yaml
from matplotlib.figure import Figure

from benchmarks.common import hardware, print_table
from bikeshare_env import Instance, baseline, evaluate, load_instance
from bikeshare_env.cities.mix import Mix
from bikeshare_env.evaluation.intervals import mean_interval
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.support.cache import digest
from bikeshare_env.support.files import write_text
from jobs.cluster.session import ray_session
from rllib_configs.config.loading import load_config, parse_overrides
from rllib_configs.config.reading import settings_read
from rllib_configs.methods import build_trainer
from rllib_configs.policy.exported import ExportedPolicy, Home
from rllib_configs.runtime.resources import plan_resources
from rllib_configs.runtime.selection import Selection

METHODS = ("rllib-dqn", "rllib-ppo", "dqn-plus", "dprl-plus")
VALIDATIONS = 6  # up to each budget


def training(method: str, settings: dict, city: Instance, budgets: Sequence[float]) -> Iterator[dict]:
    """What one training has come to at each budget. Validation is off the clock."""
    config = load_config(method, {**settings, "start_from": None, "runners": 0, "minutes": budgets[-1]})
    parameters, spent = tuned_parameters(city), 0.0
    trainer = build_trainer(config, city, [parameters], plan_resources(config, city))
    # The same held-back days, whatever the budget.
    selection = Selection(trainer.settings.model_copy(update={"minutes": 2}), Mix.of(city), trainer.cities)
    for before, budget in zip([0, *budgets], budgets, strict=False):
        for minutes in np.linspace(before, budget, VALIDATIONS + 1)[1:]:
            while spent < 60 * minutes:
                began = time.process_time()
                trainer.train()
                trainer.counters.seconds = spent = spent + time.process_time() - began
                trainer._clock = None
            selection.consider(trainer.weights(), trainer.counters.steps)
        policy = ExportedPolicy(trainer.settings.model, parameters, Home.of(city), selection.best_weights)
        yield {"steps": trainer.counters.steps, "cost": selection.best_cost, "policy": policy}
    trainer.stop()


def tune(method: str, city: Instance, minutes: float) -> None:
    plan = yaml.safe_load(Path(__file__).with_name("stock.yaml").read_text())[method]
    best, lowest = {"rllib": {}}, np.inf
    for change in plan:
        settings = best | change | {"rllib": best["rllib"] | change.get("rllib", {})}
        (result,) = training(method, settings, city, [minutes])
        print(f"{result['cost']:.1f} after {result['steps']:,} steps: {change}", flush=True)
        if result["cost"] < lowest:
            best, lowest = settings, result["cost"]
    print(yaml.safe_dump(best, default_flow_style=None))


def curve(method: str, settings: dict, city: Instance, budgets: list[float], out: Path) -> list[dict]:
    read = settings_read(load_config(method, settings | {"start_from": None}))
    file = out / f"{method}-{digest(read, city.fingerprint, budgets)}.json"
    if not file.exists():
        runs = [budgets] if method.startswith("rllib") else [[budget] for budget in budgets]
        points = [point for run in runs for point in training(method, settings, city, run)]
        for point in points:
            point["lost"] = evaluate(city, point.pop("policy").agent(city)).lost_demand.tolist()
        write_text(file, json.dumps(points))
    return json.loads(file.read_text())


def plot(lost: dict[str, np.ndarray], budgets: list[float], lookahead: float, file: Path) -> None:
    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    for method, days in lost.items():
        seeds = days.mean(axis=2)
        axes.plot(budgets, seeds.mean(axis=0), marker="o", label=method)
        axes.fill_between(budgets, seeds.min(axis=0), seeds.max(axis=0), alpha=0.2)
    axes.axhline(lookahead, color="grey", linestyle=":", label="lookahead")
    axes.set(xscale="log", yscale="log", xlabel="CPU minutes of training", ylabel="Riders lost a test day")
    axes.set_xticks(budgets, [f"{one:g}" for one in budgets])
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("{x:g}")
    axes.legend(frameon=False)
    figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--instance", default="gt1-rush")
    parser.add_argument("--minutes", type=float, nargs="+", default=[0.1, 0.3, 1, 2])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/methods"))
    parser.add_argument("--plot", type=Path)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--tune", action="store_true")
    chosen = parser.parse_args()
    city, budgets, lost, rows = load_instance(chosen.instance), sorted(chosen.minutes), {}, []
    settings = parse_overrides(chosen.set)
    print(hardware())
    with ray_session():
        for method in chosen.methods:
            if chosen.tune:
                tune(method, city, budgets[-1])
                continue
            curves = [
                curve(method, settings | {"seed": seed}, city, budgets, chosen.out)
                for seed in range(chosen.seeds)
            ]
            lost[method] = days = np.array([[point["lost"] for point in one] for one in curves])
            cells = ["{:.1f} ({:.0f} to {:.0f})".format(*mean_interval(one)) for one in days.swapaxes(0, 1)]
            speed = np.mean([one[-1]["steps"] for one in curves]) / (60 * budgets[-1])
            rows.append([f"`{method}`", *cells, f"{speed:,.0f}"])
    if rows:
        print_table(["Method", *(f"{one:g} min" for one in budgets), "Steps a second"], rows)
    if rows and chosen.plot:
        plot(lost, budgets, evaluate(city, baseline("lookahead", city)).lost_demand.mean(), chosen.plot)


if __name__ == "__main__":
    main()
