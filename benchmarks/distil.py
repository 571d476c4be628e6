"""Teach one policy the mean opinion of several, on generated cities. This is the last step of `pretrained`.

    python -m benchmarks.distil POLICY ... --out FOLDER

Each training has faults of its own, which the mean evens out. The student begins as the last POLICY, which
also teaches alone in crowded cities and large fleets. Only those that see today's streets teach there.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from bikeshare_env.cities.varied import FAMILIES, Purpose
from bikeshare_env.forecast.reach import fleet_at_work
from rllib_configs.cities.training_city import Plays, TrainingCity, watched
from rllib_configs.config.loading import load_config
from rllib_configs.config.model import Model
from rllib_configs.networks.building import build_network
from rllib_configs.networks.editing import rescored, revived
from rllib_configs.networks.interface import ROLE_NAMES, Weights
from rllib_configs.policy.exploration import Exploration
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.policy.observing import shapes_of
from rllib_configs.policy_gradient.softmax import calibrated

CITIES_A_FAMILY, STEPS_A_CITY, LARGE_FLEET = 20, 3_000, 9
EXPLORATION, TEMPERATURE = 0.25, 1.5
UPDATES, BATCH, RATE = 8_000, 256, 4e-3
# Tuning in real cities finds parameters further apart than the preset's.
CONFIG = load_config(
    "dprl-plus",
    {"observation": "nearby", "sees_roster": True, "sees_streets": True, "parameter_spread": 1.2},
)


def plays(cities: list[TrainingCity], rng: np.random.Generator) -> Plays:
    return [(city, city.draw(rng, city.days_for(STEPS_A_CITY), length=1)) for city in cities]


def lessons(
    city: TrainingCity, teachers: list[Weights], student: Model, rng: np.random.Generator
) -> list[torch.Tensor]:
    """Of decisions that one of the teachers met: their roles, the student's features, and the mean scores."""
    steps = watched(
        teachers[rng.integers(len(teachers))], plays([city], rng), Exploration(rng=rng, sharpness=np.ones(2))
    )
    rows = rng.permutation(np.flatnonzero(steps.mask[:, 1]))[:STEPS_A_CITY]
    role, features = torch.from_numpy(steps.role[rows]), torch.from_numpy(steps.features[rows])
    scores = torch.where(torch.from_numpy(steps.mask[rows]), 0.0, -1e4)
    for weights in teachers:
        city.agent.set_weights(weights)
        for own, network in city.agent.networks.items():
            scores[role == own] += network(features[role == own]).detach() / len(teachers)
    of_stop = np.tile(np.isin(CONFIG.stop_columns, student.stop_columns), student.shortlist)
    kept = np.append(np.isin(CONFIG.shared_columns, student.shared_columns), of_stop)
    return [role, features[:, kept].half(), scores]


def fit(network: torch.nn.Module, features: torch.Tensor, scores: torch.Tensor) -> float:
    """Returns the last batches' divergence from the teachers' odds."""
    optimiser, losses = torch.optim.Adam(network.parameters(), fused=True), []
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, RATE, UPDATES, pct_start=0.05)
    for rows in torch.randint(len(scores), (UPDATES, BATCH)):
        own = network(features[rows]).masked_fill(scores[rows] < -5e3, -1e4)
        odds, wanted = ((one / TEMPERATURE).log_softmax(dim=1) for one in (own, scores[rows]))
        loss = torch.nn.functional.kl_div(odds, wanted, reduction="batchmean", log_target=True)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
    return float(np.mean(losses[-200:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policies", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, required=True)
    chosen, rng = parser.parse_args(), np.random.default_rng(0)
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    policies = [ExportedPolicy.load(path) for path in chosen.policies]
    student, teachers, parts = policies[-1], [], []
    some = [TrainingCity.drawn(CONFIG, "town", Purpose.LEARNING, index) for index in range(8)]
    for policy in policies:  # Each gets an equal say.
        weights = policy.weights_for(CONFIG)
        sharpness, _ = calibrated(weights, plays(some, rng), (EXPLORATION, EXPLORATION), rng)
        teachers.append({name: rescored(weights[name], sharpness[role]) for role, name in ROLE_NAMES.items()})
    on_streets = [own for own, policy in zip(teachers, policies, strict=True) if policy.model.sees_streets]
    for name, family in FAMILIES.items():
        print(f"Playing {name}", flush=True)
        for index in range(CITIES_A_FAMILY):
            city = TrainingCity.drawn(CONFIG, name, Purpose.LEARNING, index)
            alone = family.crowded or fleet_at_work(city.instance.city) >= LARGE_FLEET
            own = teachers[-1:] if alone else on_streets if family.streets else teachers
            parts.append(lessons(city, own, student.model, rng))
    (roles, features, scores), weights = map(torch.cat, zip(*parts, strict=True)), {}
    for role, name in ROLE_NAMES.items():
        seen, wanted = features[roles == role], scores[roles == role]
        network = build_network(student.model, shapes_of(student.model, city.instance.city)[role])
        arrays = revived(
            student.weights[name], seen[::50].float().numpy(), (wanted[::50] > -5e3).numpy(), rng
        )
        network.load(arrays)
        print(f"{name}: {len(seen):,} decisions, divergence {fit(network, seen, wanted):.3f}", flush=True)
        weights[name] = network.arrays()
    replace(student, weights=weights).save(chosen.out)


if __name__ == "__main__":
    main()
