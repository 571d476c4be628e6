import numpy as np
import pytest

from bikeshare_env import Depot, Shift, Truck, baseline, evaluate, generate, load_instance


@pytest.mark.parametrize(("name", "centre_stations", "papers_loss"), [("gt1", 9, 112.8), ("gt2", 12, 82.1)])
def test_the_cities_are_like_the_papers(name, centre_stations, papers_loss):
    city = generate(name)
    assert city.capacity.tolist() == [40] * centre_stations + [20] * (60 - centre_stations)
    assert city.stations["initial_bikes"].sum() == 608
    assert [(truck.capacity, truck.load) for truck in city.trucks] == [(40, 20)] * 4
    assert (len(city.days("train")), len(city.days("test"))) == (100, 50)
    for split in ("train", "test"):
        loss = evaluate(city, baseline("static", city), split).lost_demand.mean()
        assert loss == pytest.approx(papers_loss, rel=0.05)


def test_the_seed_decides_the_city():
    first, again, other = (generate("gt2", seed=seed, stations=8).fingerprint for seed in (1, 1, 2))
    assert first == again != other


def test_the_rush_is_on_the_map_of_gt1():
    calm, rush = (generate(name, stations=10) for name in ("gt1", "gt1-rush"))
    assert (calm.km == rush.km).all()
    assert len(rush.trips) > 1.3 * len(calm.trips)


def test_whole_days_have_weekends():
    city = generate("gt1", stations=12, all_day=True, holidays=["2024-01-03"])
    days = city.days("train")
    weekend = days.calendar["weekend"]
    assert days.episode_offsets.tolist() == [0, 100]
    assert weekend[:7].tolist() == [False, False, True, False, False, True, True]

    def weekend_ratio(first_hour, last_hour):
        during = (days.depart >= 60 * first_hour) & (days.depart < 60 * last_hour)
        trips = np.bincount(days.day_of_trip[during])
        return trips[weekend].mean() / trips[~weekend].mean()

    assert weekend_ratio(6, 9) < 0.25
    assert weekend_ratio(12, 15) > 1.7
    assert city.trucks[0].shifts == (Shift(360, 840), Shift(840, 1320))


def test_a_generated_city_takes_a_fleet(command, tmp_path):
    (tmp_path / "fleet.csv").write_text("truck,capacity,shift,depot\nvan,8,06:00-14:00,yard\n")
    (tmp_path / "depots.csv").write_text("depot_id,lat,lon\nyard,0,0\n")
    options = ["--stations=8", "--all-day", "--fleet=fleet.csv", "--depots=depots.csv"]
    status, output, _ = command("generate", "gt2", "--out=city", *options)
    assert (status, "'van' holds 8" in output) == (0, True)
    van = Truck(8, 4, depot_id="yard", shifts=(Shift(360, 840),))
    city = generate("gt2", stations=8, all_day=True, fleet=[van], depots=[Depot("yard", 0, 0)])
    assert load_instance("city").fingerprint == city.fingerprint
    assert city.km[8, :8] == pytest.approx(111.195 * np.hypot(city.stations["lat"], city.stations["lon"]))
