import pytest

from bikeshare_env.errors import InputError
from tests.bikeshare_env.importing.made_up import HEADER, TIMES, imported, table, trips_of

ALL_DAY = {"window": (0, 1440), "days": "all"}


def rides(*times):
    return table(HEADER, (f'"{start}","{end}",1,2' for start, end in (pair.split("|") for pair in times)))


@pytest.mark.parametrize(
    ("text", "minute"),
    [
        ("2024-05-13T14:05:30.250", 845.504167),
        ("2024-05-13 14:05:30.0000000", 845.5),
        ("2024/5/13 14:05", 845),
        ("13.05.2024 14.05.30", 845.5),
        ("13-05-24 14:05", 845),
        ("5/13/2024, 2:05:30\u202fPM", 845.5),
        ("5/13/24 12:05 AM", 5),
        ("5/13/24 12:05 pm", 725),
        ("13/05/2024 02:05:30 p. m.", 845.5),
        ("Mon, 13 May 2024 14:05:00 +0200", 845),
        ("May 13, 2024 at 2:05 PM", 845),
        ("13-Mai-24 14:05", 845),
        ("2024. 5. 13. 오후 2:05", 845),
        ("2024-05-13 14:05:00 PDT", 845),
        ("20240513140530", 845.5),
        ("20240513T1405", 845),
        ("45425.586805556", 845),
    ],
)
def test_spellings_of_a_local_time(tmp_path, text, minute):
    instance, _ = imported(tmp_path, rides(f"{text}|{text}"), **ALL_DAY)
    assert trips_of(instance) == [("2024-05-13", "1", "2", minute, pytest.approx(minute + 1 / 60))]


@pytest.mark.parametrize(
    "text",
    [
        "1715580000",
        "1715580000000",
        "1715580000.0",
        "2024-05-13T06:00:00Z",
        "2024-05-13 06:00:00 UTC",
        "2024-05-13 06:00+00",
    ],
)
def test_utc_needs_a_timezone(tmp_path, text):
    with pytest.raises(InputError, match="--timezone"):
        imported(tmp_path, rides(f"{text}|{text}"))
    instance, _ = imported(tmp_path, rides(f"{text}|{text}"), timezone="Europe/Oslo")
    assert trips_of(instance)[0][3] == 480


def test_utc_may_be_declared_by_an_option_or_a_header(tmp_path):
    text = rides("2024-05-13 06:00|2024-05-13 06:10")
    by_option, _ = imported(tmp_path, text, timezone="Europe/Oslo", utc=True)
    by_header, _ = imported(tmp_path, text.replace("_time", "_time_utc"), timezone="Europe/Oslo")
    assert trips_of(by_option) == trips_of(by_header) == [("2024-05-13", "1", "2", 480, 490)]


@pytest.mark.parametrize(
    "times",
    [
        "2024-10-27 02:55|2024-10-27 02:05",
        "2024-10-27 02:55+02:00|2024-10-27 02:05+01:00",
        "2024-03-31 01:55|2024-03-31 03:05",
        "2024-03-31T00:55Z|2024-03-31T01:05Z",
    ],
)
def test_a_change_of_the_clocks_keeps_the_length_of_a_ride(tmp_path, times):
    instance, _ = imported(tmp_path, rides(times), timezone="Europe/Oslo", **ALL_DAY)
    (*_, depart, arrive), *_ = trips_of(instance)
    assert arrive - depart == 10


@pytest.mark.parametrize("text", ["2024-05-13", "13/05/2024", "05:30.4", "1.71558E+12", "08:00", "45425"])
def test_what_is_not_a_whole_time_is_refused_with_its_line(tmp_path, text):
    with pytest.raises(InputError, match=r"no readable start time, such as .* on line 2"):
        imported(tmp_path, rides(f"{text}|{text}"), timezone="UTC")


def on(*dates):
    return rides(*(f"{date} 08:00|{date} 08:10" for date in dates))


def test_the_last_row_may_decide_the_date_order(tmp_path, monkeypatch):
    monkeypatch.setattr("bikeshare_env.importing.readers.grids.formats.CHUNK_BYTES", 1000)
    _, summary = imported(tmp_path, on(*["06/05/2024"] * 200, "13/05/2024"))
    assert (summary["first_day"], summary["trips"]) == ("2024-05-06", 201)


def test_files_keep_their_own_date_order_and_lend_it_only_if_they_agree(tmp_path):
    day_first, month_first, either = on("13/05/2024"), on("05/14/2024"), on("06/05/2024")
    assert imported(tmp_path, day_first, month_first)[1]["last_day"] == "2024-05-14"
    assert imported(tmp_path, either, day_first)[1]["first_day"] == "2024-05-06"
    with pytest.raises(InputError, match="--date-order"):
        imported(tmp_path, either, day_first, month_first)
    assert imported(tmp_path, either, day_first, month_first, date_order="mdy")[1]["last_day"] == "2024-06-05"


@pytest.mark.parametrize(
    ("dates", "order", "message"),
    [
        (["06/05/2024"], None, "day or the month first"),
        (["13/05/2024"], "mdy", "does not fit 13/05/2024"),
        (["13/05/2024", "05/14/2024"], None, "no --date-order fits"),
        (["24-05-13", "24-05-14"], None, "year first or last"),
    ],
)
def test_doubtful_dates_are_refused(tmp_path, dates, order, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, on(*dates), date_order=order)


def test_two_digit_years_may_come_first(tmp_path):
    assert imported(tmp_path, on("24-05-13", "24-05-14"), date_order="ymd")[1]["last_day"] == "2024-05-14"


@pytest.mark.parametrize(
    ("title", "value"),
    [
        ("tripduration", '"1,230.0"'),
        ("Duration (ms)", "1230000"),
        ("trip_minutes", '"20,5"'),
        ("duration", "20.5"),
        ("duration", "0:20:30"),
        ("Duration", "0h 20min. 30sec."),
    ],
)
def test_a_duration_stands_in_for_the_end(tmp_path, title, value):
    instance, _ = imported(tmp_path, table(f"start time,{title},from,to", [f"2024-05-13 08:00,{value},1,2"]))
    assert trips_of(instance)[0][3:] == (480, 500.5)


def test_a_duration_of_unclear_unit_needs_the_option(tmp_path):
    text = table("start time,duration,from,to", ["2024-05-13 08:00,90,1,2"])
    with pytest.raises(InputError, match="--duration-unit"):
        imported(tmp_path, text)
    assert trips_of(imported(tmp_path, text, duration_unit="seconds")[0])[0][4] == 481.5


def test_an_end_without_a_date_may_pass_midnight(tmp_path):
    text = table("date,start time,end time,from,to", ["13.05.2024,23:55,0:05,1,2"])
    assert trips_of(imported(tmp_path, text, **ALL_DAY)[0]) == [("2024-05-13", "1", "2", 1435, 1445)]


def test_a_window_past_midnight_belongs_to_the_day_it_opens(tmp_path):
    text = rides(
        "2024-05-18 01:00|2024-05-18 01:10", "2024-05-13 01:00|2024-05-13 01:10", TIMES.replace(",", "|")
    )
    instance, summary = imported(tmp_path, text, window=(1320, 1560))
    assert trips_of(instance) == [("2024-05-17", "1", "2", 1500, 1510)]
    assert summary["dropped"] == {"on another day of the week": 1, "outside the window": 1}
