"""A worked example of each rule, which the simulator and the oracle must both play as written here.

Stations, and then the yard, lie on a line 2 minutes apart. A bike takes a minute. Day 0 is a Friday.
"""

import pytest

from bikeshare_env import Shift, Truck, baseline, evaluate
from tests import oracle
from tests.twins import Driver, assert_same_days, day, make_operation, play_both


class Orders(Driver):
    """`loads` and `drives` map (truck, minute) to answers. Otherwise trucks wait."""

    def __init__(self, loads=(), drives=()):
        self.loads, self.drives = dict(loads), dict(drives)

    def bikes(self, truck, minute, here):
        return self.loads.get((truck, minute), 0)

    def station(self, truck, minute, *where):
        return self.drives.get((truck, minute), super().station(truck, minute, *where))


def van(*shifts, at="yard", size=10, load=5, zone=None):
    return Truck(size, load, *((None, at) if at == "yard" else (at, None)), zone=zone, shifts=shifts)


def town(*trucks, **fields):
    return make_operation([20, 20, 20], [10, 10, 10], trucks, **fields)


def deeds(city, **orders):
    """Each row as text, without its day."""
    _, rows = play_both(city, Orders(**orders))
    return [f"{minute:g} {truck} {deed} {place} {bikes}" for _, minute, truck, deed, place, bikes in rows]


def test_a_truck_leaves_its_depot_at_the_start_and_is_sent_home_when_no_wait_fits():
    assert deeds(town(van(Shift(60, 75))), drives={(0, 60): 2}) == [
        "60 0 drive s2 0", "62 0 load s2 0", "62 0 drive s2 0", "67 0 load s2 0", "67 0 drive s2 0",
        "72 0 load s2 0", "72 0 drive yard 0",
    ]  # fmt: skip


def test_a_stop_is_clipped_to_leave_time_for_the_drive_home():
    city, orders = town(van(Shift(60, 71))), {"drives": {(0, 60): 1}, "loads": {(0, 64): -5}}
    assert deeds(city, **orders) == ["60 0 drive s1 0", "64 0 load s1 -3", "67 0 drive yard 0"]
    result = evaluate(city, Orders(**orders))
    assert (result.km[0], result.bikes_moved[0], result.truck_hours[0]) == (4, 3, pytest.approx(11 / 60))


def test_a_truck_may_go_only_where_it_can_return_from():
    assert deeds(town(van(Shift(60, 72))), drives={(0, 60): 0})[-1] == "66 0 drive yard 0"
    with pytest.raises(ValueError, match="Truck 0 may not go to station 0"):
        evaluate(town(van(Shift(60, 71.5))), Orders(drives={(0, 60): 0}))


def test_trucks_share_a_depot_and_write_nothing_while_they_wait_there():
    city = town(van(Shift(60, 75)), van(Shift(60, 75)))
    assert deeds(city) == []
    assert deeds(city, drives={(1, 70): 2}) == ["70 1 drive s2 0", "72 1 load s2 0", "72 1 drive yard 0"]


def test_a_truck_with_a_depot_and_no_shifts_is_back_by_the_end_of_the_episode():
    city = town(van(), days=(0, 1), carry_over=True)
    _, rows = play_both(city, Orders(drives={(0, 0): 2}))
    assert [row for row in rows if row[4] == "yard"] == [(day(1), 1437, 0, "drive", "yard", 0)]


def test_a_truck_without_a_depot_stops_where_it_is_and_keeps_its_load():
    city = town(van(Shift(60, 65), Shift(90, 99), at="s0"))
    orders = {"drives": {(0, 60): 1}, "loads": {(0, 62): 5, (0, 90): -9}}
    assert deeds(city, **orders) == ["60 0 load s0 0", "60 0 drive s1 0", "62 0 load s1 3", "90 0 load s1 -9"]
    assert evaluate(city, Orders(**orders)).bikes_moved[0] == 3 + 8


def test_off_duty_a_truck_holds_no_station_from_the_minute_its_shift_ends():
    early, late = van(Shift(60, 64), at="s0"), van(Shift(64, 66), at="s1")
    assert deeds(town(early, late), drives={(0, 60): 1})[1:] == [
        "60 0 drive s1 0", "62 0 load s1 0", "64 1 load s1 0",
    ]  # fmt: skip


