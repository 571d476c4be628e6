"""What riders wanted, where they may take the other kind of bike or walk to a neighbour.

A recorded trip says where a rider got a bike, and which. Any wish that the simulator's rules would have
turned into that trip may lie behind it, and one of them is drawn, by how common it is.

Real riders walk even if the instance's do not. Their trips then stay as recorded, and are not inferred again.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from bikeshare_env.importing.history.disabled import Counts
from bikeshare_env.importing.history.lost_rentals import RentalModel
from bikeshare_env.importing.history.moves import MOMENT
from bikeshare_env.importing.history.rides import ELSEWHERE, Rides
from bikeshare_env.importing.history.station import Offer, conditions_at
from bikeshare_env.importing.history.usage import Usage
from bikeshare_env.importing.history.windows import NO_DAY
from bikeshare_env.importing.operations.street_options import walking_share
from bikeshare_env.importing.options import StreetOptions
from bikeshare_env.instance import Instance

ENOUGH_RENTALS = 200  # with only one kind of bike on offer, to estimate the share of flexible riders

_MOST_STATIONS = 16  # that a rider tries
_PRIOR_RENTALS = 20  # to outweigh the city's taste for e-bikes at one station
_SHARES = np.linspace(0, 1, 21)


class Wishes(NamedTuple):
    """A station and the traits of rules 22 and 23, for each rider."""

    origin: np.ndarray
    electric: np.ndarray
    flexible: np.ndarray
    walk_km: np.ndarray


class Choices:
    """`offers` give each station's Offer over time, and `rides` are the instance's trips."""

    def __init__(
        self,
        instance: Instance,
        rides: Rides,
        offers: Sequence[Counts],
        usage: Usage,
        options: StreetOptions,
    ) -> None:
        electric = (
            instance.trips["electric"].to_numpy() if options.ebikes else np.zeros(len(rides.origin), bool)
        )
        km = instance.km[: len(offers), : len(offers)]
        self._rides, self._electric, self._offers, self._usage = rides, electric, offers, usage
        self._options, self.flexible_share = options, options.flexible_share * options.ebikes
        self.traits = ["electric", "flexible"] * options.ebikes + ["walk_km"] * options.walking
        km = np.where(np.eye(len(km), dtype=bool), -1.0, km)
        width = int((walking_share(km.clip(0), options) > 0).sum(axis=1).max().clip(1, _MOST_STATIONS))
        self._near = np.argsort(km, axis=1, kind="stable")[:, :width]
        self._km = np.take_along_axis(km, self._near, axis=1).clip(0)
        self._reach = np.where(np.arange(width) == 0, 1.0, walking_share(self._km, options))
        # Before any bike that the log never showed, which is brought a moment ahead of its rider.
        asked = rides.origin if options.ebikes else np.full_like(rides.origin, ELSEWHERE)
        self._offer = conditions_at(offers, rides.depart - 1.5 * MOMENT, asked)
        self._day = usage.windows.day_of(rides.depart)
        self._training = (
            usage.windows.training[self._day] & (self._day != NO_DAY) & (rides.origin != ELSEWHERE)
        )
        self._taste = self._fit_taste()

    def fit_flexible_share(self, model: RentalModel) -> float | None:
        """From how far rentals fall while one kind is missing, against that station's and that day's level.

        The estimate is then used, unless the user gave a share.
        """
        offers = np.array([Offer.CLASSIC, Offer.ELECTRIC, Offer.BOTH])
        rows = self._training & np.isin(self._offer, offers)
        if (self._offer[rows] != Offer.BOTH).sum() < ENOUGH_RENTALS:
            return None
        stations = range(len(self._offers))
        expected = np.array(  # [station, offer, day]
            [[model.expected(one, self._minutes(one, offer)) for offer in offers] for one in stations]
        )[..., self._usage.windows.training]
        day = np.cumsum(self._usage.windows.training)[self._day[rows]] - 1
        seen = np.zeros(expected.shape)
        np.add.at(seen, (self._rides.origin[rows], self._offer[rows] - 1, day), 1)

        def likelihood(share: float) -> float:
            mean = expected * (1 - (1 - share) * self._disappointed())[..., None]
            for axes in ((1, 2), (0, 1)) * 5:
                mean *= seen.sum(axes, keepdims=True) / (mean.sum(axes, keepdims=True) + 1e-12)
            return float((seen * np.log(mean + 1e-12) * (expected > 0)).sum())

        share = round(float(max(_SHARES, key=likelihood)), 2)
        if "flexible_share" not in self._options.given:
            self.flexible_share = share
        return share

    def lost_minutes(self, station: int) -> np.ndarray:
        """[D, bin] minutes with one kind of bike, times the share of riders who then leave."""
        classic, electric, _ = (1 - self.flexible_share) * self._disappointed()[station]
        return classic * self._minutes(station, Offer.CLASSIC) + electric * self._minutes(
            station, Offer.ELECTRIC
        )

    def of_recorded(self, model: RentalModel, walking: bool) -> Wishes:
        rides, time = self._rides, self._rides.depart - MOMENT / 4
        origin, electric, km = rides.origin.copy(), self._electric.copy(), np.zeros(len(time))
        flexible = self._usage.uniform(3, time) < self.flexible_share
        offer, taste = conditions_at(self._offers, time, origin), self._taste[origin]
        total = (offer >= Offer.BOTH) * model.rate(time, origin) * np.where(electric, taste, 1 - taste)
        # Where the log knows nothing of a trip's station, it stays as recorded.
        known = np.flatnonzero((offer != Offer.UNKNOWN) & (origin != ELSEWHERE))
        for rank in range(self._near.shape[1] if walking else 1):
            rows = known[self._reach[rides.origin[known], rank] > 0]
            rows = rows[
                conditions_at(self._offers, time[rows], self._near[rides.origin[rows], rank]) < Offer.BOTH
            ]
            wanted, taken = self._near[rides.origin[rows], rank], self._electric[rows]
            draw = self._usage.uniform(10 + rank, time[rows])
            # The bike that was taken stood there, whatever the log says.
            is_origin = self._near[wanted] == rides.origin[rows, None]
            offers = self._around(time[rows], wanted) | is_origin * _bit(taken)[:, None]
            for wants, takes_any in product((False, True), repeat=2):
                place, gets = _served(offers, np.full(len(rows), wants), np.full(len(rows), takes_any))
                weight = (place >= 0) & is_origin[np.arange(len(rows)), place] & (gets == taken)
                weight = weight * model.rate(time[rows], wanted) * self._reach[wanted, place]
                weight *= self._taste[wanted] if wants else 1 - self._taste[wanted]
                weight *= self.flexible_share if takes_any else 1 - self.flexible_share
                total[rows] += weight
                # A wish replaces the earlier ones by its share of all so far. Rescaled, a draw serves again.
                chance = weight / np.maximum(total[rows], 1e-300)
                hit = draw < chance
                draw = np.where(hit, draw, draw - chance) / np.where(hit, chance, 1 - chance)
                origin[rows[hit]], km[rows[hit]] = wanted[hit], self._km[wanted, place][hit]
                electric[rows[hit]], flexible[rows[hit]] = wants, takes_any
        return Wishes(origin, electric, flexible, self._walk_km(self._usage.uniform(4, time), km))

    def unserved(self, model: RentalModel) -> tuple[np.ndarray, Wishes]:
        """The times and wishes of riders who came while a kind was missing, and got no bike anywhere."""
        origin, time = model.draw([(one.time, one.count < Offer.BOTH) for one in self._offers])
        electric, flexible, walk = (self._usage.uniform(stream, time) for stream in (5, 6, 7))
        wishes = Wishes(
            origin,
            electric < self._taste[origin],
            flexible < self.flexible_share,
            self._walk_km(walk, np.zeros(len(time))),
        )
        place, _ = _served(self._around(time, origin), wishes.electric, wishes.flexible)
        lost = (place < 0) | (self._km[origin, place] > wishes.walk_km)
        return time[lost], Wishes(*(column[lost] for column in wishes))

    def _fit_taste(self) -> np.ndarray:
        """[N] the share of riders who want an e-bike: of those who had both kinds to choose from."""
        free = self._training & (self._offer == Offer.BOTH)
        usual = self._electric[self._training].mean() if self._training.any() else 0.0
        city = (self._electric[free].sum() + _PRIOR_RENTALS * usual) / (free.sum() + _PRIOR_RENTALS)
        electric, rentals = (
            np.bincount(self._rides.origin[rows], minlength=len(self._offers))
            for rows in (free & self._electric, free)
        )
        return (electric + _PRIOR_RENTALS * city) / (rentals + _PRIOR_RENTALS)

    def _disappointed(self) -> np.ndarray:
        """[N, 3] the share of riders who miss their kind, with classic bikes, e-bikes and both on offer."""
        return np.column_stack([self._taste, 1 - self._taste, np.zeros(len(self._taste))])

    def _minutes(self, station: int, offer: int) -> np.ndarray:
        time, offered = self._offers[station]
        return self._usage.windows.minutes_in(time, offered == offer, self._usage.edges).clip(0)

    def _around(self, time: np.ndarray, station: np.ndarray) -> np.ndarray:
        """[rider, rank] the offers of the stations that each would try, in order."""
        near = self._near[station]
        return conditions_at(self._offers, np.repeat(time, near.shape[1]), near.ravel()).reshape(near.shape)

    def _walk_km(self, draw: np.ndarray, least: np.ndarray) -> np.ndarray:
        """How far each would walk, given that it is at least so far."""
        grid = np.linspace(self._options.walk_scale, 0, 1001)
        share = walking_share(grid, self._options)
        km = np.interp(draw * walking_share(least, self._options), share, grid)
        return np.maximum(km.round(3), least)


def _bit(electric: np.ndarray) -> np.ndarray:
    return np.where(electric, Offer.ELECTRIC, Offer.CLASSIC).astype(np.int8)


def _served(offers: np.ndarray, electric: np.ndarray, flexible: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rank of the first station that serves each rider, or −1, and whether with an e-bike."""
    serves = offers & np.where(flexible, Offer.BOTH, _bit(electric))[:, None] > 0
    place = np.where(serves.any(axis=1), serves.argmax(axis=1), -1)
    own_kind = offers[np.arange(len(place)), place] & _bit(electric) > 0
    return place, electric == own_kind
