"""The Compose profile `dispatch` in a container, behind Caddy. docs/architecture.md says how to run it."""

import json
import shutil
import ssl
import tempfile
import urllib.request
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from bikeshare_env import generate, save_instance
from tests.jobs.snapshots import feed
from tests.processes import Started, free_port, wait_until
from tests.project.test_images import ENGINE, PROJECT, Stack

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not ENGINE, reason="needs CONTAINER_ENGINE=docker or podman"),
    pytest.mark.skipif(not all(map(shutil.which, ("caddy", "chromium"))), reason="needs Caddy and Chromium"),
]
# As in the docs, but with a certificate from Caddy's own authority.
CADDYFILE = """{{
    admin off
    skip_install_trust
    auto_https disable_redirects
    storage file_system {folder}/caddy
}}
localhost:{port} {{
    bind 127.0.0.1
    tls internal
    reverse_proxy 127.0.0.1:8000
}}
"""
FEED = """services:
  dispatch: &limits
    ulimits: {{nofile: 16384, nproc: 16384}}
  feed:
    <<: *limits
    image: bikeshare-rl:cpu
    command: [python, -m, http.server, --directory=/feed, "8080"]
    volumes: ["{folder}/feed:/feed:ro"]
"""


@pytest.fixture
def stack():
    with ExitStack() as running:
        stack = Stack(folder := Path(running.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))))
        city = generate("gt1", stations=12, trucks=2, all_day=True)
        save_instance(city, folder / "city")
        (folder / "feed").mkdir()
        (folder / "feed/status.json").write_text(json.dumps(feed(city, [0, *city.capacity[1:] // 2])))
        (folder / "feed.yaml").write_text(FEED.format(folder=folder))
        stack.compose += [f"--file={folder}/feed.yaml", "--profile=dispatch"]
        stack.settings |= {
            "DISPATCH_INSTANCE": str(folder / "city"),
            "DISPATCH_FEED": "http://feed:8080/status.json",
            "DISPATCH_POLICY": "greedy",
        }
        stack.build()
        if ENGINE == "podman":
            running.enter_context(stack.podman_service())
        running.callback(stack.run, *stack.compose, "down", "--volumes", "--timeout=1")
        running.callback(lambda: print(stack.run(*stack.compose, "logs", "--tail=40")))
        stack.start("feed", "dispatch")
        yield stack


def test_a_phone_works_over_tls_through_a_kill(stack):
    folder, port, inside = stack.folder, free_port(), [ENGINE, "exec", f"{PROJECT}-dispatch-1"]
    (folder / "Caddyfile").write_text(CADDYFILE.format(folder=folder, port=port))

    def get(path, token=""):
        with suppress(OSError):
            trust = ssl.create_default_context(cafile=folder / "caddy/pki/authorities/local/root.crt")
            request = urllib.request.Request(f"https://localhost:{port}/{path}")
            request.add_header("Authorization", f"Bearer {token}")
            return json.load(urllib.request.urlopen(request, timeout=30, context=trust))

    with Started(["caddy", "run"], folder, {"HOME": str(folder)}), sync_playwright() as playwright:
        wait_until(lambda: get("healthz"), 900)
        token = json.loads(stack.run(*inside, "cat", "/data/state/tokens.json"))["dispatcher"]
        options = ["--ignore-certificate-errors", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=options).new_page()
        page.goto(f"https://localhost:{port}/#token={token}")
        page.get_by_text("Phone").first.click()
        page.goto(link := page.get_attribute("#body a", "href"))
        assert link.startswith(f"https://localhost:{port}/driver#")
        page.click("text=Start shift")
        page.fill("[name=load]", "7")
        page.click("#confirm")
        expect(page.locator("#load")).to_contain_text("7 of", timeout=60_000)
        page.evaluate("navigator.serviceWorker.ready.then(() => true)")
        stack.run(*inside, "bikeshare", "backup", "/data/state", "--out", "/data/copy.sqlite")

        stack.do("kill", "dispatch-1")
        page.reload()  # the proxy answers 502, and the phone has its own copy
        page.click("#end")
        expect(page.locator("#notice")).to_contain_text("Not sent yet: End shift", timeout=60_000)
        stack.do("start", "dispatch-1")
        expect(page.locator("#go")).to_have_text("Start shift", timeout=600_000)
        assert get("api/state", token)["trucks"][0]["load"] == 7
