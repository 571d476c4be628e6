"""Putting the report's data, style and scripts into one file."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.evaluation import Result
from bikeshare_env.evaluation.intervals import difference_interval, mean_interval
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.support.files import require_writable, write_text
from jobs.report.playback import Playback

MAX_POLICIES = 8
_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("common.js", "map.js", "answer.js", "losses.js", "replay.js")
_MARK = b'<meta name="generator" content="bikeshare-rl">'
_MOST_DAYS, _MOST_EVENTS = 8, 250_000  # to replay; an event takes about 13 bytes
_KM_PER_DEGREE = 111.195


def check_report(file: Path, instance: Instance, policies: int, split: str, day: str | None) -> None:
    require_writable(file)
    if file.is_file() and file.stat().st_size:
        with file.open("rb") as handle:
            if _MARK not in handle.read(1000):
                raise InputError(f"{file} already holds something other than a report. Choose another --out.")
    if policies > MAX_POLICIES:
        raise InputError(f"A report compares up to {MAX_POLICIES} policies, not {policies}.")
    names = instance.days(split).names
    if day is not None and day not in names:
        raise InputError(f"'{day}' is not one of the {split} days, which run from {names[0]} to {names[-1]}.")


def write_report(
    file: Path,
    instance: Instance,
    policies: Mapping[str, Policy],
    split: str = "test",
    day: str | None = None,
) -> dict[str, Result]:
    """Play the policies, write the page, and return their results."""
    days, city = instance.days(split), instance.city
    played = {name: Playback(instance, policy, days) for name, policy in policies.items()}
    results = {name: playback.result for name, playback in played.items()}
    replayed = _days_to_replay(days, list(results.values()), day)
    bin_minutes = 15 if city.end - city.start <= 480 else 60
    first = next(iter(results.values()))
    data = {
        "name": instance.name,
        "split": split,
        "days": len(days),
        "tripsADay": len(days.origin) / len(days),
        "start": city.start,
        "end": city.end,
        "handling": city.handling,
        "binMinutes": bin_minutes,
        "stations": _stations(instance),
        "truckCapacity": city.truck_capacity.tolist(),
        "replayDays": [{"name": days.names[index], "note": note} for index, note in replayed.items()],
        "policies": [
            {
                "name": name,
                "means": playback.result.means(),
                "lost": playback.result.interval._asdict(),
                "km": mean_interval(playback.result.km)._asdict(),
                "difference": difference_interval(playback.result.lost_demand, first.lost_demand)._asdict(),
                "losses": playback.losses(bin_minutes),
                "replays": [playback.replay(index) for index in replayed],
            }
            for name, playback in played.items()
        ],
    }
    write_text(file, _page(data))
    return results


def _days_to_replay(days: Days, results: list[Result], chosen: str | None) -> dict[int, str]:
    """Positions with a note on each, the opening one first: as many as keep the file small."""
    by_loss = np.argsort(sum(result.lost_demand for result in results), kind="stable").tolist()
    notes = {by_loss[-1]: "the worst day", by_loss[len(by_loss) // 2]: "a typical day"}
    opening = [] if chosen is None else [days.names.index(chosen)]
    spread = np.linspace(0, len(days) - 1, _MOST_DAYS).astype(int).tolist()
    events_a_day = 2 * len(days.origin) / len(days) * len(results)
    count = int(np.clip(_MOST_EVENTS // max(events_a_day, 1), 1, _MOST_DAYS))
    wanted = list(dict.fromkeys([*opening, *reversed(notes), *spread]))[:count]
    return {index: notes.get(index, "") for index in wanted}


def _stations(instance: Instance) -> dict[str, Any]:
    """Positions are km east and north of the middle."""
    lat, lon = instance.stations[["lat", "lon"]].to_numpy(float).T
    return {
        "id": list(instance.station_ids),
        "name": instance.station_names,
        "x": np.round((lon - lon.mean()) * _KM_PER_DEGREE * np.cos(np.radians(lat.mean())), 3).tolist(),
        "y": np.round((lat - lat.mean()) * _KM_PER_DEGREE, 3).tolist(),
        "capacity": instance.capacity.tolist(),
        "bikes": instance.stations["initial_bikes"].astype(int).tolist(),
    }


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
