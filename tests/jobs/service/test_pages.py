"""The driver's and the dispatcher's pages, in Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.processes import needs_isolation

pytestmark = [needs_isolation, pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")]
MARKUP = "<img src=x onerror=window.broken=1>"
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
        page.tap("[aria-label='Bikes aboard +']")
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
