"""Expected loss in parts, for a city with kinds of bike, walkers or fines."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.expected_loss import BIN_MINUTES, Chain, LossTable
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.habits import ELECTRIC_RENTALS, ELECTRIC_RETURNS
from bikeshare_env.forecast.parameters import Parameters
from bikeshare_env.instance.city import City
from bikeshare_env.support.by_address import by_address

_BOTH_FULL = 0.3  # the chance that a full station's neighbour is full too
_NONE = LossTable(np.zeros((0, 0), np.float32), np.zeros(0, np.int64))


@by_address
class StreetTables(NamedTuple):
    """Each goes by a count of its own, so that a station's loss is their sum.

    `empty` counts riders who find no bike, by the stock, and `fined` the fines for that. `full` prices lost
    returns and their fines, by the docks taken. `classic` and `electric` count riders who find none of their
    kind, by that kind's bikes. A stretch empty, or full, ends at the rate `relief` [2, bin, N] a minute.
    """

    empty: LossTable = _NONE
    fined: LossTable = _NONE
    full: LossTable = _NONE
    classic: LossTable = _NONE
    electric: LossTable = _NONE
    relief: np.ndarray = np.zeros((0, 0, 0))

    @classmethod
    def of(cls, city: City, flows: Flows, parameters: Parameters, chain: Chain) -> "StreetTables":
        streets, tables = city.streets, {}
        return_cost = 2 * parameters.return_weight / (1 + parameters.return_weight)
        unserved, fines, relief = (2 - return_cost, 0.0), np.zeros((2, 0, 0)), cls().relief
        if city.costs.fine_hour and streets.fine_after < np.inf:
            riders = _riders_within(flows, max(streets.fine_after, 30.0))
            # The share of the time out that comes late enough in its stretch to be fined.
            fines = np.exp(-riders * streets.fine_after) * city.costs.fine_hour * BIN_MINUTES / 60
            fines *= parameters.fine_trust
            fines[1] *= _BOTH_FULL if streets.needs_neighbour else 1.0
            relief = riders - np.log(np.maximum(chain.discount, 0.5)) / BIN_MINUTES + 1e-3
            tables["fined"] = chain.table(0.0, 0.0, when_empty=fines[0])
        if streets.electric:
            leaving, coming = flows.habits[:, ELECTRIC_RENTALS], flows.habits[:, ELECTRIC_RETURNS]
            for name, (out, back) in {
                "electric": (leaving, coming),
                "classic": (1 - leaving, 1 - coming),
            }.items():
                tables[name] = chain._replace(
                    rentals=out * chain.rentals, returns=back * chain.returns
                ).table(*unserved)
        return cls(
            empty=chain.table(*unserved),
            full=chain.table(0.0, return_cost, when_full=fines[1]),
            relief=relief,
            **tables,
        )


NO_TABLES = StreetTables()


def _riders_within(flows: Flows, minutes: float) -> np.ndarray:
    """[2, bin, N] returns and rentals a minute, over so many minutes from each bin."""
    bins = len(flows.weights)
    later = np.minimum(np.arange(bins) + int(minutes / BIN_MINUTES), bins)
    spans = BIN_MINUTES * (later - np.arange(bins))[:, None]
    return np.array([(total[later] - total[:-1]) / spans for total in (flows.returned, flows.rented)])
