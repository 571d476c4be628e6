"""Small cities with rules 20 to 29, and crews that can work in the simulator and in the oracle."""

import random
from dataclasses import replace

import numpy as np

from bikeshare_env import Decisions, Ebikes, Fine, Pace, Policy, Role
from bikeshare_env.importing.operations.street_options import parse_streets, with_streets
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.instance.validation import STREET_COLUMNS
from tests.oracle import Stop
from tests.twins import make_operation

RULES = ("ebikes", "broken", "walking", "traffic", "fines", "depot", "open ends")


def street_city(docks, stock, trips, trucks=(), *, ebikes=None, **fields):
    """As `make_operation`, for two hours. A trip is (origin, destination, depart, arrive, traits)."""
    columns = {name: fields.pop(name) for name in STREET_COLUMNS["stations"] if name in fields}
    day = fields.get("days", (0,))[0]
    city = make_operation(docks, stock, (), [(day, *trip[:4]) for trip in trips], end_minute=120, **fields)
    traits = [{}, *(trip[4] for trip in trips), *[{}] * (len(city.trips) - len(trips) - 1)]
    values = {
        name: [one.get(name, 0.0 if name == "walk_km" else False) for one in traits]
        for name in STREET_COLUMNS["trips"]
    }
    stations, trips = city.stations.assign(**columns), city.trips.assign(**values)
    return replace(city, trucks=tuple(trucks), stations=stations, trips=trips, ebikes=ebikes)


def with_rules(city, rules, rng: random.Random):
    """The city with these of RULES drawn at random, in round numbers so that ties are common."""
    stations, trips, changes = city.stations.copy(), city.trips.copy(), {}
    stocks = None if city.stocks is None else city.stocks.copy()
    docks = stations.set_index("station_id")["capacity"]

    def flags(count, chance):
        return [rng.random() < chance for _ in range(count)]

    def turn_into(kind):
        """Some of the classic bikes in the opening stocks."""
        for table, prefix in ((stations, "initial_"), (stocks, "")):
            if table is not None:
                classic = table[f"{prefix}bikes"] - table.get(f"{prefix}ebikes", 0)
                table[prefix + kind] = counts = [
                    rng.randint(0, most) * (rng.random() < 0.7) for most in classic
                ]
                table[f"{prefix}bikes"] -= np.array(counts) * (kind != "ebikes")

    if "ebikes" in rules:
        turn_into("ebikes")
        turn_into("flat")
        stations["charges"] = flags(len(docks), 0.4)
        trips["electric"], trips["flexible"] = flags(len(trips), 0.5), flags(len(trips), 0.5)
        changes["ebikes"] = Ebikes(*rng.choice([(32, 8), (76, 16)]), *rng.choices([0, 0.5, 1, 2], k=2))
        changes["trucks"] = tuple(
            replace(truck, batteries=rng.randint(0, 3), ebike_load=rng.randint(0, truck.load))
            if rng.random() < 0.85
            else replace(truck, batteries=4, capacity=0, load=0)
            for truck in city.trucks
        )
    if "broken" in rules:
        turn_into("broken")
        trips["breaks"] = [True, *flags(len(trips) - 1, 0.1)]
    if "walking" in rules:
        trips["walk_km"] = [1.0, *rng.choices([0.0, 0.5, 1.0, 2.0], k=len(trips) - 1)]
    if "traffic" in rules:
        changes["pace"] = Pace(*(tuple(rng.choices([0.25, 1, 1.5, 3], k=24)) for _ in range(2)))
    if "fines" in rules:
        changes["fine"] = Fine(rng.choice([0, 5, 20, 600]), rng.random() < 0.5)
    if "depot" in rules:
        changes["depot_minutes"] = rng.choice([0.5, 5, 15])
    city = replace(city, stations=stations, trips=trips, stocks=stocks, **changes)
    return with_open_ends(city, 0.2, 0.2, rng.randrange(1000)) if "open ends" in rules else city


def with_open_ends(city, origins, destinations, seed=0):
    """With these shares of its trips from an open origin, and to an open destination."""
    draw, trips = np.random.default_rng(seed).random(len(city.trips)), city.trips
    origin, destination = (
        trips["origin"].mask(draw < origins),
        trips["destination"].mask(1 - draw < destinations),
    )
    return replace(city, trips=trips.assign(origin=origin, destination=destination))


def with_every_rule(city):
    """As the options of `generate` give them, with a price on fines."""
    options = parse_streets(
        ebikes=True,
        ebike_share=0.5,
        charging_share=0.2,
        broken=True,
        walking=True,
        walk_scale=5,
        traffic=Pace((1.5,) * 24, (1.5,) * 24),
        fine_after=30,
        costs={"lost_rider": 10, "fine_hour": 50},
    )
    return with_streets(city, options, 0, Ledger())


class Crew(Policy):
    """Decides from what both twins can tell it. `minute` is on the episode's clock."""

    def stop(self, truck, minute):
        raise NotImplementedError

    def place(self, truck, minute, here, choices):
        """`choices` are the stations that it may drive to, its depot, and its own place if it may stay."""
        raise NotImplementedError

    def decide(self, state):
        stops, places = np.zeros((4, len(state)), np.int64), np.zeros(len(state), np.int64)
        for row, role in enumerate(state.role):
            truck, minute, here = (
                int(state.truck[row]),
                float(state.turn["minute"][row]),
                int(state.here[row]),
            )
            if role == Role.INVENTORY:
                stops[:, row] = self.stop(truck, minute)
            elif role == Role.ROUTING:
                allowed, depot = (
                    set(np.flatnonzero(state.allowed[row]).tolist()),
                    int(state.city.depot[truck]),
                )
                places[row] = self.place(truck, minute, here, sorted((allowed | {depot}) - {-1}))
        return Decisions(stops[0], places, ebikes=stops[1], swaps=stops[2], broken=stops[3])

    def load(self, world, truck):
        return self.stop(truck, float(world.now))

    def drive(self, world, truck):
        van = world.vans[truck]
        choices = {*world.free_stations(truck), van.depot, van.station if world.may_stay(truck) else None}
        return self.place(truck, float(world.now), van.station, sorted(choices - {None}))


class RandomCrew(Crew):
    """Any stop and any allowed place, heedless of the clock, but the same when asked again."""

    def __init__(self, city):
        self.city = city

    def stop(self, truck, minute):
        rng = random.Random(f"{truck} {minute}")
        numbers = [rng.randint(least, 3) * (rng.random() < 0.6) for least in (-3, -3, 0, 0)]
        if self.city.ebikes is None:
            numbers[1:3] = 0, 0
        return Stop(*numbers[: 4 if self.city.has_kinds else 1])

    def place(self, truck, minute, here, choices):
        return random.Random(f"{truck} {minute}").choice(choices)