def test_a_truck_whose_station_is_taken_begins_with_a_routing_decision():
    early, late = van(Shift(60, 66), at="s0"), van(Shift(64, 67), at="s1")
    assert deeds(town(early, late), drives={(0, 60): 1, (1, 64): 2})[3:] == [
        "64 1 drive s2 0",
        "66 1 load s2 0",
    ]


def test_shifts_of_one_minute_all_begin_before_any_decision():
    city = town(van(Shift(60, 70)), van(Shift(60, 70), at="s2"))
    with pytest.raises(ValueError, match="Truck 0 may not go to station 2"):
        evaluate(city, Orders(drives={(0, 60): 2}))


@pytest.mark.parametrize(
    ("days", "worked"), [("weekdays", [0, 4]), ("weekends", [1, 2, 3]), ("all", [0, 1, 2, 3, 4])]
)
def test_a_holiday_counts_as_a_weekend(days, worked):
    city = town(van(Shift(60, 61, days), at="s0"), days=range(5), holidays=(day(3),))
    assert [row[0] for row in play_both(city, Orders())[1]] == [day(count) for count in worked]


def test_a_night_shift_belongs_to_the_day_on_which_it_begins_and_its_rows_to_their_own():
    city = town(van(Shift(1436, 1444, "weekdays")), days=range(4), carry_over=True)
    result, rows = play_both(city, Orders(drives={(0, 1436): 2}, loads={(0, 1438): 3}))
    # Thursday night's shift began before the episode, and Sunday night has none.
    assert rows == [
        (day(0), 1436, 0, "drive", "s2", 0), (day(0), 1438, 0, "load", "s2", 3),
        (day(1), 1, 0, "drive", "yard", 0),
    ]  # fmt: skip
    assert result.bikes_moved.tolist() == [1, 2, 0, 0]
    assert result.truck_hours * 60 == pytest.approx([4, 4, 0, 4])


def test_a_break_begins_at_the_first_routing_decision_and_lasts_its_full_length():
    city = town(van(Shift(60, 80, "all", 62, 72), at="s0"))
    assert deeds(city, loads={(0, 60): 4}, drives={(0, 74): 2}) == [
        "60 0 load s0 4", "64 0 break s0 0", "74 0 drive s2 0", "78 0 load s2 0",
    ]  # fmt: skip


def test_time_is_kept_for_a_break_that_is_still_to_come():
    city = town(van(Shift(60, 76, "all", 63, 73)))
    assert deeds(city, drives={(0, 60): 2}, loads={(0, 62): 5}) == [
        "60 0 drive s2 0", "62 0 load s2 2", "64 0 break s2 0", "74 0 drive yard 0",
    ]  # fmt: skip


def test_another_truck_may_take_the_station_of_one_on_a_break():
    resting, other = van(Shift(60, 73, "all", 60, 70), at="s0"), van(Shift(61, 71), at="s1")
    assert [deed for deed in deeds(town(resting, other), drives={(1, 61): 0}) if "load" not in deed] == [
        "60 0 break s0 0", "61 1 drive s0 0", "63 1 drive s0 0", "70 0 drive s1 0",
    ]  # fmt: skip


def test_a_truck_keeps_to_its_zone_which_may_differ_by_shift():
    zones = {"west": ("s0", "s1"), "east": ("s1", "s2")}
    city = town(van(Shift(60, 63), Shift(90, 93, zone="east"), at="s0", zone="west"), zones=zones)
    assert deeds(city) == ["60 0 load s0 0", "90 0 drive s1 0", "92 0 load s1 0"]
    with pytest.raises(ValueError, match="Truck 0 may not go to station 2"):
        evaluate(town(van(at="s0", zone="west"), zones=zones), Orders(drives={(0, 0): 2}))


def test_a_truck_outside_its_zone_must_leave_if_it_can():
    city = town(van(at="s0", zone="east"), zones={"east": ("s2",)})
    with pytest.raises(ValueError, match="Truck 0 may not go to station 0"):
        evaluate(city, Orders(drives={(0, 0): 0}))


