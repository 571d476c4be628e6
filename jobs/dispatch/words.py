"""Moves in English, and as the JSON that `dispatch` prints."""

from datetime import timedelta
from typing import Any

import numpy as np

from bikeshare_env.instance.city import NO_DEPOT
from bikeshare_env.instance.fleet import DAY_MINUTES
from jobs.dispatch.area import Area
from jobs.dispatch.moment import clock
from jobs.dispatch.move import Benefit, Move, Need, Work
from jobs.dispatch.snapshot import Snapshot

_NEAR_THE_END = 45.0  # minutes of a shift, from which its end is mentioned
_RESTOCK = "change any broken bikes for working ones, and spent batteries for fresh"
_DEPOT_WORDS = ("yard", "depot", "garage", "base", "warehouse", "workshop")


def as_json(move: Move, snapshot: Snapshot) -> dict[str, Any]:
    """Without shifts, depots or zones there are only drives and waits, which the minutes tell apart."""
    area = snapshot.area
    return {
        "truck": snapshot.fleet.reports[move.truck].truck,
        **(move.work._asdict() if area.city.streets.kinds else {"bikes": move.work.bikes}),
        "next_station_id": area.places.ids[move.place],
        "drive_minutes": 0.0 if move.place == move.here else round(move.minutes, 2),
        "reason": reason(move, snapshot),
    } | ({"action": move.action} if area.has_fleet_rules else {})


def reason(move: Move, snapshot: Snapshot) -> str:
    onward = _onward(move, snapshot)
    return f"{stop(move, snapshot)} Then {onward}" if any(move.work) or move.restocks else _capital(onward)


def parts(work: Work, area: Area) -> list[str]:
    """In the order in which they are done: drops make room on the truck for what it takes."""
    bike = "classic bike" if area.city.streets.electric else "bike"
    listed = [
        ("swap", work.swaps, "battery"),
        ("hand in", -work.broken, "broken bike"),
        ("drop", -work.bikes, bike),
        ("drop", -work.ebikes, "e-bike"),
        ("take", work.broken, "broken bike"),
        ("pick up", work.bikes, bike),
        ("pick up", work.ebikes, "e-bike"),
        ("take", -work.swaps, "fresh battery"),
    ]
    return [f"{verb} {_count(number, noun)}" for verb, number, noun in listed if number > 0]


def stop(move: Move, snapshot: Snapshot) -> str:
    name = _name(snapshot, move.here)
    if move.restocks:
        return f"At {name}, {_RESTOCK}."
    if not any(move.work):
        return f"There are no bikes to move at {name}."
    what = f"{_capital(', '.join(parts(move.work, snapshot.area)))} at {name}"
    facts = _facts(move.need_here, snapshot, "here")
    return f"{what}: {'; '.join(facts)}." if facts else f"{what}, {_purpose(move.work)}."


def why_stop(move: Move, snapshot: Snapshot) -> str:
    """For a page that shows the place and the work already."""
    if not any(move.work):
        return _capital(f"{_RESTOCK}." if move.restocks else "nothing is needed here now.")
    facts = _facts(move.need_here, snapshot, "here")
    return _sentences(facts or [_purpose(move.work)]).replace("That saves", "This stop saves")


def why_onward(move: Move, snapshot: Snapshot) -> str:
    """Likewise."""
    if move.action == "drive":
        why = _facts(move.need_there, snapshot, "there") or [_errand(move, snapshot).removeprefix("though ")]
        return f"About {_minutes(move.minutes)} away. {_sentences(why)}{_deadline(move, snapshot)}"
    if move.action == "wait":
        return f"No drive is worth making now.{_deadline(move, snapshot)}"
    return _capital(_onward(move, snapshot))


def _onward(move: Move, snapshot: Snapshot) -> str:
    name, length = _name(snapshot, move.place), _minutes(move.minutes)
    if move.action == "drive":
        facts = _facts(move.need_there, snapshot, "there")
        why = f": {'; '.join(facts)}" if facts else f", {_errand(move, snapshot)}"
        return f"drive {length} to {name}{why}.{_deadline(move, snapshot)}"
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


def _purpose(work: Work) -> str:
    if work.swaps:
        return "to keep its e-bikes charged"
    return f"to {'have them for' if work.bikes + work.ebikes > 0 else 'make room for'} a later stop"


def _errand(move: Move, snapshot: Snapshot) -> str:
    if move.place >= len(snapshot.area.station_ids):
        return f"to {_RESTOCK}"
    if snapshot.area.city.streets.electric:  # the figures know nothing of kinds and charges
        return "though the forecast shows no shortage of bikes or docks there that this truck could prevent"
    return "though the forecast shows no loss there that this truck could prevent"


def _facts(need: Need, snapshot: Snapshot, where: str) -> list[str]:
    """`where` is "here" for a stop that is to be made now, and "there" for the next one."""
    facts = []
    if benefit := need.benefit:
        work = f"{'picking up' if benefit.filling else 'dropping'} {_count(abs(benefit.bikes), 'bike')}"
        if snapshot.for_drivers:  # they are shown the likely work, which is the policy's
            work = "a stop"
        saves = "that saves" if where == "here" else f"{work} would save"
        facts += [_outlook(benefit, snapshot), f"{saves} {_riders(benefit)}"]
    has = [_count(need.disabled, "disabled bike")] * (need.disabled > 0) + ["no e-bike"] * need.lacks_ebikes
    if has:
        facts.append(f"it has {' and '.join(has)}")
    if need.fine_minutes == 0:
        facts.append(f"a fine is running {where}")
    elif need.fine_minutes is not None:
        when = f"within {_minutes(need.fine_minutes)}"
        if snapshot.stocks.minutes_out is not None:
            when = f"in {_minutes(need.fine_minutes)}, at {clock(snapshot.moment.minute + need.fine_minutes)}"
        facts.append(f"a fine starts {where} {when}")
    return facts


def _sentences(facts: list[str]) -> str:
    return " ".join(f"{_capital(fact)}." for fact in facts)


def _outlook(benefit: Benefit, snapshot: Snapshot) -> str:
    filling = benefit.filling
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
    return f" Get back to {_name(snapshot, depot)} by {clock(end)}."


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


def _name(snapshot: Snapshot, place: int) -> str:
    area = snapshot.area
    name = area.places.names[place] if snapshot.for_drivers else area.places.label(place)
    if place < len(area.station_ids):
        return name
    return f"the {name}" if name.lower().endswith(_DEPOT_WORDS) else f"depot {name}"


def _riders(benefit: Benefit) -> str:
    kind, saved = "return" if benefit.filling else "rental", benefit.riders
    return f"about {_count(round(saved), kind)}" if saved >= 0.95 else f"about {saved:.1f} {kind}s"


def _minutes(minutes: float) -> str:
    return _count(max(round(minutes), 1), "minute")


def _count(number: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("battery") else f"{noun}s"
    return f"{number} {noun if number == 1 else plural}"


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
