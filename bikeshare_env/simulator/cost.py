"""What a day costs, in lost riders. Training, tuning and evaluation all sum it here."""

from typing import Any, NamedTuple

from bikeshare_env.instance.city import Costs
from bikeshare_env.support.compiled import inlined


class Prices(NamedTuple):
    """Those that a command asks for, in lost riders: of a km driven, and of a bike picked up or dropped."""

    km: float = 0.0
    bike: float = 0.0


FREE = Prices()


@inlined
def cost(score: Any, costs: Costs) -> Any:
    """Of a SCORE record, or of anything else that gives its measures by name."""
    riders = score["lost_rentals"] + score["lost_returns"]
    riders = riders + costs.walk * score["walks"] + costs.substitution * score["substitutions"]
    return (
        riders
        + costs.km * score["km"]
        + costs.bike_moved * score["bikes_moved"]
        + costs.truck_hour * score["truck_hours"]
        + costs.swap * score["swaps"]
        + costs.repair * score["repairs"]
        + costs.fine_hour * score["fine_hours"]
    )