def test_a_truck_with_nowhere_to_go_stands_by():
    first, second = van(Shift(60, 64), at="s1"), van(Shift(61, 69), at="s0", zone="one")
    assert deeds(town(first, second, zones={"one": ("s1",)}))[1:] == ["66 1 drive s1 0", "68 1 load s1 0"]


def test_each_truck_has_its_own_size():
    small, large = van(at="s0", size=2, load=1), van(at="s1", size=8, load=4)
    result, _ = play_both(town(small, large, end_minute=20), Orders(loads={(0, 0): 9, (1, 0): 9}))
    assert result.bikes_moved[0] == 1 + 4


@pytest.mark.parametrize(
    ("days", "carry_over", "lost"),
    [((0, 1), True, ([0, 1], [0, 1])), ((0, 1), False, ([0, 0], [0, 0])), ((0, 2), True, ([0, 0], [0, 0]))],
)
def test_stocks_and_riders_pass_midnight_only_between_consecutive_days(days, carry_over, lost):
    trips = [(0, 0, 1, 1430, 1450), (days[1], 0, 0, 5, 6)]
    result, _ = play_both(
        make_operation([1, 1], [1, 1], [], trips, days=days, carry_over=carry_over), Orders()
    )
    assert (result.lost_rentals.tolist(), result.lost_returns.tolist()) == lost
    assert result.minutes_empty.tolist() == [10, 10 if lost[0][1] else 1]


@pytest.mark.parametrize(("carry_over", "lost"), [(False, [1, 0]), (True, [1, 1])])
def test_opening_stocks_hold_at_the_start_of_an_episode(carry_over, lost):
    trips, stocks = [(0, 0, 1, 5, 6), (1, 0, 1, 5, 6)], [(0, "s0", 0), (1, "s0", 2)]
    city = make_operation([4, 4], [1, 1], [], trips, days=(0, 1), stocks=stocks, carry_over=carry_over)
    assert play_both(city, Orders())[0].lost_rentals.tolist() == lost


def test_a_station_out_of_service_serves_no_rider_and_is_neither_empty_nor_full():
    # The return at minute 15 goes on to s2, as s1 is closed too. At minute 20 s0 is open again.
    trips = [(0, 0, 2, 10, 11), (0, 3, 0, 12, 15), (0, 0, 3, 20, 99)]
    outages = [(0, "s0", 10, 20), (0, "s1", 0, 30)]
    city = make_operation([2, 2, 2, 4], [2, 0, 0, 2], [], trips, outages=outages, end_minute=60)
    result, _ = play_both(city, Orders())
    assert (result.lost_rentals[0], result.lost_returns[0]) == (1, 1)
    assert (result.minutes_empty[0], result.minutes_full[0]) == (30 + 15, 10)


def test_a_truck_neither_goes_to_a_station_out_of_service_nor_moves_bikes_there():
    city = town(van(Shift(60, 69), at="s0"), outages=[(0, "s0", 62, 99), (0, "s1", 63, 99), (0, "s2", 0, 99)])
    orders = {"loads": {(0, 60): 4, (0, 64): 4}, "drives": {(0, 62): 1}}
    assert deeds(city, **orders)[:3] == ["60 0 load s0 4", "62 0 drive s1 0", "64 0 load s1 0"]
    assert evaluate(city, Orders(**orders)).bikes_moved[0] == 1
    with pytest.raises(ValueError, match="Truck 0 may not go to station 2"):
        evaluate(city, Orders(drives={(0, 60): 2}))


def test_the_operator_moves_after_the_riders_of_its_minute_as_far_as_stocks_allow():
    trips, moves = [(0, 0, 1, 10, 99), (0, 0, 1, 11, 99)], [(0, 10, "s0", -9), (0, 20, "s1", 9)]
    city = make_operation([3, 9], [0, 2], [van(load=1)], trips, moves=moves)
    result = evaluate(city, baseline("operator", city))
    assert (result.lost_rentals[0], result.bikes_moved[0], result.km[0]) == (1, 3 + 2, 0)
    assert_same_days(result, oracle.replay_split(city, "test", [], operator=True))
    assert evaluate(city, baseline("static", city)).lost_rentals[0] == 2
