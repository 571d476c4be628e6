"""The options that `generate` and `import` share."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import (
    Ebikes,
    Fine,
    InputError,
    Truck,
    baseline,
    evaluate,
    generate,
    load_instance,
    save_instance,
)
from bikeshare_env.importing.operations.street_options import (
    parse_streets,
    walking_share,
    with_traits,
)

SMALL = {"stations": 12, "trips_per_day": 200}


def test_the_options_add_to_a_city_and_keep_its_riders_and_bikes():
    plain = generate("gt1", **SMALL)
    city = generate("gt1", **SMALL, ebikes=True, broken=True, walking=True, fine_after=0, charging_share=0.25)
    pd.testing.assert_frame_equal(city.trips[plain.trips.columns], plain.trips)
    docked = city.stations[["initial_bikes", "initial_flat", "initial_broken"]]
    assert docked.sum(axis=1).tolist() == plain.stations["initial_bikes"].tolist() and docked.any().all()
    assert city.trips["electric"].mean() == pytest.approx(0.56, abs=0.02)
    assert (city.ebikes, city.fine, city.depot_minutes, city.charges.sum()) == (Ebikes(), Fine(0), 15, 3)
    assert city.trucks == (Truck(40, 20, depot_id="depot", batteries=50, ebike_load=11),)
    assert generate("gt1", **SMALL, ebikes=False, traffic=None).fingerprint == plain.fingerprint


def test_a_new_fine_has_a_price_and_a_stored_one_keeps_its_own(tmp_path):
    def costs(**options):
        return generate("gt1", **SMALL, fine_after=60, **options).city.costs

    city = generate("gt1", **SMALL, fine_after=10)
    result = evaluate(city, baseline("static", city))
    assert result.fine_hours.any() and "money" not in result.means()
    assert result.daily_cost() == pytest.approx(result.lost_demand + 5 * result.fine_hours)
    assert costs(costs={"lost_rider": 4, "km": 1}).fine_hour == 5
    assert costs(costs={"lost_rider": 4, "fine_hour": 0}).fine_hour == 0
    for name, stored, price in (("new", city, 5), ("old", replace(city, costs={}), 0)):
        save_instance(stored, tmp_path / name)
        assert load_instance(tmp_path / name).city.costs.fine_hour == price


def test_the_crews_rule_of_thumb_is_stored_and_followed(tmp_path):
    save_instance(generate("gt1", **SMALL, ebikes=True, swap_below=0.9), tmp_path)
    cities = generate("gt1", **SMALL, ebikes=True), load_instance(tmp_path)
    usual, eager = (evaluate(city, baseline("greedy", city)).swaps.mean() for city in cities)
    assert eager > 2 * usual > 0


def test_a_users_fleet_is_kept_and_what_it_lacks_is_named():
    warnings = []
    city = generate("gt1", **SMALL, ebikes=True, fleet=[Truck(10, 0, "3")], warn=warnings.append)
    assert city.trucks == (Truck(10, 0, "3"),)
    assert "batteries" in warnings[0] and "depot" in warnings[1]
    fleet = (Truck(10, 4, "3", batteries=7, ebike_load=1),)
    assert generate("gt1", **SMALL, ebikes=True, fleet=fleet, warn=warnings.append).trucks == fleet
    assert "batteries" not in warnings[2]


def test_traits_follow_their_shares_and_one_does_not_move_another():
    trips = pd.DataFrame({"electric": np.arange(20_000) % 2 == 0})
    options = parse_streets(ebikes=True, broken=True, walking=True, flexible_share=0.3, walk_scale=2)
    drawn, more = with_traits(trips, options, 1), with_traits(trips, parse_streets(ebikes=True), 1)
    assert drawn["electric"].equals(trips["electric"])
    assert drawn[["flexible", "breaks"]].mean().tolist() == pytest.approx([0.3, 0.01], rel=0.15)
    assert (more["flexible"] >= drawn["flexible"]).all()
    km = np.array([0.0, 0.6, 1.2])
    chances = [1, 1.0133 - 0.7036 * 0.3 - 1.6548 * 0.09, 0]
    assert walking_share(km, options) == pytest.approx(chances)
    assert [(drawn["walk_km"] >= far).mean() for far in km] == pytest.approx(chances, abs=0.01)
    assert not with_traits(trips, options, 2).equals(drawn)
    with pytest.raises(InputError, match="--ebike-share"):
        with_traits(trips.drop(columns="electric"), options, 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ebike_share": 0.5}, "--ebike-share needs --ebikes"),
        ({"fine_needs_neighbour": True}, "needs --fine-after"),
        ({"broken": True, "break_share": 5}, "from 0 to 1"),
        ({"fine_after": float("nan")}, "--fine-after must be"),
        ({"ebikes": True, "reserve_minutes": 300}, "below its range"),
        ({"ebike": True}, "Did you mean 'ebikes'"),
    ],
)
def test_a_wrong_option_is_named(given, message):
    with pytest.raises(InputError, match=message):
        parse_streets(**given)


def read(tmp_path, option, text):
    (file := tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return getattr(parse_streets(**{option: file}), option)


def test_the_tables_are_read_as_people_write_them(tmp_path):
    pace = read(tmp_path, "traffic", "Days;Hour;Pace\nall;23:00-01:00;0,8\nMon-Fri;0;2\nweekends;5 pm;1,5\n")
    assert pace.weekdays == (2, *[1] * 22, 0.8)
    assert pace.weekends == (0.8, *[1] * 16, 1.5, *[1] * 5, 0.8)
    costs = read(tmp_path, "costs", "item,amount\nLost riders,€4\nfine-hour,$ 50.00\n")
    assert costs == {"lost_rider": 4, "fine_hour": 50}


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("traffic", "days,hour,pace\nall,24,1\n", "line 2: hour '24'"),
        ("traffic", "days,hour,pace\nall,7:30,1\n", "not a whole hour"),
        ("traffic", "days,hour,pace\nall,7,0\n", "not above 0"),
        ("traffic", "days,hour,pace\nall,7,2\nall,6-9,3\n", "line 3.*another pace"),
        ("traffic", "days,hour,pace\nmonday,7,2\n", "days 'monday'"),
        ("costs", "item,amount\nkm,1\n", "lost_rider"),
        ("costs", "item,amount\nlost_rider,1\nfine,2\n", "line 3.*fine_hour"),
        ("costs", 'item,amount\nlost_rider,"1,000"\n', "thousands"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, option, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, option, text)
