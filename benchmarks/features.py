"""Which of the 87 features a policy can do without, on generated cities.

    python -m benchmarks.features POLICY [--out FOLDER]

POLICY was trained with observation: nearby. A feature is taken away by putting in its place what a linear fit
to the others gives. Those whose loss changes the choices least go first. With --out, the policy is
saved with only the features of observation: lean, for a training to start from.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from benchmarks.common import print_table
from bikeshare_env.cities.varied import FAMILIES, Purpose
from bikeshare_env.observations.street_features import STREET
from rllib_configs.cities.training_city import TrainingCity, watched
from rllib_configs.config.loading import load_config
from rllib_configs.config.model import Model
from rllib_configs.networks.interface import ROLE_NAMES, Arrays, Network
from rllib_configs.policy.exploration import Exploration
from rllib_configs.policy.exported import ExportedPolicy

CITIES_A_FAMILY, STEPS_A_CITY, DECISIONS, FEWEST_LEFT = 5, 2_000, 3_000, 40


class Decisions:
    """One role's, with `rows` [B, A, F] of a stop's features and then the moment's."""

    def __init__(self, arrays: Arrays, network: Network, features: np.ndarray, mask: np.ndarray) -> None:
        self._arrays, self._network, self._mask = arrays, network, torch.from_numpy(mask)
        self._features = torch.from_numpy(features)
        moment, stops = network.split(self._features)
        rows = torch.cat([stops, moment[:, None].expand(-1, stops.shape[1], -1)], dim=2)
        listed = rows[self._mask].double().numpy()
        self._mean, self._covariance = listed.mean(axis=0), np.cov(listed.T) + 1e-4 * np.eye(listed.shape[1])
        self._scores = self._scored(arrays)

    def without(self, gone: list[int]) -> Arrays:
        """The weights, with each feature that is `gone` fitted from the rest."""
        arrays, each, fit = self._arrays, self._network.shape.per_item, np.eye(len(self._mean))
        for column in gone:
            kept = [one for one in range(each * (column >= each), len(fit)) if one not in gone]
            fit[column] = 0
            fit[column, kept] = np.linalg.solve(
                self._covariance[np.ix_(kept, kept)], self._covariance[kept, column]
            )
        first, output = arrays["layers.0.weight"], arrays["output.weight"]
        changed = {
            "layers.0.weight": first @ fit,
            "layers.0.bias": arrays["layers.0.bias"] + first @ (self._mean - fit @ self._mean),
            "output.weight": np.hstack([output[:, :-each], output[:, -each:] @ fit[:each, :each]]),
        }
        return arrays | {name: array.astype(np.float32) for name, array in changed.items()}

    def regret(self, gone: list[int]) -> float:
        """The score that is then given up, as a share of what random choices would give up."""
        chosen = self._scores.gather(1, self._scored(self.without(gone)).argmax(dim=1, keepdim=True))[:, 0]
        best, usual = self._scores.amax(dim=1), self._scores.nan_to_num(neginf=0).sum(1) / self._mask.sum(1)
        return float((best - chosen).sum() / (best - usual).sum())

    @torch.no_grad()
    def _scored(self, arrays: Arrays) -> torch.Tensor:
        self._network.load(arrays)
        return torch.where(self._mask, self._network(self._features), -torch.inf)


def named_columns(model: Model) -> list[str]:
    return model.stop_columns + [f"the moment's {name}" for name in model.shared_columns]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("policy", type=Path)
    parser.add_argument("--out", type=Path)
    chosen, rng = parser.parse_args(), np.random.default_rng(0)
    policy = ExportedPolicy.load(chosen.policy)
    config = load_config("dprl-plus").model_copy(update=dict(policy.model))
    cities = [
        TrainingCity.drawn(config, family, Purpose.LEARNING, index)
        for family in FAMILIES
        for index in range(CITIES_A_FAMILY)
    ]
    steps = watched(
        policy.weights,
        [(city, city.draw(rng, city.days_for(STEPS_A_CITY))) for city in cities],
        Exploration(rng=rng),
    )
    cities[0].agent.set_weights(policy.weights)
    roles = {}
    for role, name in ROLE_NAMES.items():
        some = rng.permutation(np.flatnonzero(steps.role == role))[:DECISIONS]
        roles[name] = Decisions(
            policy.weights[name], cities[0].agent.networks[role], steps.features[some], steps.mask[some]
        )

    def regret(gone: list[int]) -> float:
        return float(np.mean([role.regret(gone) for role in roles.values()]))

    lean = policy.model.model_copy(update={"observation": "lean"})
    names, kept = named_columns(config), named_columns(lean)
    pruned = [column for column, name in enumerate(names) if name not in kept]
    print(f"Without the {len(pruned)} that observation: lean lacks, the regret is {regret(pruned):.2%}.")
    if chosen.out:
        fitted = replace(policy, weights={name: role.without(pruned) for name, role in roles.items()})
        replace(fitted, model=lean, weights=fitted.weights_for(lean)).save(chosen.out)
        return
    left, gone, rows = [column for column, name in enumerate(names) if name not in STREET.fields], [], []
    while len(left) > FEWEST_LEFT:  # two at a time, since each try takes a pass through the networks
        left.sort(key=lambda column: regret([*gone, column]))
        gone, left = gone + left[:2], left[2:]
        rows.append([", ".join(names[column] for column in gone[-2:]), len(left), f"{regret(gone):.2%}"])
    print_table(["Taken away", "Left", "Regret"], rows)


if __name__ == "__main__":
    main()
