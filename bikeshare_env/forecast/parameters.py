"""The numbers that steer `lookahead`, and through it the features of `dprl-plus`."""

from typing import NamedTuple


class Parameters(NamedTuple):
    """The formula's tuned numbers. Prices are in lost riders."""

    discount: float = 0.92  # on expected loss, for each 5 minutes
    return_weight: float = 0.8  # a lost return against a lost rental
    churn: float = 1.3  # scales rentals and returns that cancel out, and so the caution against chance
    handling_price: float = 0.04  # for each minute spent moving bikes
    pull: float = 0.03  # toward a half-loaded truck
    trust: float = 1.0  # in what today's riders foretell
    demand: float = 1.0  # scales the forecast, since busy days lose the most
    rush: float = 1.0  # scales what the discount takes off in the busiest hour
    night: float = 0.02  # and when no truck is on duty
    overhead: float = 0.0  # minutes added to every stop, which favours large gains over near ones
    level_trust: float = 1.0  # scales the trust in one sign: how busy the whole city is
    patience: float = 1.0  # divides what the discount takes off, where days carry over
    # The rest count only under rules 20 to 28.
    swap_worth: float = 0.3  # in the long run, of a whole range of charge
    repair_worth: float = 0.3  # and of a broken bike that is taken away
    depot_worth: float = 0.5  # of the depot for each broken bike aboard, more as they fill the truck
    refill_worth: float = 0.3  # and for each battery, when none is left
    kind_trust: float = 1.0  # scales the expected shortage of one kind of bike
    fine_trust: float = 1.0  # and the expected fines


# For a city that none were tuned on. They were chosen on generated cities.
UNTUNED = Parameters(
    discount=0.93,
    return_weight=0.75,
    churn=2.5,
    handling_price=0.035,
    pull=0.06,
    trust=0.9,
    night=0.04,
    overhead=0.5,
    level_trust=0.0,
    patience=2.5,
)
