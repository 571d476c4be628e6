"""What happened to a truck, and what follows from it. Nothing here depends on the advice that it has now.

Times are seconds of the epoch, and places go by their ids, which the instance may no longer have.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from jobs.dispatch.area import Area
from jobs.dispatch.move import Work

LONGEST_SILENCE = 8 * 3600  # after which a driver is taken to have gone home


class Cargo(NamedTuple):
    """`load` is every bike aboard, and `ebikes` and `broken` are parts of it. `batteries` are fresh ones."""

    load: int
    ebikes: int
    broken: int
    batteries: int

    @classmethod
    def most(cls, area: Area, truck: int) -> "Cargo":
        capacity, streets = int(area.city.truck_capacity[truck]), area.city.streets
        return cls(capacity, capacity * streets.electric, capacity * streets.kinds, area.batteries(truck))

    def after(self, work: Work) -> "Cargo":
        return Cargo(
            self.load + work.bikes + work.ebikes + work.broken,
            self.ebikes + work.ebikes,
            self.broken + work.broken,
            self.batteries - work.swaps,
        )

    def within(self, most: "Cargo") -> "Cargo":
        """The nearest that a truck can hold."""
        load, ebikes, broken, batteries = (min(max(one, 0), top) for one, top in zip(self, most, strict=True))
        broken = min(broken, load)
        return Cargo(load, min(ebikes, load - broken), broken, batteries)


@dataclass(frozen=True)
class Stop:
    """Work at a station, which the feed may not show yet. The station had `bikes_before`."""

    place: str
    work: Work
    began: float
    ended: float
    bikes_before: int


@dataclass(frozen=True)
class Fact:
    """At `time` the truck was at `place`, was found to hold `count`, or did `work`. None tells nothing.

    `task_id` is the advice that it had. A `start` tells all that matters of the time before it.
    The other fields are as in Standing.
    """

    kind: str
    time: float
    task_id: int = 0
    place: str | None = None
    count: Cargo | None = None
    work: Work | None = None
    until: float | None = None
    rested: float | None = None
    skipped: dict[str, float] = field(default_factory=dict)
    stops: tuple[Stop, ...] = ()
    by_driver: bool = True


@dataclass(frozen=True)
class Standing:
    """A truck as its facts leave it. Its duty lapses at `until`, and its driver was last `active` then.

    Breaks that were due by `rested` are dealt with. It avoids each place in `skipped` until that time.
    It needs a `recount` if its last count and the work since add up to more or less than it can hold.
    """

    place: str = ""
    cargo: Cargo = Cargo(0, 0, 0, 0)  # noqa: RUF009
    recount: bool = False
    until: float = 0.0
    active: float = 0.0
    rested: float = 0.0
    skipped: dict[str, float] = field(default_factory=dict)
    stops: tuple[Stop, ...] = ()

    def is_on_duty(self, time: float) -> bool:
        return time < min(self.until, self.active + LONGEST_SILENCE)

    def after(self, facts: Iterable[Fact], most: Cargo) -> "Standing":
        """Of facts in the order in which they happened."""
        known = self
        for fact in facts:
            total = (fact.count or known.cargo).after(fact.work or Work())
            cargo, until = total.within(most), known.until * known.is_on_duty(fact.time)
            known = replace(
                known,
                place=fact.place or known.place,
                cargo=cargo,
                recount=cargo != total or (known.recount and fact.count is None),
                until=until if fact.until is None else fact.until,
                active=fact.time if fact.by_driver else known.active,
                rested=known.rested if fact.rested is None else fact.rested,
                skipped=known.skipped | fact.skipped,
                stops=known.stops + fact.stops,
            )
        return known
