"""Every setting of a training run. The defaults are `dprl`'s."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bikeshare_env.support.code import Code
from rllib_configs.config.methods import DQNSettings, PolicyGradientSettings, StockSettings
from rllib_configs.config.model import Count, Model, Positive, Settings

FORMAT = 2


class Run(Settings):
    format: Literal[2] = 2
    """The version of the file's format."""
    name: Annotated[str, Field(min_length=1, max_length=200)] = "dprl"
    """The run's name; by default the preset's or the file's."""
    algorithm: Literal["dqn", "policy-gradient", "rllib-dqn", "rllib-ppo"] = "dqn"
    """How it learns. The preset sets it."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """The seed of the weights, the days and the exploration."""
    start_from: str | None = None
    """The policy to fine-tune: a run's folder, or `pretrained`. With `null` the weights are random. Unless it
    is set, `train` starts `dprl-plus` and `dqn-plus` from `pretrained` where that fits."""

    steps: Count | None = 3_000_000
    """A budget of decisions. Setting it drops the preset's `minutes`. With both, schedules follow whichever
    runs out first."""
    minutes: Positive | None = None
    """A budget of time, without start-up and the final test. Setting it drops the preset's `steps`."""
    steps_per_round: Annotated[int, Field(ge=1, le=1_000_000)] = 5_000
    """What four runners or fewer play while the learner trains on the last round; more play more. The policy
    gradient's rounds are four times as long, and the DQN's of drawn whole days three times. A round has at
    least a day, and at most a fortieth of `steps`."""
    validations: Annotated[int, Field(ge=1, le=1_000)] = 20
    """How many checkpoints are scored on the held-back days."""

    scenarios: bool = True
    """Whether fresh days are drawn from an instance's own."""
    stress: Annotated[float, Field(ge=0, le=4)] = 0.0
    """Busy days are drawn more often and made up to this much busier, in validation too."""
    parameter_spread: Annotated[float, Field(ge=0, le=4)] = 0.0
    """How far `lookahead`'s parameters vary between generated cities, against the spread that tuning begins
    with."""


class Machines(Settings):
    """None means: as the machine or the cluster suggests."""

    runners: Annotated[int, Field(ge=0, le=1_000)] | None = None
    """Remote env runners; by default the free CPUs but one, up to 16. With 0, the driver samples."""
    learners: Annotated[int, Field(ge=0, le=64)] | None = None
    """Remote learners, which share each batch; by default 0, or 1 if only another node has a GPU. With 0, the
    driver learns."""
    gpu: bool | None = None
    """By default layers of 256 or more learn on a GPU, if one works. `true` refuses to run without."""
    threads: Annotated[int, Field(ge=1, le=1_024)] | None = None
    """The learner's threads; by default 1, or the node's cores for layers of 256 or more."""
    mixed_precision: bool | None = None
    """bfloat16 in the hidden layers. `null` uses it for layers of 256 or more that are not `tied`, on a CPU
    that has it."""
    wait_for_resources: bool = False
    """Wait for an autoscaler where no node could hold a request; in a sweep, for the baselines too."""
    checkpoint_seconds: Annotated[float, Field(gt=0, le=60)] = 30.0
    """The time between checkpoints."""
    storage: str | None = None
    """Where checkpoints go, such as `s3://bucket/path`; by default the run's folder."""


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
