import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from bikeshare_env import Fine, baseline, evaluate
from bikeshare_env.backtest import backtest
from bikeshare_env.backtest.fines import logged_fines
from bikeshare_env.evaluation import play, simulator_for
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.policies.daily import Daily
from bikeshare_env.policies.simple import Operator
from bikeshare_env.simulator.batch import Deed
from jobs.report.page import write_report
from jobs.report.playback import Playback
from jobs.report.setting import plain_name
from jobs.training import testing
from tests.logged import logged_city, whole_days
from tests.processes import needs_isolation
from tests.streets import RandomCrew, with_every_rule
from tests.support import Haphazard, random_policy

MARKUP = '</script><img src=x onerror="window.broken=1"><!--/*SCRIPT*/'


@pytest.mark.parametrize("case", ["morning", "whole days", "operator", "streets"])
def test_a_replay_ends_with_the_simulators_stocks_loads_and_losses(town, case):
    city = town if case == "morning" else whole_days()
    days, policy = city.days("test").take(range(8)), Operator if case == "operator" else Haphazard
    if case == "streets":
        city = with_every_rule(city)
        days, policy = city.days("test").take(range(8)), lambda: RandomCrew(city)
    playback, simulator = Playback(city, policy(), days), simulator_for(city, policy(), days)
    result = play(simulator, policy())
    for day, episode in enumerate(days.episode_of_day):
        replay, is_last = playback.replay(day), day + 1 in days.episode_offsets
        for kind, opening in replay["opening"].items():
            np.add.at(counts := np.array(opening), replay["changes"]["station"], replay["changes"][kind])
            last = (
                simulator.state.stations[kind][episode]
                if is_last
                else playback.replay(day + 1)["opening"][kind]
            )
            assert counts.tolist() == list(last)
        assert replay["opening"]["stock"] == simulator.openings[day].tolist()
        assert len(replay["opening"]) == (4 if case == "streets" else 1)
        assert len(replay["losses"]["minute"]) == result.lost_demand[day]
        on_duty = sum(end - start for truck in replay["trucks"] for start, end in truck["shifts"])
        assert on_duty / 60 == pytest.approx(result.truck_hours[day])
        if case == "operator":
            assert np.abs(replay["moves"]["step"]).sum() == result.bikes_moved[day] > 0
        elif is_last:
            loads = [truck["loads"]["load"][-1] for truck in replay["trucks"]]
            assert loads == simulator.state.trucks["load"][episode].tolist()
    chosen = np.arange(8) % 3 == 0
    losses = playback.losses(chosen, 15)
    assert sum(losses["returns"]["byStation"]) == pytest.approx(result.lost_returns[chosen].mean(), abs=0.01)
    assert sum(losses["rentals"]["byTime"]) == pytest.approx(result.lost_rentals[chosen].mean(), abs=0.05)


@pytest.mark.parametrize("fine", [Fine(30), Fine(10, needs_neighbour=True)])
def test_the_crews_fines_are_the_logs(fine):
    city = replace(logged_city(), fine=fine)
    days, replayed = city.days("test"), evaluate(city, Operator()).fine_hours
    assert replayed.mean() > 1
    idle = Playback(replace(city, moves=city.moves[:0]), Operator(), days)  # the log still tells
    assert idle.result.fine_hours == pytest.approx(replayed, abs=0.01)


def test_a_night_shift_shows_on_both_its_days_with_its_break_and_its_drive_home():
    city = whole_days()
    night = Playback(city, baseline("greedy", city), city.days("test")).replay(1)["trucks"][1]
    legs = pd.DataFrame(night["legs"])
    assert night["shifts"] == [(0, 120), (1200, 1440)]
    assert (legs["start"].to_numpy()[1:] >= legs["end"].to_numpy()[:-1] - 0.011).all()
    pause = legs[legs["deed"] == Deed.BREAK].iloc[0]
    assert pause["start"] >= -15 and pause["end"] - pause["start"] == pytest.approx(30, abs=0.011)
    last = legs[legs["start"] < 1200].iloc[-1]
    assert (last["deed"], city.place_ids[int(last["place"])]) == (Deed.DRIVE, "yard")
    assert last["start"] < last["end"] <= 120


@needs_isolation
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_works_offline_and_shows_names_as_text(town, tmp_path):
    city = replace(town, name=MARKUP, stations=town.stations.assign(name=MARKUP))
    day, file = city.days("test").names[7], tmp_path / "report.html"
    results = write_report(
        file, city, {"static": baseline("static", city), MARKUP: baseline("greedy", city)}, day=day
    )
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(file.as_uri())

        assert f"{MARKUP}: {results[MARKUP].lost_demand.mean():.1f} riders lost" in page.inner_text("h1")
        assert MARKUP in page.inner_text(".worst >> nth=0")
        assert (page.locator("img").count(), page.evaluate("window.broken")) == (0, None)

        canvas = page.locator("#replay .map canvas").last
        opening = canvas.screenshot()
        page.click("#play")
        page.locator("#clock", has_text="07:00").wait_for(state="detached")
        page.click("#play")
        assert canvas.screenshot() != opening
        page.locator("#time").fill("660")
        tallies = page.locator("#replay .tally").all_inner_texts()
        assert tallies == [f"{result.lost_demand[7]} lost so far" for result in results.values()]
        page.locator("#replay .panel select").first.select_option("1")
        assert page.locator("#replay .tally").all_inner_texts() == [tallies[1]] * 2
    assert (requests, errors) == ([file.as_uri()], [])


