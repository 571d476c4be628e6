"""Putting the report's data, style and scripts into one file."""

import json
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.evaluation import Result
from bikeshare_env.evaluation.intervals import difference_interval, mean_interval
from bikeshare_env.evaluation.progress import playing
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.logged import logged_part
from bikeshare_env.policies.baselines import require_playable
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.support.files import require_writable, write_text
from jobs.report import setting
from jobs.report.playback import Playback

MAX_POLICIES = 8
_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = (
    "common.js",
    "map.js",
    "policies.js",
    "answer.js",
    "losses.js",
    "fines.js",
    "timeline.js",
    "replay.js",
    "moves.js",
    "log.js",
)
_MARK = b'<meta name="generator" content="bikeshare-rl">'
_MOST_DAYS, _MOST_EVENTS = 8, 250_000  # to replay; an event takes about 13 bytes


def check_report(
    file: Path, instance: Instance, policies: Collection[str], split: str, day: str | None
) -> None:
    require_writable(file)
    if file.is_file() and file.stat().st_size:
        with file.open("rb") as handle:
            if _MARK not in handle.read(1000):
                raise InputError(f"{file} already holds something other than a report. Choose another --out.")
    if len(policies) > MAX_POLICIES:
        raise InputError(f"A report compares up to {MAX_POLICIES} policies, not {len(policies)}.")
    names, kind = instance.days(split).names, split
    if "operator" in policies:
        require_playable("operator", instance)
        names, kind = logged_part(instance, split).names, f"logged {split}"
    if day is not None and day not in names:
        raise InputError(f"'{day}' is not one of the {kind} days, which run from {names[0]} to {names[-1]}.")


def write_report(
    file: Path,
    instance: Instance,
    policies: Mapping[str, Policy],
    split: str = "test",
    day: str | None = None,
    most_days: int | None = None,
) -> dict[str, Result]:
    """Play the policies, on up to `most_days` of the split, write the page, and return their results."""
    days, city = instance.days(split), instance.city
    if any(policy.replays_operator for policy in policies.values()):
        days = logged_part(instance, split)
    unlogged = len(instance.days(split)) - len(days)
    if most_days is not None and most_days < len(days):
        days = days.take(range(most_days))
    backtest, played = setting.backtest_section(instance), {}  # before the policies' tables take memory
    for name, policy in policies.items():
        with playing(name, days):
            played[name] = Playback(instance, policy, days)
    results = {name: playback.result for name, playback in played.items()}
    replayed = _days_to_replay(days, list(played.values()), day)
    kinds = setting.kinds_of_day(instance, days)
    bin_minutes = 15 if city.end - city.start <= 480 else 60
    first = next(iter(results.values()))
    data = {
        "name": instance.name,
        "split": split,
        "days": len(days),
        "unloggedDays": unlogged,
        "dates": [days.names[0], days.names[-1]],
        "loggedFines": instance.status is not None,
        "carryOver": city.carry_over,
        "unbroken": bool(days.calendar["continues"].any()),
        "tripsADay": len(days.origin) / len(days),
        "demand": setting.demand(instance, days),
        "start": city.start,
        "end": city.end,
        **setting.streets(instance),
        "binMinutes": bin_minutes,
        "places": setting.places(instance),
        "trucks": [truck.name or f"truck {index}" for index, truck in enumerate(instance.trucks)],
        "kinds": [
            {"name": name, "days": int(chosen.sum()), "shifts": setting.usual_shifts(instance, days, chosen)}
            for name, chosen in kinds.items()
        ],
        "replayDays": [setting.replayed_day(instance, days, *noted) for noted in replayed.items()],
        "backtest": backtest,
        "policies": [
            {
                "name": name,
                "label": setting.plain_name(name, policies[name]),
                "isOperator": policies[name].replays_operator,
                "movesTrucks": policies[name].moves_trucks,
                "bikePrice": policies[name].bike_price,
                "means": playback.result.means(),
                "lost": playback.result.interval._asdict(),
                "km": mean_interval(playback.result.km)._asdict(),
                "difference": difference_interval(playback.result.lost_demand, first.lost_demand)._asdict(),
                "money": mean_interval(playback.result.money)._asdict(),
                "moneyDifference": difference_interval(playback.result.money, first.money)._asdict(),
                "losses": [playback.losses(chosen, bin_minutes) for chosen in kinds.values()],
                "replays": [playback.replay(index) for index in replayed],
            }
            for name, playback in played.items()
        ],
    }
    write_text(file, _page(data))
    return results


def _days_to_replay(days: Days, played: list[Playback], chosen: str | None) -> dict[int, str]:
    """Positions with a note on each, the opening one first: as many as keep the file small."""
    by_loss = np.argsort(sum(playback.result.lost_demand for playback in played), kind="stable")
    weekend = days.calendar["weekend"][by_loss]
    kinds = {"day": by_loss}
    if weekend.any() and not weekend.all():
        kinds = {"weekday": by_loss[~weekend], "day off": by_loss[weekend]}
    notes = {int(ranked[len(ranked) // 2]): f"a typical {kind}" for kind, ranked in kinds.items()}
    notes.setdefault(int(by_loss[-1]), "the worst day")
    opening = [] if chosen is None else [days.names.index(chosen)]
    spread = np.linspace(0, len(days) - 1, _MOST_DAYS).astype(int).tolist()
    count = int(np.clip(_MOST_EVENTS // max(sum(playback.size for playback in played), 1), 1, _MOST_DAYS))
    wanted = list(dict.fromkeys([*opening, *notes, *spread]))[:count]
    return {index: notes.get(index, "") for index in wanted}


def _page(data: dict[str, Any]) -> str:
    parts = {
        "STYLE": _asset("style.css"),
        "SCRIPT": "\n".join(map(_asset, _SCRIPTS)),
        # With no "<" in it, no name can end the element that holds the data.
        "DATA": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    }
    return re.sub(r"/\*(STYLE|SCRIPT|DATA)\*/", lambda found: parts[found[1]], _asset("page.html"))


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
