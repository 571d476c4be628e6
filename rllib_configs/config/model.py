"""What a policy observes and how its networks are built: all that is needed to load its weights."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, JsonValue, model_validator

from bikeshare_env.cities.mix import Mix
from bikeshare_env.forecast.stop_value import Prices
from bikeshare_env.instance import Instance
from bikeshare_env.observations.columns import shared_columns, stop_columns
from bikeshare_env.support.code import Code

Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]

_WIDE = 256  # units in a layer
PRETRAINED = "pretrained"

# A run takes these from the policy that it starts from, and cannot have others.
SHAPE_SETTINGS = (
    "encoding", "fill_levels", "allow_wait", "shortlist", "read_today",
    "network", "network_options", "tied", "hidden", "output_activation",
)  # fmt: skip


def is_pretrained(source: str | Path) -> bool:
    """Whether `source` names the policy that is shipped. A run's folder of the same name comes first."""
    return str(source) == PRETRAINED and not any(
        (Path(source) / inner / "policy.json").exists() for inner in ("", "policy")
    )


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        use_attribute_docstrings=True,
    )


class Model(Settings):
    observation: Literal["flat", "stops", "nearby", "lean"] = "flat"
    """`flat` is the paper's state. The others are sets of features of shortlisted stops."""
    encoding: Literal["plain", "by_station"] = "by_station"
    """How `flat` is laid out: as one list, or station by station."""
    inventory: Literal["dqn", "forecast"] = "dqn"
    """What chooses the number of bikes. `rrhi` has `forecast`."""
    routing: Literal["dqn", "greedy", "on_arrival"] = "dqn"
    """What chooses the next station. `rihr` has `greedy`, and `sprl` has `on_arrival`."""
    fill_levels: Annotated[tuple[Share, ...], Field(min_length=1, max_length=101)] | None = (0.05, 0.5, 0.95)
    """The inventory actions, as shares of the docks. `null` gives quantities around `lookahead`'s."""
    allow_wait: bool = False
    """Whether a truck may choose its own station."""
    shortlist: Annotated[int, Field(ge=2, le=256)] = 12
    """The number of stops to choose among."""
    read_today: bool = True
    """Whether today's riders correct the forecast."""
    sees_roster: bool | None = None
    """Whether it has the features of the roster; by default with `lean` or `nearby`, or if the instance has a
    calendar."""
    sees_streets: bool | None = None
    """Whether a stop has swaps, kinds and broken bikes, and the depot is one; by default with `lean` or
    `nearby` and no `fill_levels`, if any of the cities has rules 20 to 28."""
    extra_features: Code | None = None
    """A function of your own, whose columns are added to each item's."""
    past_midnight: bool = True
    """Whether the forecast looks into the next day."""
    forecast: Literal["recent", "mean"] = "mean"
    """`recent` follows recent days and the weather, unless the instance asks for the training days' mean."""
    km_price: Annotated[float, Field(ge=0)] = 0.0
    """What a km costs, in lost riders."""
    bike_price: Annotated[float, Field(ge=0)] = 0.0
    """What a bike picked up or dropped costs, in lost riders."""
    network: Literal["mlp", "shared"] | Code = "mlp"
    """A perceptron, one small network that scores each stop, or your own."""
    network_options: dict[str, JsonValue] = Field(default_factory=dict)
    """The keywords of your own network."""
    tied: bool = True
    """Whether the stations share weights. It needs `by_station`. Each station gets its share of `hidden`, and
    at least 8 units a layer."""
    hidden: Annotated[
        tuple[Annotated[int, Field(ge=1, le=8192)], ...], Field(min_length=1, max_length=16)
    ] = (1024, 512)
    """The units in each layer."""
    output_activation: Literal["none", "leaky_relu", "prelu"] = "none"
    """The activation on the network's output."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.inventory == "forecast" and self.routing != "dqn":
            raise ValueError("with inventory: forecast, routing must be dqn, or nothing is learned")
        if self.observation == "flat" and (self.fill_levels is None or self.network == "shared"):
            raise ValueError("observation: flat needs a list of fill_levels, and network: mlp or your own")
        if self.is_tied and self.encoding != "by_station":
            raise ValueError("tied weights need encoding: by_station; set tied to false")
        if self.extra_features and not self.lists_stops and self.encoding == "plain":
            raise ValueError("extra_features are added to stops or stations, and encoding: plain has neither")
        if self.lists_stops and (self.inventory, self.routing) != ("dqn", "dqn"):
            raise ValueError(f"observation: {self.observation} needs inventory: dqn and routing: dqn")
        if self.sees_streets and not self.can_see_streets:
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
        return self.tied and self.network == "mlp" and not self.lists_stops

    @property
    def prices(self) -> Prices:
        return Prices(self.km_price, self.bike_price)

    def fitted_to(self, cities: Mix | Instance) -> Self:
        """With what was left to the cities filled in."""
        mix = Mix.of(cities)
        instance = mix.first
        fitting = {
            "sees_roster": self.lists_stops and (instance.has_calendar or self.is_nearby),
            "sees_streets": self.can_see_streets and mix.has_streets,
        }
        filled = {name: True for name in fitting if fitting[name] and getattr(self, name) is None}
        return self.model_copy(
            update={**filled, **({"forecast": "mean"} if instance.forecast == "mean" else {})}
        )

    @property
    def can_see_streets(self) -> bool:
        return self.is_nearby and self.fill_levels is None

    @property
    def is_wide(self) -> bool:
        """Whether the layers are large enough to gain from several threads, or from bfloat16."""
        return not isinstance(self.network, Code) and max(self.hidden) >= _WIDE
