"""Every setting of a training run; docs/training.md explains each.

Stored configs lean on the defaults, so those never change. Better values go in the presets.
"""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from bikeshare_env.cities.mix import Mix
from bikeshare_env.forecast.stop_value import Prices
from bikeshare_env.instance import Instance
from bikeshare_env.observations.columns import shared_columns, stop_columns

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]

_WIDE = 256  # units in a layer
PRETRAINED = "pretrained"

# These may change when a run is resumed.
MACHINE_SETTINGS = {
    "runners",
    "learners",
    "gpu",
    "threads",
    "mixed_precision",
    "wait_for_resources",
    "checkpoint_seconds",
}

# These of a Model may differ from those of the policy that a run starts from.
FINE_TUNING_SETTINGS = {"km_price", "bike_price", "sees_roster", "sees_streets", "past_midnight", "forecast"}


def is_pretrained(source: str | Path) -> bool:
    """Whether `source` names the policy that is shipped. A run's folder of the same name comes first."""
    return str(source) == PRETRAINED and not any(
        (Path(source) / inner / "policy.json").exists() for inner in ("", "policy")
    )


class Model(BaseModel):
    """What a policy observes and how its networks are built: all that is needed to load its weights."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    observation: Literal["flat", "stops", "nearby", "lean"] = "flat"
    encoding: Literal["plain", "by_station"] = "plain"
    inventory: Literal["dqn", "forecast"] = "dqn"
    routing: Literal["dqn", "greedy", "on_arrival"] = "dqn"
    fill_levels: Annotated[tuple[Share, ...], Field(min_length=1, max_length=101)] | None = (0.1, 0.5, 0.9)
    allow_wait: bool = False
    shortlist: Annotated[int, Field(ge=2, le=256)] = 12
    read_today: bool = True
    sees_roster: bool | None = None  # None means: with lean or nearby, or if there is a calendar
    sees_streets: bool | None = None  # None means: if it can, and rules 20 to 28 apply
    past_midnight: bool = True
    forecast: Literal["recent", "mean"] = "mean"  # recent means: as the instance says
    km_price: Annotated[float, Field(ge=0)] = 0.0
    bike_price: Annotated[float, Field(ge=0)] = 0.0
    network: Literal["mlp", "shared"] = "mlp"
    tied: bool = False
    hidden: Annotated[
        tuple[Annotated[int, Field(ge=1, le=8192)], ...], Field(min_length=1, max_length=16)
    ] = (1024, 512)
    output_activation: Literal["none", "leaky_relu", "prelu"] = "none"

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.inventory == "forecast" and self.routing != "dqn":
            raise ValueError("with inventory: forecast, routing must be dqn, or nothing is learned")
        if self.observation == "flat" and (self.fill_levels is None or self.network == "shared"):
            raise ValueError("observation: flat needs a list of fill_levels and network: mlp")
        if self.is_tied and self.encoding != "by_station":
            raise ValueError("tied weights need encoding: by_station; set tied to false")
        if self.lists_stops and (self.inventory, self.routing) != ("dqn", "dqn"):
            raise ValueError(f"observation: {self.observation} needs inventory: dqn and routing: dqn")
        if self.sees_streets and not self._can_see_streets:
            raise ValueError("sees_streets needs observation: lean or nearby, and fill_levels: null")
        if self.lists_stops and len(self.fill_levels or ()) > self.shortlist:
            raise ValueError("there are more fill_levels than places on the shortlist")
        return self

    @property
    def lists_stops(self) -> bool:
        return self.observation != "flat"

    @property
    def is_nearby(self) -> bool:
        return self.observation in ("nearby", "lean")

    @property
    def is_lean(self) -> bool:
        return self.observation == "lean"

    @property
    def shared_columns(self) -> list[str]:
        """The features of the moment, where it lists stops."""
        return shared_columns(bool(self.sees_roster), self.is_nearby, self.is_lean)

    @property
    def stop_columns(self) -> list[str]:
        return stop_columns(bool(self.sees_streets), self.is_nearby, self.is_lean)

    @property
    def is_tied(self) -> bool:
        return self.tied and not self.lists_stops

    @property
    def prices(self) -> Prices:
        return Prices(self.km_price, self.bike_price)

    def fitted_to(self, cities: Mix | Instance) -> Self:
        """With what was left to the cities filled in."""
        mix = Mix.of(cities)
        instance = mix.first
        fitting = {
            "sees_roster": self.lists_stops and (instance.has_calendar or self.is_nearby),
            "sees_streets": self._can_see_streets and mix.has_streets,
        }
        filled = {name: True for name in fitting if fitting[name] and getattr(self, name) is None}
        return self.model_copy(
            update={**filled, **({"forecast": "mean"} if instance.forecast == "mean" else {})}
        )

    @property
    def _can_see_streets(self) -> bool:
        return self.is_nearby and self.fill_levels is None

    @property
    def is_wide(self) -> bool:
        """Whether the layers are large enough to gain from several threads, or from bfloat16."""
        return max(self.hidden) >= _WIDE


class Config(Model):
    format: Literal[1] = 1
    name: Annotated[str, Field(min_length=1, max_length=200)] = "dprl"
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    start_from: str | None = None

    # The budget. Schedules follow whichever runs out first.
    steps: Count | None = 3_000_000
    minutes: Positive | None = None

    # Days and rewards
    scenarios: bool = False
    extra_demand: Annotated[float, Field(ge=0, le=4)] = 0.15
    stress: Annotated[float, Field(ge=0, le=4)] = 0.4
    parameter_spread: Annotated[float, Field(ge=0, le=4)] = 0.0
    reward: Literal["lost_demand", "own_gain"] = "lost_demand"
    next_decision: Literal["same_role", "same_truck"] = "same_role"
    gamma: Share = 0.99
    gamma_minutes: Positive | None = None

    # Exploration
    epsilon_start: Share = 1.0
    epsilon_end: Share = 0.05
    epsilon_fraction: Share = 0.5
    heuristic_exponent: Annotated[float, Field(ge=0, allow_inf_nan=True)] = 1.0
    heuristic_distance_weight: Share = 0.5
    heuristic_fraction: Share = 1.0

    # Updates
    learning_rate: Positive = 2.5e-4
    learning_rate_decay: Share = 0.0
    batch_size: Annotated[int, Field(ge=1, le=65_536)] = 256
    buffer_size: Annotated[int, Field(ge=1, le=10_000_000)] = 10_000
    steps_per_update: Positive = 10
    steps_per_target_copy: Count = 500
    steps_per_round: Annotated[int, Field(ge=1, le=1_000_000)] = 2_000
    double_q: bool = False
    loss: Literal["squared", "huber", "relative"] = "squared"
    polish_fraction: Annotated[float, Field(ge=0, lt=1)] = 0.0
    rollout_share: Share = 0.0
    rollout_step: Annotated[float, Field(gt=0, le=1)] = 0.6
    validations: Annotated[int, Field(ge=1, le=1_000)] = 20

    # Machines. None means: as the machine or the cluster suggests.
    runners: Annotated[int, Field(ge=0, le=1_000)] | None = None
    learners: Annotated[int, Field(ge=0, le=64)] | None = None
    gpu: bool | None = None
    threads: Annotated[int, Field(ge=1, le=1_024)] | None = None
    mixed_precision: bool | None = None
    wait_for_resources: bool = False
    checkpoint_seconds: Annotated[float, Field(gt=0, le=60)] = 30.0
    storage: str | None = None

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.steps is None and self.minutes is None:
            raise ValueError("a run needs a budget: set steps or minutes")
        if self.reward == "own_gain" and not (self.lists_stops and self.next_decision == "same_truck"):
            raise ValueError(
                "reward: own_gain needs observation: lean, nearby or stops, and next_decision: same_truck"
            )
        if self.network != "shared" and self.polish_fraction:
            raise ValueError("polish_fraction needs network: shared; set it to 0")
        return self

    @property
    def model(self) -> Model:
        return Model(**self.model_dump(include=set(Model.model_fields)))

    @property
    def phase_ends(self) -> tuple[float, float]:
        """The shares of the budget at which the TD phase and the roll-outs end. Polishing has the rest.

        Roll-outs can go on from a policy as it is, so a run that starts from one needs no TD phase.
        """
        skips = self.start_from is not None and self.polish_fraction and self.rollout_share
        first = 0.0 if skips else 1 - self.polish_fraction
        return first, first + self.rollout_share * (1 - first)

    def epsilon(self, progress: float) -> float:
        """The chance of an exploring move once `progress` of the budget is spent."""
        share = min(progress / self.epsilon_fraction, 1.0) if self.epsilon_fraction else 1.0
        return self.epsilon_start + share * (self.epsilon_end - self.epsilon_start)

    def exponent(self, progress: float) -> float:
        """The m of exploring moves, which are uniform after `heuristic_fraction` of the TD phase."""
        return self.heuristic_exponent if min(progress, 1.0) <= self.heuristic_fraction else 0.0

    def rate(self, progress: float) -> float:
        """The learning rate, which has lost `learning_rate_decay` of itself when the TD updates end."""
        return self.learning_rate * (
            1 - self.learning_rate_decay * min(progress / (1 - self.polish_fraction), 1)
        )
