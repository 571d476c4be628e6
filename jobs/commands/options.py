"""Options that several commands share."""

from typing import Annotated, Any

import typer

InstanceOption = Annotated[
    str, typer.Option("--instance", metavar="INSTANCE", help="An instance's folder, or gt1, gt2 or gt1-rush.")
]
PoliciesOption = Annotated[
    list[str],
    typer.Option(
        "--policy",
        metavar="POLICY",
        help="pretrained, the folder of a run, lookahead, greedy, static, dr30, dr60, operator, "
        "hindsight (not in a report), or your own as FILE.py:NAME. Repeat to compare.",
    ),
]
KmPriceOption = Annotated[
    float, typer.Option(help="What a km costs, in lost riders, for lookahead and pretrained.")
]
BikePriceOption = Annotated[
    float,
    typer.Option(
        help="What a bike picked up or dropped costs, in lost riders, for lookahead and pretrained."
    ),
]
SearchOption = Annotated[
    int,
    typer.Option(
        metavar="N",
        help="Improve lookahead, pretrained or a run by trying its best drives in N drawn futures. Try 32.",
    ),
]
TrustCodeOption = Annotated[
    bool, typer.Option("--trust-code", help="Run the code that comes inside a run, a checkpoint or a model.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
StepsOption = Annotated[int | None, typer.Option(help="A budget of decisions, in place of the preset's.")]
MinutesOption = Annotated[float | None, typer.Option(help="A budget of time, in place of the preset's.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A key of a run's config.yaml and a YAML value, such as km_price=0.05, bike_price=0.02, "
        "network=mine.py:Net or start_from=null. docs/reference/settings.md lists them all. Repeatable.",
    ),
]
EqualEffortOption = Annotated[
    bool,
    typer.Option(
        "--equal-effort",
        help="Price bikes so that no more are moved than the operator moved on the training days. "
        "It needs an instance with a status log.",
    ),
]


def overrides_of(assignments: list[str] | None, **flags: float | None) -> dict[str, Any]:
    from rllib_configs.config.loading import parse_overrides

    return parse_overrides(assignments or ()) | {key: flag for key, flag in flags.items() if flag is not None}
