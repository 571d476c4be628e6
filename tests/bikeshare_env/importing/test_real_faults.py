"""Kinds of fault that operators' exports have."""

import os
from pathlib import Path

import pandas as pd
import pytest

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.text import decode
from bikeshare_env.importing.trips.row_filter import is_staff_label
from tests.bikeshare_env.importing.made_up import HEADER, STATIONS, TIMES, imported, pairs_of, table

PLACED = "start_time,end_time,start_station,start_lat,start_lon,end_station,end_lat,end_lon"
PLANS = table(
    f"{HEADER},Plan,City", [f"{TIMES},1,2,{row}" for row in ("Day pass,07", "Night pass,8", "Annual,7", ",7")]
)


def lengths(instance):
    return (instance.trips["arrive"] - instance.trips["depart"]).round(3).tolist()


@pytest.mark.parametrize(
    ("title", "rider", "staff"),
    [
        ("UserRole", "Subscriber", "Maintenance"),
        ("passholder_type", "University Staff", "Staff Annual"),
        ("Trip type", "Personal", "REBALANCING_VAN"),
        ("Nutzertyp", "Kunde", "Personal"),
        ("Tipo de usuario", "Anual", "Técnico"),
        ("Type d'usager", "Abonné", "Rééquilibrage"),
        ("用户类型", "会员", "运维人员"),
        ("is_staff", "False", "TRUE"),
        ("maintenance", "0", "1.0"),
    ],
)
def test_staff_moves_are_counted_and_left_out(tmp_path, title, rider, staff):
    text = table(f"{HEADER},{title}", [f"{TIMES},1,2,{rider}", f"{TIMES},2,3,", f"{TIMES},3,4,{staff}"])
    instance, summary = imported(tmp_path, text)
    assert (pairs_of(instance), summary["dropped"]) == ([("1", "2"), ("2", "3")], {"staff move": 1})
    assert imported(tmp_path, text, keep_staff=True)[1]["kept"] == 3


@pytest.mark.parametrize(
    "label", ["Faculty/Staff", "City Employee Annual", "Member", "Self-service", "Contest"]
)
def test_a_riders_plan_is_not_the_staffs(label):
    assert not is_staff_label(label, "user_type")


def test_an_odd_column_of_labels_stops_no_import(tmp_path):
    assert imported(tmp_path, table(f"{HEADER},type,type", [f"{TIMES},1,2,a,b"]))[1]["kept"] == 1
    row = dict(zip(HEADER.split(","), f"{TIMES},1,2".split(","), strict=True)) | {"plan": {"months": 1}}
    pd.DataFrame([row]).to_parquet(tmp_path / "trips.parquet")
    assert imported(tmp_path, tmp_path / "trips.parquet")[1]["kept"] == 1


def test_any_column_can_hold_the_labels(tmp_path):
    text = table(f"{HEADER},who", [f"{TIMES},1,2,rider", f"{TIMES},1,2,mechanic"])
    assert imported(tmp_path, text)[1]["kept"] == 2
    assert imported(tmp_path, text, columns={"user_type": "who"})[1]["kept"] == 1


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"keep_rows": ["plan=ANNUAL", "plan=day pass"]}, 2),
        ({"keep_rows": ["Plan=*pass", "City=7"]}, 1),
        ({"drop_rows": ["Plan="]}, 3),
        ({"keep_rows": "City=7", "drop_rows": "Plan=Annual"}, 2),
    ],
)
def test_any_column_can_filter(tmp_path, options, kept):
    assert imported(tmp_path, PLANS, **options)[1]["dropped"] == {"filtered out": 4 - kept}


def test_a_filter_that_does_nothing_is_told(tmp_path):
    with pytest.raises(InputError, match="no file has the header 'Town'"):
        imported(tmp_path, PLANS, drop_rows="Town=7")
    warnings = imported(tmp_path, PLANS, table(HEADER, [f"{TIMES},3,4"]), drop_rows="Plan=Anual")[1][
        "warnings"
    ]
    assert "trips1.csv" in warnings[0]
    assert "no row has 'Anual'" in warnings[1]


@pytest.mark.parametrize("stations", [None, "id,name,capacity\n1,Mill,20\n2,Quay,20\n"])
@pytest.mark.parametrize(
    "files",
    [
        [[-50.1, 50.1, 50.1]],
        [["", 0, 0, 50.1]],
        [[50.3] * 1000 + [50.1] * 3000 + [50.2] * 500],
        [[50.3], [50.1] * 3, [50.2]],
        [[-33, 50.1002, 50.1, 50.0999, 50.1001]],
    ],
    ids=["first row", "missing", "moved", "several files", "scattered"],
)
def test_a_station_is_where_most_rows_say(tmp_path, stations, files):
    texts = [table(PLACED, [f"{TIMES},1,{lat},8,2,50.11,8" for lat in lats]) for lats in files]
    instance, _ = imported(tmp_path, *texts, stations=stations, default_capacity=20)
    assert instance.stations["lat"].tolist() == [50.1, 50.11]


