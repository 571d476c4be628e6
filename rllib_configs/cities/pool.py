"""Which cities a runner plays in each round. It follows from the seed, so a restart changes nothing."""

from collections.abc import Sequence

import numpy as np

from bikeshare_env.cities.mix import Mix
from bikeshare_env.cities.varied import Purpose
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.config import Config

_AT_ONCE = 3  # cities of each family, on each runner
_ROUNDS_A_CITY = 48  # making cities then takes about a fifth of the time


class CityPool:
    """`cities` are those of the mix's instances."""

    def __init__(self, config: Config, mix: Mix, cities: Sequence[TrainingCity]) -> None:
        self._config, self._mix, self.cities = config, mix, cities
        self._drawn: dict[int, tuple[tuple[int, ...], TrainingCity]] = {}

    def pick(self, rng: np.random.Generator, round_: int, place: int) -> tuple[int, TrainingCity]:
        """A city for the runner at `place`, and the index of its label. Every label is equally likely."""
        label = int(rng.integers(len(self._mix.labels)))
        if label < len(self.cities):
            return label, self.cities[label]
        family, slots = label - len(self.cities), _AT_ONCE * len(self._mix.families)
        slot = family * _AT_ONCE + int(rng.integers(_AT_ONCE))
        # The slots get their new cities in turn, and not all in one round.
        seed = (self._config.seed, place, slot, (round_ + slot * _ROUNDS_A_CITY // slots) // _ROUNDS_A_CITY)
        if slot not in self._drawn or self._drawn[slot][0] != seed:
            self._drawn[slot] = (
                seed,
                TrainingCity.drawn(self._config, self._mix.families[family], Purpose.LEARNING, *seed),
            )
        return label, self._drawn[slot][1]
