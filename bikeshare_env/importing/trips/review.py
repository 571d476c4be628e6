"""Warnings about an instance that is valid, but probably not what its user wants."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from scipy.sparse.csgraph import connected_components

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.weather import FEWEST_DAYS
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.geography import great_circle_km
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import is_weekend
from bikeshare_env.instance.logged import advised_test_days
from bikeshare_env.instance.open_ends import OPEN
from bikeshare_env.instance.validation import SPLITS

TOWN_GAP_KM = 5
ENOUGH_DAYS = 30
DRIFT = 0.25  # of the bikes
THIN_DAY = 0.1  # of the median day's trips


def review(instance: Instance, days: str, ledger: Ledger) -> None:
    """`days` are the days of the week that were asked for."""
    _review_days(instance, ledger)
    _review_calendar(instance, days, ledger)
    _review_drift(instance, ledger)
    _review_towns(instance, ledger)
    _review_weather(instance, ledger)


def _review_days(instance: Instance, ledger: Ledger) -> None:
    trips = instance.trips["day"].value_counts(sort=False)
    if not instance.has_days("test"):
        ledger.warn("There are no test days, so no policy can be evaluated fairly. Import more days.")
    elif (last := instance.days("train").names[-1]) > (first := instance.days("test").names[0]):
        ledger.warn(
            f"Training days run to {last}, after the first test day, which flatters a forecast. To train on "
            f"earlier days alone, use --test-days {first}.."
        )
    status, tested = instance.status, instance.trips["day"][instance.trips["split"] == "test"].unique()
    if (
        status is not None
        and not status["day"].isin(tested).any()
        and (advice := advised_test_days(instance))
    ):
        ledger.warn(f"The status log covers no test day, which backtest and operator need. Use {advice}")
    if len(trips) < ENOUGH_DAYS:
        ledger.warn(
            f"Only {len(trips)} {'day' if len(trips) == 1 else 'days'}: too few to train and compare "
            f"policies with confidence. Import {ENOUGH_DAYS} or more."
        )
    if len(thin := trips[trips < THIN_DAY * trips.median()]):
        ledger.warn(
            f"Days with under a tenth of the usual trips: {len(thin)}, such as {thin.idxmin()} with "
            f"{thin.min()}. They count as whole days; leave out stray ones at the ends with --from and --to."
        )


def _review_calendar(instance: Instance, wanted: str, ledger: Ledger) -> None:
    days = [date.fromisoformat(day) for day in instance.trips["day"].unique()]
    gaps = sorted({days[0] + timedelta(later) for later in range((days[-1] - days[0]).days)} - set(days))
    holidays, workdays = set(instance.holidays), set(instance.workdays)
    kinds = {day: "weekends" if is_weekend(day, holidays, workdays) else "weekdays" for day in gaps}
    if gaps := [day for day in gaps if wanted in ("all", kinds[day])]:
        afresh = ", and after each such gap stocks and trucks start afresh" * instance.carry_over
        ledger.warn(
            f"Days without any trip: {len(gaps):,}, such as {gaps[0]}. They are not in the "
            f"instance{afresh}. Is a file missing?"
        )
    if instance.carry_over and instance.timezone:
        midnights = [datetime.combine(day, time(), ZoneInfo(instance.timezone)) for day in days]
        if changes := [one for one in midnights if one.utcoffset() != (one + timedelta(1)).utcoffset()]:
            ledger.note(
                f"Days on which the clocks change: {len(changes)}, such as {changes[0].date()}. They are "
                "played as 24 hours of the clock, with an empty hour or a doubled one."
            )


def _review_drift(instance: Instance, ledger: Ledger) -> None:
    """Real crews fetch the bikes that riders leave in the street, and simulated ones cannot."""
    if not (instance.carry_over and any(instance.open_ends.values())):
        return
    gains = [
        np.bincount(
            days.episode_of_day[days.day_of_trip], 1 * (days.origin == OPEN) - (days.destination == OPEN)
        )
        for days in map(instance.days, filter(instance.has_days, SPLITS))
    ]
    gain, bikes = max(np.concatenate(gains), key=abs), instance.stations["initial_bikes"].sum()
    if abs(gain) > DRIFT * bikes:
        ledger.warn(
            f"Over one run of days, trips with an open end {'add' if gain > 0 else 'take away'} up to "
            f"{abs(gain):,.0f} bikes, where the docks begin with {bikes:,}, and no truck can undo that. "
            "To keep the fleet's size, use --no-open-ends."
        )


def _review_towns(instance: Instance, ledger: Ledger) -> None:
    lat, lon = (instance.stations[axis].to_numpy() for axis in ("lat", "lon"))
    near = [great_circle_km(*one, lat, lon) <= TOWN_GAP_KM for one in zip(lat, lon, strict=True)]
    count, town = connected_components(np.array(near))
    towns = sorted((np.flatnonzero(town == one) for one in range(count)), key=len, reverse=True)
    if len(towns) > 1:
        low = [np.floor(axis[towns[0]].min() * 1000) / 1000 for axis in (lon, lat)]
        high = [np.ceil(axis[towns[0]].max() * 1000 + 1e-6) / 1000 for axis in (lon, lat)]
        sizes = ", ".join(str(len(town)) for town in towns[:6]) + (", …" if len(towns) > 6 else "")
        ledger.warn(
            f"The stations form {len(towns)} towns more than {TOWN_GAP_KM} km apart (with {sizes} stations; "
            f"{shown(instance.stations['name'].iloc[towns[1][0]])} is in the second), and trucks would drive "
            f"between them. Keep the largest with --bbox={','.join(f'{edge:.3f}' for edge in low + high)}"
        )


def _review_weather(instance: Instance, ledger: Ledger) -> None:
    if (weather := instance.weather) is None:
        return
    days = instance.trips.drop_duplicates("day")
    known, own = days["day"].isin(weather["day"].unique()), weather[weather["day"].isin(days["day"])]
    if not known.any():
        raise InputError(
            f"The weather, {weather['day'].iloc[0]} to {weather['day'].iloc[-1]}, has none of the trips' "
            f"days. Download it for {days['day'].iloc[0]} to {days['day'].iloc[-1]}."
        )
    ledger.note(
        f"Weather on {known.sum():,} of {len(days):,} days: {own['temperature'].min():.0f} to "
        f"{own['temperature'].max():.0f} °C, and {own['precipitation'].sum():,.0f} mm of rain or snow in all."
    )
    if (trained := (known & (days["split"] == "train")).sum()) < FEWEST_DAYS:
        ledger.warn(f"The weather is not used: it covers {trained} training days, and needs {FEWEST_DAYS}.")
    elif not known.all():
        first = days["day"][~known].iloc[0]
        ledger.warn(f"Days without weather: {(~known).sum():,}, such as {first}. They get the usual rain.")
