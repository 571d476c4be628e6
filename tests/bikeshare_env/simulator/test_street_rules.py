"""Rules 20 to 28, each worked by hand. The simulator and the oracle both play every case."""

from dataclasses import replace

import pytest

from bikeshare_env import Ebikes, Fine, Pace, Shift, Truck
from tests.oracle import Stop
from tests.streets import Crew, street_city
from tests.twins import play_both

EBIKES = Ebikes(range_minutes=100, reserve_minutes=20, swap_minutes=2, charge_rate=0.5)
ELECTRIC, FLEXIBLE, BREAKS = {"electric": True}, {"flexible": True}, {"breaks": True}


class Script(Crew):
    """Each decision by its minute. At any other, a truck does nothing and waits."""

    def __init__(self, stops=(), drives=()):
        self.stops, self.drives = dict(stops), dict(drives)

    def stop(self, truck, minute):
        return self.stops.get(minute, Stop())

    def place(self, truck, minute, here, choices):
        return self.drives.get(minute, here)


def played(city, script=None):
    """The measures of the test days, and the rows of the trace but for those that wait or move nothing."""
    result, rows = play_both(city, script or Script())
    places = [None, *(row[4] for row in rows)]
    deeds = [
        row[1:2] + row[3:]
        for row, place in zip(rows, places, strict=False)
        if row[4] != place or any(row[5:])
    ]
    return result, deeds


def test_20_an_ebike_loses_its_ride_and_is_flat_below_the_reserve():
    # 100 − 80 is the reserve itself, which will do. One more minute leaves it flat.
    trips = [(0, 1, 0, 80, ELECTRIC), (1, 0, 81, 82, ELECTRIC), (0, 1, 83, 84, ELECTRIC)]
    result, _ = played(street_city([2, 2], [1, 0], trips, ebikes=EBIKES, initial_ebikes=[1, 0]))
    assert result.lost_rentals == [1]
    assert result.minutes_empty == result.minutes_no_ebike == [2 * 120 - 1]


def test_20_a_flat_bike_can_be_rented_once_it_has_charged_to_the_reserve():
    trips = [(0, 1, minute, minute + 1, ELECTRIC) for minute in (39, 50)]
    kinds = {"initial_flat": [1, 1], "charges": [True, False]}
    result, _ = played(street_city([2, 2], [0, 0], trips, ebikes=EBIKES, **kinds))
    # It is ready at 40, leaves at 50 with 25, and comes with 24.
    assert (result.lost_rentals, result.minutes_empty) == ([1], [40 + 70 + 51])


def test_21_a_broken_bike_takes_a_dock_and_cannot_be_rented():
    trips = [(0, 1, 0, 10, BREAKS), (0, 1, 5, 15, {}), (1, 0, 20, 30, {})]
    result, _ = played(street_city([2, 1], [2, 0], trips))
    assert (result.lost_rentals, result.lost_returns) == ([1], [1])
    # From minute 10, s1 is both empty and full.
    assert (result.minutes_empty, result.minutes_full) == ([10 + 120], [110])


def test_22_only_a_flexible_rider_takes_the_other_kind_and_only_if_need_be():
    wishes = [ELECTRIC | FLEXIBLE, ELECTRIC, ELECTRIC | FLEXIBLE, FLEXIBLE]
    trips = [(0, 1, minute, 200, wish) for minute, wish in enumerate(wishes)]
    result, _ = played(street_city([4, 4], [2, 0], trips, ebikes=EBIKES, initial_ebikes=[1, 0]))
    assert (result.substitutions, result.lost_rentals) == ([1], [2])


def test_22_the_fullest_ebike_is_taken():
    # Of 60 and 100, only the second is good for another ride after 50 minutes.
    trips = [(0, 1, 0, 50, ELECTRIC), (1, 0, 60, 70, ELECTRIC)]
    result, _ = played(street_city([2, 2], [2, 0], trips, ebikes=EBIKES, initial_ebikes=[2, 0]))
    assert result.lost_rentals == [0]


def test_23_a_rider_walks_to_the_nearest_open_station_with_a_bike():
    trips = [(1, 4, minute, 200, {"walk_km": km}) for minute, km in ((10, 0.9), (20, 1), (30, 1.9), (40, 2))]
    city = street_city([2] * 5, [1, 0, 1, 1, 1], trips, outages=[(0, "s2", 25, 120)])
    result, _ = played(city)
    assert (result.walks, result.lost_rentals) == ([2], [2])
    assert result.minutes_empty == [100 + 120 + 80]  # s0 wins the tie at 20, and s3 gives its bike at 40


