import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bikeshare_env import InputError, load_instance, save_instance
from bikeshare_env.instance.fleet import Truck
from bikeshare_env.instance.folder import FILES


@pytest.fixture
def copy(town_folder, tmp_path):
    return shutil.copytree(town_folder, tmp_path / "copy")


def test_saving_and_loading_changes_nothing(town, town_folder):
    assert load_instance(town_folder).fingerprint == town.fingerprint
    assert sorted(file.name for file in town_folder.iterdir()) == sorted(FILES)
    assert replace(town, handling_minutes=2.0).fingerprint != town.fingerprint


def test_worked_weekends_and_aliases_are_kept(town, tmp_path):
    first, second = town.days("train").names[:2]
    aliases = [["a", "b"], None, *[[]] * 10]
    changes = {
        "holidays": (first, second),
        "workdays": (first,),
        "stations": town.stations.assign(aliases=aliases),
    }
    save_instance(replace(town, **changes), tmp_path)
    loaded = load_instance(tmp_path)
    assert loaded.days("train").calendar["weekend"][:2].tolist() == [False, True]
    assert loaded.station_aliases[:3] == [["a", "b"], [], []] and loaded.generated


def test_an_instance_is_never_overwritten(town, copy):
    with pytest.raises(InputError, match="already holds something"):
        save_instance(town, copy)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("kept", [None, 0, 0.5])
def test_a_missing_or_cut_file_is_named(copy, name, kept):
    content = (copy / name).read_bytes()
    (copy / name).unlink()
    if kept is not None:
        (copy / name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputError, match=name):
        load_instance(copy)


def test_a_later_format_is_refused(copy):
    file = copy / "instance.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"format": 5}))
    with pytest.raises(InputError, match="format is 5"):
        load_instance(copy)


def test_a_pickled_table_is_not_unpickled(copy):
    np.savez(copy / "travel.npz", km=np.array([{}], object), minutes=np.zeros(1))
    with pytest.raises(InputError, match="damaged"):
        load_instance(copy)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda town: {"end_minute": 0}, "The window"),
        (lambda town: {"trucks": (Truck(5, 1, "0"), Truck(5, 1, "0"))}, "Two trucks"),
        (lambda town: {"trucks": (Truck(5, 6, "0"),)}, "load must be"),
        (lambda town: {"stations": town.stations.assign(initial_bikes=town.capacity)}, "more bikes"),
        (lambda town: {"stations": town.stations.assign(station_id="0")}, "appears twice"),
        (lambda town: {"trips": town.trips.assign(origin="nowhere")}, "'nowhere' is not a station"),
        (lambda town: {"trips": town.trips.assign(arrive=0.0)}, "not after depart"),
        (lambda town: {"trips": pd.concat([town.trips, town.trips])}, "out of order"),
        (lambda town: {"km": town.km[1:]}, "must be 12 × 12"),
        (lambda town: {"minutes": town.minutes * np.nan}, "finite"),
    ],
)
def test_a_broken_rule_is_named(town, change, message):
    with pytest.raises(InputError, match=message):
        replace(town, **change(town))
