"""The settings that each method owns. The presets have their values."""

from typing import Annotated, Literal

from pydantic import Field, JsonValue

from bikeshare_env.support.code import Code
from rllib_configs.config.model import Count, Positive, Settings, Share

_Chance = Annotated[float, Field(gt=0, lt=1)]
_Minutes = Annotated[float, Field(gt=0, allow_inf_nan=True)]


class DQNSettings(Settings):
    """A schedule's `progress` is the share of the TD phase that is over."""

    extra_demand: Annotated[float, Field(ge=0, le=4)] = 0.0
    """Drawn days are up to this much busier than recorded ones."""
    reward: Literal["lost_demand", "own_gain"] | Code = "lost_demand"
    """Minus the city's cost, or the drop in expected loss from the truck's own work. RLlib's methods take
    only these two, and no function of your own."""
    next_decision: Literal["same_role", "same_truck"] = "same_role"
    """Where a transition ends: at any truck's next decision of that role, or at this truck's next."""
    gamma: Share = 0.99
    """The discount for each step, or for each `gamma_minutes`."""
    gamma_minutes: Positive | None = None
    """The minutes over which `gamma` applies once. With `null` it applies to each step."""

    epsilon_start: Share = 1.0
    """ε, the chance of a random move, at the start."""
    epsilon_end: Share = 0.05
    """ε after its fall."""
    epsilon_fraction: Share = 0.5
    """ε falls in a line over this share of the TD phase."""
    heuristic_exponent: Annotated[float, Field(ge=0, allow_inf_nan=True)] = 1.0
    """The paper's m in u(n), which guides exploring drives. 0 is uniform, and `.inf` greedy."""
    heuristic_distance_weight: Share = 0.5
    """The paper's σ in u(n)."""
    heuristic_fraction: Share = 0.1
    """Exploring moves follow u(n) for this share of the TD phase, and are then uniform."""

    learning_rate: Positive = 2.5e-4
    """Adam's rate at the start."""
    learning_rate_decay: Share = 0.95
    """The rate loses this share of itself by the end of the TD phase."""
    batch_size: Annotated[int, Field(ge=1, le=65_536)] = 256
    """Transitions in an update, for each network."""
    buffer_size: Annotated[int, Field(ge=1, le=10_000_000)] = 10_000
    """Transitions in the replay, for each network."""
    steps_per_update: Positive = 128.0
    """Decisions played for each update of a network."""
    steps_per_target_copy: Count = 768
    """Decisions played between copies to the target networks."""
    double_q: bool = False
    """Whether the learning network chooses the next action, as in Double DQN."""
    loss: Literal["squared", "huber", "relative"] | Code = "squared"
    """`relative` is a Huber loss in which a transition counts less, the larger its Q."""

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
    """The policy gradient's share of the budget of a run from random weights. The TD phase has the rest, and
    0 makes the run `dqn-plus`."""
    rollout_step: Annotated[float, Field(gt=0, le=1)] = 0.6
    """How far a round of 48,000 steps moves each layer, in logits."""
    paired_plays: Annotated[int, Field(ge=2, le=64)] = 4
    """How often each day is played with the same riders."""
    credit_minutes: _Minutes | None = None
    """τ: a cost that comes so much later counts 1/e for a choice. By default 90 to 200, by the trucks at
    work. `.inf` is no discount."""
    credit_radius: _Minutes | None = None
    """ρ: the minutes of driving within which a station's cost counts. By default 12, or more where stations
    are far apart. `.inf` is the whole city."""
    shaping: bool = True
    """Whether a change in a station's expected loss is booked at once."""
    exploration_start: tuple[_Chance, _Chance] = (0.4, 0.3)
    """How often the softmax at first passes over the best stop, for inventory and for routing."""
    exploration_floor: _Chance = 0.15
    """The least that this share may fall to."""
    natural_gradient: bool = True
    """`false` takes a plain gradient step of the same size."""
    fisher_decay: Annotated[float, Field(ge=0, lt=1)] = 0.9
    """What the running factors keep from round to round."""
    fisher_damping: Positive = 1.0
    """What is added to the factors' diagonals, as a share of them."""


class StockSettings(Settings):
    rllib: dict[str, JsonValue] = Field(default_factory=dict)
    """A mapping for RLlib's config. What you give lies over the preset's: `--set 'rllib={lr: 0.001}'`."""
