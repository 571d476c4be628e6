"""What drivers and the dispatcher send."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter

from bikeshare_env.instance.fleet import MAX_CAPACITY
from jobs.service.facts import Cargo

Id = Annotated[
    str,
    BeforeValidator(lambda id_: str(id_) if type(id_) is int else id_),
    Field(min_length=1, max_length=200),
]
Count = Annotated[int, Field(ge=0, le=MAX_CAPACITY)]
Signed = Annotated[int, Field(ge=-MAX_CAPACITY, le=MAX_CAPACITY)]


class Conflict(Exception):
    """A request that made sense once, or would at another time."""


class Body(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, extra="forbid")


class Load(Body):
    """A part that is left out stays as it was, as far as the load allows."""

    load: Count
    ebikes: Count | None = None
    broken: Count | None = None
    batteries: Count | None = None

    def cargo(self, old: Cargo) -> Cargo:
        broken = (
            min(old.broken, max(self.load - (self.ebikes or 0), 0)) if self.broken is None else self.broken
        )
        ebikes = min(old.ebikes, max(self.load - broken, 0)) if self.ebikes is None else self.ebikes
        return Cargo(self.load, ebikes, broken, old.batteries if self.batteries is None else self.batteries)


class Correction(Load):
    """The dispatcher's. It is refused if the cargo is no longer what it `was`."""

    was: dict[Literal["load", "ebikes", "broken", "batteries"], int] = Field(default_factory=dict)


class _Event(Body):
    """`seconds_ago` is for a press that had to wait for a signal. Only a report needs its `task_id`."""

    event_id: Id
    task_id: Id | None = None
    seconds_ago: Annotated[float, Field(ge=0, le=86_400)] = 0


class Start(_Event, Load):
    kind: Literal["start"]
    station_id: Id


class Recount(_Event, Load):
    kind: Literal["load"]


class Report(_Event):
    """The numbers are for a `work` task that is done. One that is left out is as advised."""

    kind: Literal["arrived", "done", "skip"]
    task_id: Id
    bikes: Signed | None = None
    ebikes: Signed | None = None
    swaps: Signed | None = None
    broken: Signed | None = None


class End(_Event):
    kind: Literal["end"]


class Undo(_Event):
    kind: Literal["undo"]
    undoes: Id


Event = Start | Recount | Report | End | Undo
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="kind")])
