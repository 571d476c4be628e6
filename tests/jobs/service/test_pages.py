"""The driver's and the dispatcher's pages, in Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.jobs.service.conftest import MONDAY
from tests.jobs.service.served import VAN
from tests.processes import needs_isolation

pytestmark = [needs_isolation, pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")]
MARKUP = "<img src=x onerror=window.broken=1>"
PHONE = {"viewport": {"width": 375, "height": 553}, "is_mobile": True, "has_touch": True}
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def open_page(browser):
    """Its page must raise no error, load nothing from another host, and run no name."""
    pages, errors, urls = [], [], []

    def open_page(url, **options):
        pages.append(page := browser.new_context(**options).new_page())
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: urls.append(request.url))
        page.goto(url)
        return page

    yield open_page
    assert (errors, [page.evaluate("window.broken") for page in pages]) == ([], [None] * len(pages))
    assert all(url.startswith(("http://127.0.0.1:", "data:", "blob:")) for url in urls)
    for page in pages:
        page.context.close()


def test_a_phone_takes_a_shift_through_a_lost_signal_and_a_restart(open_pilot, open_page):
    with open_pilot() as pilot:
        link = pilot.wait().get("link/early")["link"]
        page = open_page(link, viewport={"width": 360, "height": 700}, is_mobile=True, has_touch=True)
        page.tap("text=Start shift")
        page.fill("[name=load]", "19")
        page.tap("[aria-label='All bikes aboard +']")
        page.tap("#confirm")
        expect(page.locator("#station")).to_have_text(MARKUP)
        assert ("token" in page.url, page.get_attribute("#map", "href")[:10]) == (False, "geo:0,0.01")
        assert "Market Square" in page.inner_text("#next")
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        page.tap("text=Skip")
        expect(page.locator("#station")).not_to_have_text(MARKUP)
        page.tap("#undo")
        expect(page.locator("#station")).to_have_text(MARKUP)

        # The service gets the press, and its answer is lost.
        page.evaluate("navigator.serviceWorker.ready.then(() => true)")
        page.context.route("**/events", lambda route: (route.fetch(), route.abort()), times=1)
        page.tap("#go")
        expect(page.locator("#work")).to_have_text("Drop 15 bikes")

        page.context.set_offline(True)
        page.tap("#other")
        page.tap("[aria-label='Bikes dropped −']")
        page.tap("#confirm")
        expect(page.locator("#notice")).to_contain_text("kept")
        assert pilot.task("early")["cargo"]["load"] == 20
    page.context.set_offline(False)
    page.reload()
    expect(page.locator("#notice")).to_contain_text("kept")

    with open_pilot(port=pilot.port) as pilot:
        pilot.wait(15)
        expect(page.locator("#load")).to_have_text("6 of 20 aboard")
        pilot.wait(400, [15] * 4)
        for verb in ("Work at", "Drive back to", "Off duty"):
            page.tap("#go")
            expect(page.locator("#verb")).to_have_text(verb)
        page.tap("#end")
        expect(page.locator("#go")).to_have_text("Start shift")
        events = pilot.service.store.read("SELECT body ->> 'kind' AS kind FROM events ORDER BY rowid")
        kinds = "start skip undo arrived done arrived done arrived end"
        assert [event["kind"] for event in events] == kinds.split()

        pilot.call("POST", "/api/token/early")
        expect(page.locator("#notice")).to_contain_text("no longer works")


def test_the_smallest_phone_shows_all_work_and_the_depots_exchange(electric, open_pilot, open_page):
    with open_pilot(city=electric) as pilot:
        pilot.wait().say("early", "start", station_id="s3", load=0)
        page = open_page(pilot.get("link/early")["link"], **PHONE, service_workers="block")
        # The longest that a stop can be, under a notice.
        work = ["swap 12 batteries", "drop 10 classic bikes", "take 10 broken bikes", "pick up 10 e-bikes"]
        task = pilot.task("early") | {"work": work, "stale": True, "station_name": "Grove St PATH " * 3}
        page.route("**/task", lambda route: route.fulfill(json=task))
        page.evaluate("exchange()")
        expect(page.locator("#work li").nth(3)).to_be_in_viewport(ratio=1)
        page.unroute("**/task")

        pilot.say("early", "end")
        pilot.say("early", "start", station_id="s1", load=20, broken=20)
        page.evaluate("exchange()")
        expect(page.locator("#station")).to_have_text("yard")
        page.tap("#skip")
        expect(page.locator("#station")).not_to_have_text("yard")
        page.tap("#undo")
        expect(page.locator("#station")).to_have_text("yard")
        page.tap("#go")
        expect(page.locator("#work li")).to_have_text(["Hand in 20 broken bikes", "Pick up 20 classic bikes"])
        page.tap("#other")
        page.get_by_label("Classic bikes picked up", exact=True).fill("5")
        page.tap("[aria-label='Broken bikes handed in −']")
        page.tap("#confirm")
        expect(page.locator("#load")).to_have_text("6 of 20 aboard")


def test_a_phone_says_what_has_not_been_sent_and_why(pilot, open_page):
    pilot.say("early", "start", station_id="yard", load=20)
    page = open_page(pilot.get("link/early")["link"], **PHONE, service_workers="block")
    notice = page.locator("#notice")
    page.tap("#load")
    page.tap("[aria-label='All bikes aboard −']")
    page.tap("#confirm")
    expect(page.locator("#load")).to_have_text("19 of 20 aboard")
    assert (pilot.task("early")["station_id"], pilot.truck("early")["left_station_id"]) == ("s2", "yard")

    expect(page.locator("#skip")).to_be_enabled()
    with page.expect_response("**/events"):
        page.evaluate("() => { $('skip').click(); $('undo').click(); }")
    assert pilot.truck("early")["last_word"] == "skip"

    page.context.set_offline(True)
    page.tap("#undo")
    expect(notice).to_contain_text("No signal. Not sent yet: Undo.")
    page.route("**/events", lambda route: route.fulfill(status=503, json={"detail": "The disk is full."}))
    page.context.set_offline(False)
    page.tap("#end")
    expect(notice).to_contain_text("cannot answer now. The disk is full. Not sent yet: Undo, then End shift.")

    pilot.wait(2)
    page.clock.install()
    page.unroute("**/events")
    page.route("**/events", lambda route: None, times=1)  # it hangs
    with page.expect_request("**/events"):
        page.evaluate("() => { exchange(); }")
    page.clock.fast_forward(11_000)
    expect(page.locator("#go")).to_have_text("Start shift")


def test_two_trucks_in_one_browser_keep_apart_and_a_barred_stop_is_booked(pilot, open_page):
    pilot.say("early", "start", station_id="s2", load=20)
    page = open_page(pilot.get("link/early")["link"], **PHONE)
    other = page.context.new_page()
    other.goto(pilot.get("link/van%2F2%20%C3%BC")["link"])
    pilot.call("PUT", "/api/avoid/s2")
    for tab, name in ((page, "early"), (other, VAN)):
        tab.reload()
        expect(tab.locator("#truck")).to_have_text(name)
    expect(page.locator("#notice")).to_contain_text("barred")
    page.tap("#go")
    expect(page.locator("#load")).to_have_text("5 of 20 aboard")


def test_the_dispatcher_acts_on_what_is_meant_and_sees_what_is_refused(open_pilot, open_page):
    with open_pilot(time=MONDAY + 4 * 3600) as pilot:
        address = f"http://127.0.0.1:{pilot.port}/#token={pilot.tokens['dispatcher']}"
        page = open_page(address, viewport={"width": 800, "height": 600})
        expect(page.locator("#lists")).to_contain_text("has not answered yet")
        pilot.wait().wait(5).say("early", "start", station_id="yard", load=20)  # two hours before its shift
        pilot.say(VAN, "start", station_id="s2", load=12)
        expect(page.locator("#lists")).to_contain_text("Fines about to start")

        for typed, button in (("harb", "Bar to trucks"), ("market", "Send it here")):
            page.fill("#find", typed)
            page.press("#find", "Enter")
            expect(page.locator("#title")).to_contain_text(typed, ignore_case=True)
            expect(page.locator("#body option")).to_have_text([VAN])
            page.click(f"#choices >> text={button}")
        card = page.locator(".van").last
        expect(card).to_contain_text("Then to Market Square")
        assert pilot.service.avoided == {"s0"}

        card.get_by_text("Load").click()
        pilot.say(VAN, "done", bikes=-5)
        page.click("#choices >> text=Correct")
        expect(page.locator("#refusal")).to_contain_text("is now 7")
        expect(page.locator("#refusal")).to_be_in_viewport(ratio=1)

        pilot.time += 86_400
        pilot.wait(0, [9, 15, 0, 30]).wait(5).call("DELETE", "/api/avoid/s0")
        page.click("#to-days")
        page.select_option("#day", "2024-01-08")
        with page.expect_download() as download:
            page.click("#to-log")
        text = download.value.path().read_text()
        assert (",bar," in text, ",free," in text) == (True, False)


def test_the_dispatcher_works_the_controls(pilot, open_page):
    pilot.wait(10).say("early", "start", station_id="yard", load=20)
    page = open_page(f"http://127.0.0.1:{pilot.port}/", viewport={"width": 1300, "height": 800})
    page.fill("#token", pilot.tokens["dispatcher"])
    page.click("text=Open")
    card = page.locator(".van").first
    expect(card).to_contain_text(f"Driving to {MARKUP}")
    expect(page.locator("#lists")).to_contain_text("Fines about to start (2)")

    x, y = page.evaluate("map.place(2)")
    page.click("#map canvas", position={"x": x, "y": y})
    page.click("text=Bar to trucks")
    expect(card).not_to_contain_text(MARKUP)
    page.click("#lists .row")
    page.click("text=Free for trucks")
    expect(page.locator("#lists")).not_to_contain_text("Barred")

    card.get_by_text("Send").click()
    page.select_option("#body select", label="Market Square")
    page.click("#choices >> text=Send")
    expect(card).to_contain_text("Driving to Market Square")
    for load, where, words in (("21", "#refusal", "holds from 0 to 20"), ("3", "#trucks", "3 of 20 aboard")):
        card.get_by_text("Load").click()
        page.fill("[name=load]", load)
        page.click("#choices >> text=Correct")
        expect(page.locator(where)).to_contain_text(words)
    with page.expect_response("**/demand"):
        page.select_option("#demand", "0.5")
    assert pilot.get("state")["demand_level"] == 0.5

    card.get_by_text("Phone").click()
    link = page.get_attribute("#body a", "href")
    assert link.endswith(pilot.tokens["trucks"]["early"])
    page.click("text=Make a new code")
    expect(page.locator("#body a")).not_to_have_attribute("href", link)
    page.wait_for_function("() => document.querySelector('#body img').naturalWidth > 100")
    page.click("#choices >> text=Close")

    with page.expect_download() as download:
        page.click("#to-log")
    assert "dispatcher,drive,s3" in download.value.path().read_text()
    pilot.time += 3600
    expect(page.locator("#alarm")).to_contain_text("The feed is stale")
    expect(card).to_contain_text("Silent")
    page.click("#to-days")
    expect(page.locator("#measures tr").last).to_contain_text("Mon 2024-01-08")
