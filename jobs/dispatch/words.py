"""Moves in English, and as the JSON that `dispatch` prints."""

from datetime import timedelta
from typing import Any

import numpy as np

from bikeshare_env.instance.city import NO_DEPOT
from bikeshare_env.instance.fleet import DAY_MINUTES
from jobs.dispatch.area import Area
from jobs.dispatch.moment import clock
from jobs.dispatch.move import Benefit, Move
from jobs.dispatch.snapshot import Snapshot

_NEAR_THE_END = 45.0  # minutes of a shift, from which its end is mentioned
_DEPOT_WORDS = ("yard", "depot", "garage", "base", "warehouse", "workshop")


def as_json(move: Move, snapshot: Snapshot) -> dict[str, Any]:
    """Without shifts, depots or zones there are only drives and waits, which the minutes tell apart."""
    return {
        "truck": snapshot.fleet.reports[move.truck].truck,
        "bikes": move.bikes,
        "next_station_id": snapshot.area.place_ids[move.place],
        "drive_minutes": 0.0 if move.place == move.here else round(move.minutes, 2),
        "reason": reason(move, snapshot),
    } | ({"action": move.action} if snapshot.area.has_fleet_rules else {})


def reason(move: Move, snapshot: Snapshot) -> str:
    onward = _onward(move, snapshot)
    return f"{_stop(move, snapshot)} Then {onward}" if move.bikes else onward[0].upper() + onward[1:]


def _stop(move: Move, snapshot: Snapshot) -> str:
    taking, name = move.bikes > 0, _name(snapshot.area, move.here)
    what = f"{'Pick up' if taking else 'Drop'} {_count(abs(move.bikes), 'bike')} at {name}"
    if move.benefit is None:
        return f"{what}, to {'have them for' if taking else 'make room for'} a later stop."
    return f"{what}: {_outlook(move.benefit, snapshot)}; that saves {_riders(move.benefit)}."


def _onward(move: Move, snapshot: Snapshot) -> str:
    name, length = _name(snapshot.area, move.place), _minutes(move.minutes)
    if move.action == "drive":
        return f"drive {length} to {name}{_prospect(move.prospect, snapshot)}.{_deadline(move, snapshot)}"
    if move.action == "wait":
        return f"wait {length} at {name}, and ask again.{_deadline(move, snapshot)}"
    if move.action == "break":
        return f"take the {move.minutes:g}-minute break at {name}, until {clock(move.leaves + move.minutes)}."
    if move.action == "home":
        return f"drive {length} back to {name}{_lateness(move, snapshot)}."
    why = "the truck is off duty"
    if snapshot.fleet.on_duty[move.truck]:
        why = f"nothing more fits before the shift ends at {clock(_shift_end(move, snapshot))}"
    return f"stay at {name}: {why}.{_next_shift(move, snapshot)}"


def _prospect(prospect: Benefit | None, snapshot: Snapshot) -> str:
    if prospect is None:
        return ", though the forecast shows no loss there that this truck could prevent"
    work = f"{'picking up' if prospect.bikes > 0 else 'dropping'} {_count(abs(prospect.bikes), 'bike')}"
    return f": {_outlook(prospect, snapshot)}; {work} would save {_riders(prospect)}"


def _outlook(benefit: Benefit, snapshot: Snapshot) -> str:
    filling = benefit.bikes > 0
    if benefit.margin <= 0:
        return f"it is {'full' if filling else 'empty'} now"
    if benefit.due is None:
        return f"it has {_count(benefit.margin, 'free dock' if filling else 'bike')} and may run out"
    tomorrow = " tomorrow" if snapshot.area.city.carry_over and benefit.due >= DAY_MINUTES else ""
    return f"due to {'fill up' if filling else 'run empty'} by {clock(benefit.due)}{tomorrow}"


def _deadline(move: Move, snapshot: Snapshot) -> str:
    end, depot = _shift_end(move, snapshot), snapshot.fleet.city.depot[move.truck]
    if end - move.leaves > _NEAR_THE_END:
        return ""
    if depot in (NO_DEPOT, move.here):
        return f" The shift ends at {clock(end)}."
    return f" Get back to {_name(snapshot.area, depot)} by {clock(end)}."


def _lateness(move: Move, snapshot: Snapshot) -> str:
    end = _shift_end(move, snapshot)
    if not snapshot.fleet.on_duty[move.truck]:
        return ": the truck is off duty"
    if (late := move.leaves + move.minutes - end) > 0:
        return f": the shift ends at {clock(end)}, so it will be {_minutes(late)} late"
    return f" by {clock(end)}, when the shift ends" if end < np.inf else ""


def _next_shift(move: Move, snapshot: Snapshot) -> str:
    if (begins := snapshot.fleet.trucks["next_shift"][move.truck]) == np.inf:
        return ""
    days = int(begins // DAY_MINUTES - move.leaves // DAY_MINUTES)
    day = snapshot.moment.day + timedelta(days=begins // DAY_MINUTES)
    when = "" if days == 0 else " tomorrow" if days == 1 else f" on {day:%A}"
    return f" Its next shift begins at {clock(begins)}{when}."


def _shift_end(move: Move, snapshot: Snapshot) -> float:
    return float(snapshot.fleet.trucks["shift_end"][move.truck])


def _name(area: Area, place: int) -> str:
    place_id = area.place_ids[place]
    if place >= len(area.station_ids):
        return f"the {place_id}" if place_id.lower().endswith(_DEPOT_WORDS) else f"depot {place_id}"
    name = area.station_names[place]
    return name if name == place_id else f"{name} ({place_id})"


def _riders(benefit: Benefit) -> str:
    kind, saved = "return" if benefit.bikes > 0 else "rental", benefit.riders
    return f"about {_count(round(saved), kind)}" if saved >= 0.95 else f"about {saved:.1f} {kind}s"


def _minutes(minutes: float) -> str:
    return _count(max(round(minutes), 1), "minute")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
