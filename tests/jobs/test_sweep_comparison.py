"""The link that a sweep prints, in a real browser."""

import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from jobs.cluster.processes import is_listening
from tests.processes import BIKESHARE, Started, bikeshare, free_port, needs_isolation

STUDY = """preset: dprl
set: {hidden: [16], steps_per_update: 100, validations: 1}
grid: {gamma: [0.5, 0.9]}
baselines: [static, greedy]
"""


@pytest.mark.slow
@needs_isolation
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_it_opens_on_what_was_varied(town_folder, tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    swept = bikeshare(
        "sweep", "study.yaml", "--instance", town_folder, "--steps=300", "--seeds=1", cwd=tmp_path
    )
    assert swept.returncode == 0, swept.stderr
    port, link = free_port(), re.search(r"open (http\S+)", swept.stdout)[1]
    with Started([*BIKESHARE, "ui", f"--port={port}"], tmp_path) as ui, sync_playwright() as playwright:
        ui.wait_for(lambda: is_listening("127.0.0.1", port))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.set_default_timeout(120_000)
        page.goto(link.replace(":5000", f":{port}"))
        page.wait_for_selector(".parcoords >> nth=1")
        names = page.locator(".ag-pinned-left-cols-container a").all_text_contents()
        axes = [
            chart.locator(".dimension .label").all_text_contents()
            for chart in page.locator(".parcoords").all()
        ]
    assert sorted(names) == [
        f"{name} on town" for name in ("gamma=0.5, seed 0", "gamma=0.9, seed 0", "greedy", "static")
    ]
    assert [(setting, metric[:6], metric[-6:]) for setting, metric in axes] == [
        (name, "test/l", "demand") for name in ("gamma", "method")
    ]
