"""The settings that each method owns. docs/training.md explains each, and the presets have their values."""

from typing import Annotated, Literal

from pydantic import Field, JsonValue

from bikeshare_env.support.code import Code
from rllib_configs.config.model import Count, Positive, Settings, Share

_Chance = Annotated[float, Field(gt=0, lt=1)]
_Minutes = Annotated[float, Field(gt=0, allow_inf_nan=True)]


class DQNSettings(Settings):
    """A schedule's `progress` is the share of the TD phase that is over."""

    extra_demand: Annotated[float, Field(ge=0, le=4)] = 0.0
    reward: Literal["lost_demand", "own_gain"] | Code = "lost_demand"
    next_decision: Literal["same_role", "same_truck"] = "same_role"
    gamma: Share = 0.99
    gamma_minutes: Positive | None = None

    epsilon_start: Share = 1.0
    epsilon_end: Share = 0.05
    epsilon_fraction: Share = 0.5
    heuristic_exponent: Annotated[float, Field(ge=0, allow_inf_nan=True)] = 1.0
    heuristic_distance_weight: Share = 0.5
    heuristic_fraction: Share = 0.1

    learning_rate: Positive = 2.5e-4
    learning_rate_decay: Share = 0.95
    batch_size: Annotated[int, Field(ge=1, le=65_536)] = 256
    buffer_size: Annotated[int, Field(ge=1, le=10_000_000)] = 10_000
    steps_per_update: Positive = 128.0
    steps_per_target_copy: Count = 768
    double_q: bool = False
    loss: Literal["squared", "huber", "relative"] | Code = "squared"

    def epsilon(self, progress: float) -> float:
        share = min(progress / self.epsilon_fraction, 1.0) if self.epsilon_fraction else 1.0
        return self.epsilon_start + share * (self.epsilon_end - self.epsilon_start)

    def exponent(self, progress: float) -> float:
        """The m of exploring moves, which are uniform after `heuristic_fraction`."""
        return self.heuristic_exponent if min(progress, 1.0) <= self.heuristic_fraction else 0.0

    def rate(self, progress: float) -> float:
        return self.learning_rate * (1 - self.learning_rate_decay * min(progress, 1))


class PolicyGradientSettings(Settings):
    polish_fraction: Annotated[float, Field(ge=0, lt=1)] = 0.85
    rollout_step: Annotated[float, Field(gt=0, le=1)] = 0.6
    paired_plays: Annotated[int, Field(ge=2, le=64)] = 4
    credit_minutes: _Minutes | None = None  # None means: by the number of trucks at work
    credit_radius: _Minutes | None = None  # None means: by the spacing of the stations
    shaping: bool = True
    exploration_start: tuple[_Chance, _Chance] = (0.4, 0.3)
    exploration_floor: _Chance = 0.15
    natural_gradient: bool = True
    fisher_decay: Annotated[float, Field(ge=0, lt=1)] = 0.9
    fisher_damping: Positive = 1.0


class StockSettings(Settings):
    rllib: dict[str, JsonValue] = Field(default_factory=dict)
