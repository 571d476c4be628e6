"""An instance's table of hourly weather, and its choice of forecast."""

import pandas as pd

from bikeshare_env.errors import InputError, suggest

FORECASTS = ("recent", "mean")
RANGES = {"temperature": (-70, 60), "precipitation": (0, 400)}  # °C, and mm in an hour
WEATHER_COLUMNS = ("day", "hour", *RANGES)


def check_forecast(name: str) -> None:
    if name not in FORECASTS:
        raise InputError(f"Unknown forecast '{name}'. {suggest(str(name), FORECASTS)}")


def check_weather(table: pd.DataFrame) -> None:
    """A row is the hour of the local clock that begins at `hour`. What was not measured is NaN."""
    if missing := [column for column in WEATHER_COLUMNS if column not in table]:
        raise InputError(f"The weather lacks the column {missing[0]}.")
    days = pd.Series(table["day"].unique()).astype(str)
    if (pd.to_datetime(days, format="%Y-%m-%d", errors="coerce").dt.strftime("%Y-%m-%d") != days).any():
        raise InputError("The weather's days must be dates such as 2024-05-31.")
    if not table["hour"].isin(range(24)).all() or table.duplicated(["day", "hour"]).any():
        raise InputError("The weather's hours must be whole numbers from 0 to 23, each once a day.")
    for column, (least, most) in RANGES.items():
        if table[column].dtype.kind not in "iuf" or not table[column].dropna().between(least, most).all():
            raise InputError(f"The weather's {column} must be from {least} to {most}, in °C and mm.")
