"""Holidays as people type them, and a country's own working days."""

from datetime import date

import pytest

from bikeshare_env import InputError
from bikeshare_env.importing.operations.holiday_dates import read_holidays
from tests.bikeshare_env.importing.made_up import imported, write
from tests.bikeshare_env.importing.test_fleet import trips, workbook


@pytest.mark.parametrize(
    "content",
    [
        "2024-05-01\n2024-12-25\n",
        "# closed\n2024-05-01,May Day\n\n2024-12-25,Christmas\n",
        "Name;Datum\nMaifeiertag;01.05.2024\nWeihnachten;25.12.2024\n".encode("utf-16"),
        "Holidays 2024\nMay Day\t5/1/24\nChristmas\t12/25/24\n",
        "May 1, 2024\nDecember 25, 2024\n",
        "date\n45413\n45651\n",
        workbook([[date(2024, 5, 1)], [date(2024, 12, 25)]]),
    ],
    ids=range(7),
)
def test_typed_holidays_read_alike(tmp_path, content):
    assert read_holidays(write(tmp_path, "holidays", content)).off == {date(2024, 5, 1), date(2024, 12, 25)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("01/05/2024\n", "line 1.*day or the month first"),
        ("2024-02-30\n2024-05-01\n", "line 1.*is not a date"),
        ("date\n2024-05-01\nEaster\n", "line 3.*is not a date"),
        ("2024-12-24,2024-12-26\n", "line 1 has several dates"),
        ("none yet\n", "lists 0 dates"),
    ],
)
def test_doubtful_holidays_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_holidays(write(tmp_path, "holidays", content))


def test_a_holiday_counts_as_a_weekend(tmp_path):
    week = trips(range(24, 31), "2024-11")  # Thursday is Thanksgiving, and California takes Friday off too
    for place, days, count in (("US", "weekdays", 4), ("us-ca", "weekdays", 3), ("US", "weekends", 3)):
        instance, summary = imported(tmp_path, week, holidays=place, days=days)
        assert summary["days"] == count
    assert "2030-12-25" in instance.holidays


@pytest.mark.parametrize(
    ("country", "month", "working"),
    [
        ("IL", "2024-11", [10, 11, 12, 13, 14]),  # Sunday to Thursday
        ("CN", "2024-10", [10, 11, 12, 14, 15, 16]),  # Saturday the 12th makes up for National Day's week
    ],
)
def test_a_country_has_its_own_working_days(tmp_path, country, month, working):
    week = trips(range(10, 17), month)
    instance, _ = imported(tmp_path, week, holidays=country)
    assert [int(day[-2:]) for day in instance.trips["day"].unique()] == working
    instance, _ = imported(tmp_path, week, holidays=country, all_day=True, train_share=1)
    assert instance.days("train").calendar["weekend"].tolist() == [
        day not in working for day in range(10, 17)
    ]
