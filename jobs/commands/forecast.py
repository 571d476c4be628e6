import json

import typer

from jobs.commands.options import InstanceOption, JsonOption
from jobs.terminal.console import results

_NAMES = {
    "forecast": "the forecast",
    "recorded_weather": "  with the recorded weather",
    "no_weather": "  without weather",
    "mean": "the training days' mean",
    "week_before": "the same day a week before",
}


def forecast(instance: InstanceOption, as_json: JsonOption = False) -> None:
    """Score the forecast of rentals on the test days."""
    from rich import box
    from rich.table import Table

    from bikeshare_env.cities.catalog import load_instance
    from bikeshare_env.forecast.score import score_forecast

    city = load_instance(instance)
    score = score_forecast(city)
    score["instance"] = instance
    if as_json:
        typer.echo(json.dumps(score, indent=2))
        return
    days = score["days"]
    results.print(f"Errors in rentals on {len(days)} test days, {days[0]['day']} to {days[-1]['day']}")
    table = Table("", box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("a day's", "95% interval", "bias", "a station's day"):
        table.add_column(heading, justify="right")
    for name, errors in ((name, score["errors"][name]) for name in _NAMES if name in score["errors"]):
        cells = ("{day:.1%}", "{low:.0%} to {high:.0%}", "{bias:+.0%}", "{station:.1%}")
        table.add_row(_NAMES[name], *(cell.format(**errors) for cell in cells))
    results.print(table, "")
    if score["days_with_weather"]:
        results.print(
            f"The weather is known on {score['days_with_weather']} of these days. The forecast sees it with "
            "errors, as it would in use."
        )
    elif city.forecast == "mean":
        results.print("The forecast is the training days' mean, since the instance asks for that.")
    elif not score["follows"]:
        results.print(
            "The forecast is the training days' mean, since following recent days gains nothing here."
        )
    elif city.weather is None:
        results.print(
            "The forecast follows recent days. Import with --weather, and it heeds the weather too."
        )
    else:
        results.print("The weather is not used: it must cover a week of training days, and some test days.")
