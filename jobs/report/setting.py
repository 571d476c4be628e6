"""What the page needs to know of the instance and its days, whatever the policies do."""

from datetime import date
from typing import Any

import numpy as np

from bikeshare_env.backtest import backtest, can_backtest
from bikeshare_env.evaluation.outcomes import on_day
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.instance.logged import demand_kind, inferred_riders
from bikeshare_env.policies.daily import Daily
from bikeshare_env.policies.search import Search
from bikeshare_env.simulator import timetable
from bikeshare_env.simulator.policy import Policy
from jobs.report.backtest_tables import forecast_check, replay_check, scope
from jobs.report.playback import rounded

_KM_PER_DEGREE = 111.195
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_PLAIN_NAMES = {
    "static": "No trucks",
    "operator": "The real crews",
    "greedy": "Rule of thumb",
    "lookahead": "Forecast planner",
    "dr30": "Fixed half-hourly plan",
    "dr60": "Fixed hourly plan",
    "pretrained": "Ready-made learned policy",
}


def plain_name(name: str, policy: Policy) -> str:
    """For a reader who does not know the policies. A user's own keeps the name that it was given."""
    if isinstance(policy, Search):
        return f"{plain_name(name, policy.policy)}, with search"
    policy = policy.sample if isinstance(policy, Daily) else policy
    is_learned = type(policy).__module__.startswith("rllib_configs.")  # importing it would load torch
    plain = _PLAIN_NAMES.get(name, "Learned policy" * is_learned)
    return f"{plain} ({name})" if plain else name


def streets(instance: Instance) -> dict[str, Any]:
    """Which of rules 20 to 28 apply, and each item's price in money if there are costs."""
    prices = instance.city.costs
    money = {item: prices.lost_rider * price for item, price in prices._asdict().items()}
    return {
        "hasKinds": instance.has_kinds,
        "hasEbikes": instance.ebikes is not None,
        "hasWalkers": "walk_km" in instance.trips and bool(instance.trips["walk_km"].any()),
        "fine": instance.street_settings.get("fine"),
        "finePrice": prices.fine_hour,
        "costs": money | {"lost_rider": prices.lost_rider},
    }


def places(instance: Instance) -> dict[str, Any]:
    """The stations and then the depots, in km east and north of the middle. Only stations have a capacity."""
    depots = np.array([(depot.lat, depot.lon) for depot in instance.depots]).reshape(-1, 2)
    lat, lon = np.concatenate([instance.stations[["lat", "lon"]].to_numpy(float), depots]).T
    return {
        "id": instance.place_ids,
        "name": [*instance.station_names, *(depot.depot_id for depot in instance.depots)],
        "x": rounded((lon - lon.mean()) * _KM_PER_DEGREE * np.cos(np.radians(lat.mean())), 3),
        "y": rounded((lat - lat.mean()) * _KM_PER_DEGREE, 3),
        "capacity": instance.capacity.tolist(),
    }


def kinds_of_day(instance: Instance, days: Days) -> dict[str, np.ndarray]:
    """A mask [D] for all days and, if there are both kinds, one for each."""
    weekend, kinds = days.calendar["weekend"], {"All days": np.ones(len(days), bool)}
    if weekend.any() and not weekend.all():
        kinds |= {"Weekdays": ~weekend, "Weekends and holidays" if instance.holidays else "Weekends": weekend}
    return kinds


def usual_shifts(instance: Instance, days: Days, chosen: np.ndarray) -> list[list[float]]:
    """When trucks are on duty on a chosen day, among days of its kind. None, if no truck has shifts."""
    weekend = days.calendar["weekend"][chosen]
    if weekend.any() != weekend.all() or not any(truck.shifts for truck in instance.trucks):
        return []
    city = instance.city
    duties = timetable.roster(city, weekend[:1].repeat(1 + city.carry_over)).ravel()
    spans = np.stack([duties["start"], duties["end"]], axis=1) - DAY_MINUTES * city.carry_over
    spans = np.unique(spans.clip(city.start, city.end), axis=0)
    return spans[spans[:, 0] < spans[:, 1]].tolist()


def replayed_day(instance: Instance, days: Days, day: int, note: str) -> dict[str, Any]:
    """Its label, and the times at which stations are out of service."""
    label = days.names[day]
    if instance.has_calendar:
        weekday = _WEEKDAYS[date.fromisoformat(label).weekday()]
        label = f"{weekday} {label}" + " (holiday)" * (label in instance.holidays)
    outages = [] if days.outages is None else on_day(days.outages, day)[["station", "start", "end"]].tolist()
    return {"label": f"{label}, {note}" if note else label, "outages": outages}


def demand(instance: Instance, days: Days) -> dict[str, Any]:
    """Whether it is true, recorded or corrected, and then the riders inferred at each station a day."""
    kind = demand_kind(instance, days.names)
    if kind != "recorded":
        return {"kind": kind, "inferred": rounded(inferred_riders(instance, days.names) / len(days), 3)}
    return {"kind": "true" if instance.generated else kind}


def backtest_section(instance: Instance) -> dict[str, Any] | None:
    if not can_backtest(instance):
        return None
    figures = backtest(instance)
    checks = [replay_check(figures), forecast_check(figures["forecast"])]
    return {"scope": scope(figures), "checks": checks, "figures": figures}
