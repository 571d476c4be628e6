"""What a day costs, in lost riders. Training, polishing, tuning and evaluation all sum it here."""

from typing import Any, NamedTuple

from bikeshare_env.support.compiled import inlined


class Prices(NamedTuple):
    """In lost riders: of a km driven, and of a bike picked up or dropped."""

    km: float = 0.0
    bike: float = 0.0


FREE = Prices()


@inlined
def cost(score: Any, prices: Prices) -> Any:
    """Of a SCORE record, or of anything else that gives its measures by name."""
    lost = score["lost_rentals"] + score["lost_returns"]
    return lost + prices.km * score["km"] + prices.bike * score["bikes_moved"]