def test_24_parts_come_in_order_and_an_item_that_fails_ends_its_part():
    van = Truck(3, 2, "s0", batteries=1, ebike_load=1)
    city = street_city([5, 5], [1, 0], [], [van], ebikes=EBIKES, initial_flat=[2, 0], initial_broken=[1, 0])
    # Swaps at 2 and, with no battery left, 4. A drop at 5 fills the station, so the one at 6 fails.
    # The broken bike goes at 7, and none at 8. The e-bike that was swapped goes at 9, and none at 10.
    script = Script({0: Stop(bikes=-4, ebikes=3, swaps=5, broken=9)}, {10: 1})
    result, deeds = played(city, script)
    assert deeds == [(0, "load", "s0", -4, 3, 5, 9), (10, "drive", "s1", 0, 0, 0, 0)]
    assert (result.swaps, result.bikes_moved, result.minutes_full) == ([1], [3], [2])
    assert result.minutes_no_ebike == [2 + 111 + 120]


def test_24_a_stop_is_clipped_from_its_end_to_the_time_that_is_left():
    van = Truck(9, 0, "s0", batteries=9, shifts=(Shift(0, 7),))
    city = street_city([9], [4], [], [van], ebikes=EBIKES, initial_ebikes=[2], initial_broken=[2])
    _, deeds = played(city, Script({0: Stop(bikes=2, ebikes=2, swaps=2, broken=2)}))
    assert deeds == [(0, "load", "s0", 1, 0, 2, 2)]


def test_25_a_swap_fills_the_emptiest_and_a_truck_moves_the_fullest():
    # s0 has 0, 60 and 100, and the swap fills the 0. The truck takes all three, and drops a full one at s1.
    van, trips = Truck(3, 0, "s0", batteries=5), [(1, 2, 20, 100, ELECTRIC), (2, 1, 101, 102, ELECTRIC)]
    kinds = {"initial_ebikes": [2, 0, 0], "initial_flat": [1, 0, 0]}
    city = street_city([3] * 3, [2, 0, 0], trips, [van], ebikes=EBIKES, **kinds)
    result, _ = played(city, Script({0: Stop(ebikes=3, swaps=1), 7: Stop(ebikes=-1)}, {5: 1}))
    assert (result.bikes_moved, result.lost_rentals) == ([4], [0])
    assert played(city, Script({0: Stop(swaps=5)}))[0].swaps == [2]  # one is full already


def test_26_the_depot_repairs_bikes_renews_batteries_and_takes_its_time():
    van = Truck(1, 0, depot_id="yard", batteries=1)
    trips = [(0, 1, 0, 1, ELECTRIC | BREAKS), (0, 1, 0, 2, BREAKS)]
    kinds = {"initial_ebikes": [1, 0], "initial_flat": [0, 2]}
    city = street_city([4, 5], [2, 0], trips, [van], ebikes=EBIKES, depot_minutes=15, **kinds)
    # The e-bike came first, so it is the one that is taken, and it comes back as an e-bike.
    stops = {2: Stop(swaps=1, broken=1), 24: Stop(ebikes=-1, swaps=1)}
    result, deeds = played(city, Script(stops, {0: 1, 5: 2, 22: 1}))
    assert [deed[:3] for deed in deeds[:5]] == [
        (0, "drive", "s1"),
        (2, "load", "s1"),
        (5, "drive", "yard"),
        (22, "drive", "s1"),
        (24, "load", "s1"),
    ]
    assert (result.repairs, result.swaps, result.bikes_moved) == ([1], [2], [2])


@pytest.mark.parametrize(("day", "arrival"), [(0, 65), (1, 60)])
def test_27_a_drive_has_the_pace_of_the_hour_in_which_it_begins(day, arrival):
    pace = Pace(weekdays=(3, 0.1, *[1] * 22), weekends=(0.1, *[1] * 23))
    city = street_city(
        [2, 2], [1, 1], [], [Truck(1, 0, "s0", shifts=(Shift(59, 120),))], pace=pace, days=(day,)
    )
    _, rows = play_both(city, Script(drives={59: 1, 65: 0}))
    assert rows[2][1:5] == (arrival, 0, "load", "s1")
    if day == 0:
        assert rows[4][1:5] == (66, 0, "load", "s0")  # 0.2 minutes are made 1


def test_28_only_time_beyond_the_allowance_at_a_stretch_is_fined():
    # s0 is empty until 50, and from 55. s1 is full until 40, and s2 empty but for its outage.
    trips = [(1, 0, 40, 50, {}), (0, 1, 55, 200, {})]
    city = street_city([2] * 3, [0, 2, 0], trips, fine=Fine(30), outages=[(0, "s2", 20, 80)])
    assert played(city)[0].fine_hours * 60 == pytest.approx([20 + 35 + 10 + 10])


def test_28_the_nearest_open_station_must_be_out_in_the_same_way():
    # While s1, which is full, is closed, the empty s0 and s2 are each other's nearest.
    city = street_city([2] * 3, [0, 2, 0], [], fine=Fine(30, True), outages=[(0, "s1", 60, 100)])
    assert played(city)[0].fine_hours * 60 == pytest.approx([2 * 10])


def test_28_a_stretch_passes_midnight_and_is_fined_on_each_day():
    city = street_city([2], [1], [(0, 0, 1400, 1500, {})], fine=Fine(30), days=(0, 1))
    result, _ = played(replace(city, end_minute=1440, carry_over=True))
    assert result.fine_hours * 60 == pytest.approx([10, 60])