@pytest.mark.parametrize(("step", "words"), [(60, "the hour"), (15, "15 minutes")])
@pytest.mark.parametrize("day", ["2024-05-13", "13/05/2024"])
def test_rounded_times_give_way_to_durations(tmp_path, day, step, words):
    late = f"{8 + step // 60:02}:{step % 60:02}"
    rows = [f"{day} 08:00,{day} {end},1,2,540" for end in ["08:00"] * 25 + [late] * 10]
    instance, summary = imported(
        tmp_path, table(f"{HEADER},duration", [*rows, f"{day} 08:00,{day} {late},1,2,"])
    )
    assert lengths(instance) == [9] * 35 + [step]
    assert f"rounded to {words}" in summary["warnings"][0]
    assert not any("--drop-identical" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("times", "duration"), [(TIMES, 630), (TIMES, 30), ("2024-05-13 08:01,2024-05-13 08:11", 500)]
)
def test_sound_ends_are_kept(tmp_path, times, duration):
    assert lengths(imported(tmp_path, table(f"{HEADER},duration", [f"{times},1,2,{duration}"]))[0]) == [10]


@pytest.mark.parametrize("regular", [0, 5, 3000])
@pytest.mark.parametrize("extra", ["x,y", "3", ',"a, b"'])
def test_cells_beyond_the_header_cost_no_trip(tmp_path, regular, extra):
    rows = [f"{TIMES},1,2,Ada"] * regular + [f"{TIMES},1,2,Ada,{extra}"] * 2
    instance, summary = imported(tmp_path, table(f"{HEADER},rider", rows))
    assert pairs_of(instance) == [("1", "2")] * (regular + 2)
    assert any("more cells than the header: 2" in text for text in summary["notes"] + summary["warnings"])


def test_a_row_that_may_be_shifted_stays_damaged(tmp_path):
    rows = [f"{TIMES},7,1,2"] * 3 + [f"{TIMES},7,3,1,2"]
    text = table("start_time,end_time,km,start_station,end_station", rows)
    assert imported(tmp_path, text)[1]["dropped"] == {"damaged row": 1}


def test_a_station_may_have_cells_beyond_the_header(tmp_path):
    trips = table(HEADER, [f"{TIMES},1,5"])
    assert imported(tmp_path, trips, stations=STATIONS + "5,Elm,50.01,8.01,7,new\n")[1]["docks"] == 27
    for shifted in ("5,Elm,50,01,8,01,7", "5,Elm, East,50.01,8.01,7"):
        with pytest.raises(InputError, match="line 6 does not split"):
            imported(tmp_path, trips, stations=f"{STATIONS}{shifted}\n")


@pytest.mark.parametrize(
    ("names", "code_page"),
    [
        ("北大 东单", "gbk"),
        ("中山公园站 人民广场", "gbk"),
        ("公館 西門", "big5"),
        ("渋谷駅前 さくら公園", "cp932"),
        ("渋谷駅前 さくら公園", "euc_jp"),
        ("망원역앞 뚝섬유원지", "cp949"),
        ("한빛SK아파트 LG전자앞", "cp949"),
        ("TÖÖLÖ Peñón", "cp1252"),
        ("Süd Größe", "cp1252"),
    ],
)
def test_a_code_page_is_found_and_named(tmp_path, names, code_page):
    rows = [f"{index},{name},50.0{index},8,20" for index, name in enumerate(names.split(), 1)]
    stations = table("id,name,lat,lon,capacity", rows).encode(code_page)
    instance, summary = imported(tmp_path, table(HEADER, [f"{TIMES},1,2"]), stations=stations)
    assert instance.station_names == names.split()
    assert any("was assumed for" in note for note in summary["notes"])


def test_a_short_header_tells_the_code_page_of_a_long_table():
    text = table("일시,대여소번호,거치대수량", ["2024-05-13,00001,6"] * 500)
    assert decode(text.encode("cp949"), "log") == text


@pytest.mark.skipif(not os.environ.get("BIKESHARE_DATA"), reason="BIKESHARE_DATA is not set")
def test_the_samples(tmp_path):
    def sample(name, **options):
        folder = Path(os.environ["BIKESHARE_DATA"]) / "faults" / name
        stations = None if options else (folder / "stations.csv").read_bytes()
        return imported(tmp_path, folder / "trips.csv", stations=stations, **options)

    assert sample("staff-moves")[1]["dropped"] == {"staff move": 3}
    assert sample("first-row-position", default_capacity=15)[0].stations["lat"][0] == 37.78
    assert all(9 <= minutes <= 11 for minutes in lengths(sample("hour-rounded-ends")[0]))
    assert sample("extra-trailing-cells")[1]["trips"] == 5
    assert sample("gbk-names")[0].station_names == ["北大", "东单"]
