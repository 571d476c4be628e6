"""The options for e-bikes, broken bikes, walkers, traffic and fines, as `generate` and `import` show them."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

_OPTIONS: dict[str, tuple[type, str]] = {
    "ebikes": (bool, "Tell e-bikes from classic bikes, with charges and battery swaps."),
    "ebike_share": (float, "The share of trips on e-bikes, where trips have no type; in generate 0.56."),
    "flexible_share": (float, "The share of riders who take the other kind if they must; by default 0.5."),
    "flat_share": (float, "The share of e-bikes that begin flat, where no log tells; by default 0.15."),
    "charging_share": (float, "The share of stations, the busiest, that charge e-bikes; by default 0."),
    "range_minutes": (float, "Minutes of riding on a full battery; by default 250."),
    "reserve_minutes": (float, "With less charge an e-bike is flat; by default 15% of the range."),
    "swap_minutes": (float, "Minutes to swap one battery; by default 1."),
    "swap_below": (float, "greedy swaps batteries below this share of the range; by default 0.25."),
    "charge_rate": (float, "Minutes of riding gained in a minute at a station that charges; by default 1."),
    "batteries": (int, "For each truck that has none; by default 50, or none with --fleet."),
    "broken": (bool, "Some trips break their bike, which holds a dock until a truck takes it to the depot."),
    "break_share": (float, "The share of trips that break a bike; by default 0.01."),
    "broken_share": (float, "The share of bikes that begin broken, where no log tells; by default 0.08."),
    "depot_minutes": (float, "The least stay at the depot; by default 15 with --ebikes or --broken."),
    "walking": (bool, "A rider who finds no bike may walk to a station nearby."),
    "walk_scale": (float, "A factor on how far riders walk; at 1, half walk 0.38 km and none 0.6 km."),
    "traffic": (Path, "How much slower drives are in each hour: days, hour, pace."),
    "fine_after": (float, "Count fine-hours once a station has been empty or full for so many minutes."),
    "fine_needs_neighbour": (bool, "Count them only while its nearest station is out in the same way."),
    "costs": (Path, "What things cost in money: item, amount."),
}
_METAVARS = {float: "X", int: "N", Path: "FILE"}


def with_street_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command these options, which reach it as its `**streets`."""
    signature = inspect.signature(command)
    parameters = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    for name, (kind, text) in _OPTIONS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=_METAVARS.get(kind), help=text)
        annotation: Any = Annotated[kind if kind is bool else kind | None, option]
        default = False if kind is bool else None
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        )
        command.__annotations__[name] = annotation
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return command
