"""Generated cities, and the mix of cities in one training."""

from dataclasses import replace

import numpy as np
import pytest

from bikeshare_env import InputError, baseline, evaluate, load_instance, save_instance
from bikeshare_env.cities.mix import Mix, load_mix
from bikeshare_env.cities.streets import with_drawn_streets
from bikeshare_env.cities.varied import FAMILIES, Purpose, draw_city


@pytest.mark.parametrize("family", FAMILIES)
def test_a_drawn_city_is_a_valid_instance_that_needs_its_trucks(family, tmp_path):
    city = draw_city(family, Purpose.LEARNING, 1).instance
    save_instance(city, tmp_path / "city")
    assert load_instance(tmp_path / "city").fingerprint == city.fingerprint
    fewest, most = FAMILIES[family].stations
    assert fewest <= len(city.stations) <= most
    assert city.carry_over == family.endswith("-day")
    assert city.has_kinds == family.startswith("streets")
    assert evaluate(city, baseline("static", city)).lost_demand.mean() > 5


def test_the_seed_and_the_purpose_decide_the_city():
    draws = [(Purpose.LEARNING, 0), *((purpose, 0) for purpose in Purpose), (Purpose.LEARNING, 1)]
    first, again, *others = (draw_city("town", *draw).instance.fingerprint for draw in draws)
    assert first == again
    assert len({first, *others}) == 4


def test_cities_of_one_family_vary():
    drawn = [draw_city("town", Purpose.LEARNING, seed) for seed in range(12)]
    traits = [
        (
            len(city.stations),
            city.capacity.mean(),
            len(city.trips) / len(city.stations),
            len(city.trucks),
            city.trucks[0].capacity,
            city.minutes.sum() / city.km.sum(),
            city.start_minute,
            prices,
        )
        for city, prices in drawn
    ]
    assert all(len(set(values)) > 1 for values in zip(*traits, strict=True))


def test_cities_draw_each_rule_of_the_streets_or_leave_it_out(town):
    drawn = [with_drawn_streets(np.random.default_rng(seed), town) for seed in range(20)]
    uses = [
        (
            city.ebikes,
            city.pace,
            city.fine,
            city.costs,
            city.charges.any(),
            "breaks" in city.trips,
            "walk_km" in city.trips,
        )
        for city in drawn
    ]
    assert all(any(values) and not all(values) for values in zip(*uses, strict=True))
    assert all(truck.depot_id for city in drawn for truck in city.trucks)
    assert not {"streets", "streets-day"} & set(load_mix(["generated"]).families)


def test_a_mix_has_a_distinct_label_for_each_city_and_family(town):
    alike = [replace(town, name=name) for name in ("São Paulo/2024", "São Paulo/2024", "town", "…")]
    labels = Mix(tuple(alike), ("town",)).labels
    assert labels == ["S-o-Paulo-2024", "S-o-Paulo-2024-2", "town-3", "city", "town"]


def test_one_city_keeps_its_own_fingerprint_and_a_mix_has_another(town, town_folder):
    sources = [[], ["generated"], ["generated:town"]]
    alone, *mixed = (load_mix([str(town_folder), *more]).fingerprint for more in sources)
    assert alone == town.fingerprint
    assert len({alone, *mixed}) == 3


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (["generated:twon"], "Did you mean 'town'"),
        (["gt1", "gt1"], "Give each once"),
        (["gt1"] * 65, "up to 64"),
    ],
)
def test_a_mistaken_mix_is_refused(sources, message):
    with pytest.raises(InputError, match=message):
        load_mix(sources)
