"""A sweep's YAML file, and the variants that it spells out."""

import itertools
import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from bikeshare_env.errors import InputError
from rllib_configs.config.loading import DEFAULT_PRESET, find_file, read_settings, validated
from rllib_configs.config.model import Count, Positive

BUILT_IN = {file.stem: file for file in sorted((Path(__file__).parents[1] / "sweeps").glob("*.yaml"))}
MAX_TRIALS = 2_000
PRICES = ("km_price", "bike_price")
CIRCUMSTANCES = ("trucks", "fleet", "bikes", *PRICES)  # they change the problem, so the baselines follow


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Names = Annotated[list[str], BeforeValidator(_listed)]
Values = Annotated[list[Any], BeforeValidator(_listed), Field(min_length=1)]


class Draw(BaseModel):
    """How a random search draws one setting."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    choice: Annotated[list[Any], Field(min_length=1)] | None = None
    uniform: tuple[float, float] | None = None
    loguniform: tuple[Positive, Positive] | None = None
    integer: tuple[int, int] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise ValueError("give one of choice, uniform, loguniform and integer")
        return self

    def value(self, rng: np.random.Generator) -> Any:
        if self.choice:
            return self.choice[rng.integers(len(self.choice))]
        share = rng.random()
        if self.integer:
            return min(self.integer) + int(share * (max(self.integer) - min(self.integer) + 1))
        if self.uniform:
            drawn = self.uniform[0] + share * (self.uniform[1] - self.uniform[0])
        else:
            assert self.loguniform
            drawn = self.loguniform[0] * (self.loguniform[1] / self.loguniform[0]) ** share
        return float(f"{drawn:.3g}")


class Variant(NamedTuple):
    """`method` names what varies apart from the circumstances; it is empty if only they do."""

    method: str
    settings: dict[str, Any]


class Study(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, use_attribute_docstrings=True
    )

    format: Literal[1] = 1
    """The version of the file's format."""
    name: Annotated[str, Field(min_length=1, max_length=200)]
    """By default the file's name."""
    preset: str = DEFAULT_PRESET
    """A preset or a file. Paths count from the sweep's file."""
    instances: Annotated[Names, Field(min_length=1)] = ["gt1"]
    """Every variant is trained on each of these."""
    seeds: Count | Annotated[list[Annotated[int, Field(ge=0, lt=2**31)]], Field(min_length=1)] = 3
    """Trainings of each variant on each instance, with seeds from 0; or a list of the seeds."""
    steps: Count | None = None
    """A budget in place of the preset's. Trials share the machine, so steps compare more fairly than
    minutes."""
    minutes: Positive | None = None
    """A budget of time in place of the preset's."""
    set: dict[str, Any] = {}
    """Settings for every trial."""
    variants: dict[str, dict[str, Any] | None] = {}
    """Named groups of settings: `no wait: {allow_wait: false}`."""
    grid: dict[str, Values] = {}
    """A list of values for each setting."""
    random: dict[str, Draw] = {}
    """For each setting one of `{choice: [...]}`, `{uniform: [a, b]}`, `{loguniform: [a, b]}` and `{integer:
    [a, b]}`. The draws are seeded."""
    samples: Count = 10
    """How many draws `random` makes."""
    baselines: Names = []
    """Any POLICY: a baseline, `pretrained`, `hindsight`, a run's folder, or your own."""
    skip_unplayable: bool = False
    """Leave a baseline out, with a word, on an instance that it cannot play. Otherwise that is refused."""
    reference: str | None = None
    """What the differences are taken from, by its name in the table; by default the last baseline, or the
    first variant."""
    early_stopping: bool = False
    """ASHA. At 15, 30 and 60% of the budget it stops the worse half, by cost on the held-back days relative
    to `lookahead`."""

    @field_validator("seeds", mode="wrap")
    @classmethod
    def _count_or_list(cls, seeds: Any, validate: Callable[[Any], Any]) -> Any:
        try:
            return validate(seeds)
        except ValueError:
            raise ValueError("Give a number of 1 or more, or a list of seeds from 0 up") from None

    @property
    def each_seed(self) -> Sequence[int]:
        return range(self.seeds) if isinstance(self.seeds, int) else list(dict.fromkeys(self.seeds))

    @property
    def varied(self) -> list[str]:
        """The settings that differ between trials."""
        named = [key for settings in self.variants.values() for key in settings or ()]
        return list(dict.fromkeys([*named, *self.grid, *self.random]))

    def spelt_out(self) -> list[Variant]:
        """Every named variant, times every point of the grid, times every random sample."""
        samples = self.samples if self.random else 1
        count = max(len(self.variants), 1) * math.prod(map(len, self.grid.values())) * samples
        seeds = self.seeds if isinstance(self.seeds, int) else len(self.each_seed)
        if (trials := count * seeds * len(self.instances)) > MAX_TRIALS:
            raise InputError(
                f"The sweep has {trials:,} trainings, and the limit is {MAX_TRIALS:,}. Split it."
            )
        rng = np.random.default_rng(0)
        draws = [{key: draw.value(rng) for key, draw in self.random.items()} for _ in range(samples)]
        points = [
            dict(zip(self.grid, values, strict=True)) for values in itertools.product(*self.grid.values())
        ]
        budget = {key: value for key in ("steps", "minutes") if (value := getattr(self, key)) is not None}
        variants = []
        for (name, named), point, draw in itertools.product(
            (self.variants or {"": {}}).items(), points, draws
        ):
            chosen = {key: value for key, value in (point | draw).items() if key not in CIRCUMSTANCES}
            settings = {"preset": self.preset, **budget, **self.set, **(named or {}), **point, **draw}
            variants.append(Variant(label(name, chosen), settings))
        return variants


def load_study(source: str | Path) -> tuple[Study, Path]:
    """The study, and the folder from which the paths in it count."""
    file = find_file(source, BUILT_IN, "sweep")
    return validated(Study, {"name": file.stem, **read_settings(file)}, str(source)), file.parent


def label(name: str, settings: Mapping[str, Any]) -> str:
    words = [
        str(value) if key == "preset" else f"{key}={value if isinstance(value, str) else json.dumps(value)}"
        for key, value in settings.items()
    ]
    return ", ".join(filter(None, [name, *words]))
