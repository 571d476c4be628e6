"""Every setting of a training run; docs/training.md explains each. The defaults are `dprl`'s."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bikeshare_env.support.code import Code
from rllib_configs.config.methods import DQNSettings, PolicyGradientSettings, StockSettings
from rllib_configs.config.model import Count, Model, Positive, Settings

FORMAT = 2


class Run(Settings):
    format: Literal[2] = 2
    name: Annotated[str, Field(min_length=1, max_length=200)] = "dprl"
    algorithm: Literal["dqn", "policy-gradient", "rllib-dqn", "rllib-ppo"] = "dqn"
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    start_from: str | None = None

    # The budget. Schedules follow whichever runs out first.
    steps: Count | None = 3_000_000
    minutes: Positive | None = None
    steps_per_round: Annotated[int, Field(ge=1, le=1_000_000)] = 5_000
    validations: Annotated[int, Field(ge=1, le=1_000)] = 20

    scenarios: bool = True
    stress: Annotated[float, Field(ge=0, le=4)] = 0.4
    parameter_spread: Annotated[float, Field(ge=0, le=4)] = 0.0


class Machines(Settings):
    """None means: as the machine or the cluster suggests."""

    runners: Annotated[int, Field(ge=0, le=1_000)] | None = None
    learners: Annotated[int, Field(ge=0, le=64)] | None = None
    gpu: bool | None = None
    threads: Annotated[int, Field(ge=1, le=1_024)] | None = None
    mixed_precision: bool | None = None
    wait_for_resources: bool = False
    checkpoint_seconds: Annotated[float, Field(gt=0, le=60)] = 30.0
    storage: str | None = None


MACHINE_SETTINGS = set(Machines.model_fields) - {"storage"}  # these may change when a run is resumed


class Config(Machines, StockSettings, PolicyGradientSettings, DQNSettings, Model, Run):
    """It has every method's settings. reading.py says which of them a run reads."""

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.steps is None and self.minutes is None:
            raise ValueError("a run needs a budget: set steps or minutes")
        if self.algorithm == "policy-gradient" and not self.lists_stops:
            raise ValueError("the policy gradient needs observation: lean, nearby or stops")
        if self.reward == "own_gain" and not self.lists_stops:
            raise ValueError("reward: own_gain needs observation: lean, nearby or stops")
        if self.reward == "own_gain" and self.td_share and self.next_decision != "same_truck":
            raise ValueError("reward: own_gain needs next_decision: same_truck")
        if self.is_stock and isinstance(self.reward, Code):
            raise ValueError("a reward of your own is read by dprl, sprl, rihr, rrhi and dqn-plus")
        if self.is_stock and (self.inventory, self.routing) != ("dqn", "dqn"):
            raise ValueError(f"{self.algorithm} learns both roles, so it needs inventory and routing: dqn")
        return self

    @property
    def model(self) -> Model:
        return Model(**self.model_dump(include=set(Model.model_fields)))

    @property
    def is_stock(self) -> bool:
        return self.algorithm.startswith("rllib-")

    @property
    def td_share(self) -> float:
        """The share of the budget for our DQN. A policy gradient that starts from a policy needs none."""
        if self.algorithm == "policy-gradient" and self.start_from is None:
            return 1 - self.polish_fraction
        return float(self.algorithm == "dqn")
