from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.options import (
    BikePriceOption,
    EqualEffortOption,
    InstanceOption,
    KmPriceOption,
    PoliciesOption,
    SearchOption,
    TrustCodeOption,
)
from jobs.terminal.console import results


def report(
    instance: InstanceOption,
    policy: PoliciesOption,
    out: Annotated[Path, typer.Option(metavar="FILE.html", help="The file to write.")],
    split: Annotated[str, typer.Option(help="test or train.")] = "test",
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day to replay. Default: a typical one.")
    ] = None,
    km_price: KmPriceOption = 0.0,
    bike_price: BikePriceOption = 0.0,
    equal_effort: EqualEffortOption = False,
    search: SearchOption = 0,
    trust_code: TrustCodeOption = False,
) -> None:
    """Write one HTML page that shows what policies do. It works offline."""
    from bikeshare_env.cities.catalog import load_instance
    from bikeshare_env.policies.baselines import require_playable
    from jobs.policies import load_policies, refuse_hindsight
    from jobs.report.page import check_report, write_report

    refuse_hindsight(*policy)
    city = load_instance(instance)
    check_report(out, city, set(policy), split, day)
    if equal_effort:
        require_playable("operator", city)
    policies = load_policies(
        {name: name for name in policy},
        city,
        km_price=km_price,
        bike_price=bike_price,
        equal_effort=equal_effort,
        search=search,
        trust_code=trust_code,
    )
    write_report(out, city, policies, split, day)
    results.print(f"Wrote {out}. Open it in a browser.", soft_wrap=True)