@needs_isolation
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_shows_whole_days_and_what_a_log_adds_on_a_phone(tmp_path):
    city, file = replace(logged_city(), fine=Fine(30)), tmp_path / "report.html"
    days, names = city.days("test"), ("operator", "greedy", "static")
    policies = {name: baseline(name, city) for name in names}
    policies["greedy"].bike_price = 0.125
    results = write_report(file, city, policies, day=days.names[1])
    with sync_playwright() as playwright:
        browser, errors = playwright.chromium.launch(executable_path=shutil.which("chromium")), []
        page = browser.new_page(viewport={"width": 360, "height": 700})
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(file.as_uri())

        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.inner_text("#about").endswith("corrected demand")
        assert f"{days.names[0]} to {days.names[-1]}" in page.inner_text("#about")
        assert page.inner_text("h1").startswith("Rule of thumb")
        assert {one.input_value() for one in page.locator(".panel select").all()} == {"0", "1"}
        fines = page.inner_text("#streets [data-heading='Fine-hours'] >> nth=0")
        assert fines == f"{logged_fines(city, days).sum(axis=1).mean():.1f}"
        for day in (0, 1):
            page.select_option("#day", str(day))
            listed = page.locator("#moves td:nth-child(n+3)").all_inner_texts()
            shown = days.names.index(re.search(r"\d{4}-\d\d-\d\d", page.inner_text("#moves-title"))[0])
            assert sum(int(bikes or 0) for bikes in listed) == results["operator"].bikes_moved[shown] > 0
        page.select_option("#day", "0")
        assert page.inner_text("#scores").count("at 0.125 riders each") == 1
        inferred = city.trips.query("split == 'test'")["inferred"].sum() / len(days)
        assert float(page.inner_text("#inferred-total").split()[0]) == pytest.approx(inferred, abs=0.06)
        assert f"{backtest(city)['recorded']['minutes_empty']:,.0f}" in page.inner_text(
            "#backtest table >> nth=0"
        )

        page.select_option("#kind", "2")
        weekend = results["greedy"].lost_demand[days.calendar["weekend"]].mean()
        assert page.inner_text("#losses .tally >> nth=1") == f"{weekend:.1f} lost a day"

        line = page.locator(".timeline").last
        line.click(position={"x": 58 + (line.bounding_box()["width"] - 58) / 2, "y": 60})
        assert "11:45" < page.inner_text("#clock") < "12:15"
        assert re.search(r"night, with \d+ bikes?\noff duty at yard", page.inner_text("#tip"))
    assert errors == []


@needs_isolation
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_shows_money_fines_by_station_and_kinds_of_bike(town, tmp_path):
    city, file = with_every_rule(town), tmp_path / "report.html"
    results = write_report(file, city, {name: baseline(name, city) for name in ("static", "greedy")})
    static, greedy = (result.means() for result in results.values())
    with sync_playwright() as playwright:
        browser, errors = playwright.chromium.launch(executable_path=shutil.which("chromium")), []
        page = browser.new_page(viewport={"width": 360, "height": 700})
        page.on("pageerror", lambda error: errors.append(error))
        page.add_init_script(
            "written = []; CanvasRenderingContext2D.prototype.strokeText = (text) => written.push(text)"
        )
        page.goto(file.as_uri())

        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.inner_text("h1").startswith(
            f"Rule of thumb (greedy): a day costs {greedy['money']:,.0f}, "
            f"{int(100 - 100 * greedy['money'] / static['money'])}% less than with no trucks (static)"
        )
        assert (
            page.inner_text("#streets .best [data-heading='Batteries swapped']") == f"{greedy['swaps']:.1f}"
        )
        rows = [row.split("\t") for row in page.locator("#fines table").first.inner_text().splitlines()[1:]]
        assert sum(float(hours) for _, hours, _ in rows) == pytest.approx(static["fine_hours"], abs=0.06)
        assert float(rows[0][2]) == pytest.approx(50 * float(rows[0][1]), abs=1)
        assert rows[0][0] in page.evaluate("written")

        canvas = page.locator("#replay .map canvas").first
        canvas.scroll_into_view_if_needed()
        place = (
            "(() => { const map = new StationMap(document.createElement('div'), newView()); "
            "map.canvas = document.querySelector('#replay canvas'); map.begin(); return map.place(3); })()"
        )
        canvas.hover(position=dict(zip("xy", page.evaluate(place), strict=True)))
        (ebikes, flat, broken), bikes = city.initial_kinds[3], city.stations["initial_bikes"][3]
        assert (
            f"{bikes - ebikes} classic, {ebikes} electric, {flat} flat and {broken} broken"
            in page.inner_text("#tip")
        )
    assert errors == []


def test_a_learned_policy_is_called_so_even_when_it_follows_the_forecast(town):
    agent = random_policy("dprl", town).agent(town)
    daily = Daily(forecast_of(town), lambda flows: agent)
    assert plain_name("runs/a", agent) == plain_name("runs/a", daily) == "Learned policy (runs/a)"
    assert plain_name("mine", Haphazard()) == "mine"


def test_a_trainings_report_leaves_out_days_that_would_not_fit(town, tmp_path, monkeypatch):
    file, policies = tmp_path / "report.html", {"greedy": baseline("greedy", town)}
    assert len(testing._reported(file, town, policies)["greedy"].days) == 50
    monkeypatch.setattr(testing, "_MOST_REPORTED_TRIPS", town.days("test").offsets[7])
    assert testing._reported(file, town, policies) == {}
    assert '"days":7,"unloggedDays"' in file.read_text(encoding="utf-8")
