import io
import json
import os
import subprocess
import sys

import pytest
import typer

from bikeshare_env import save_instance
from jobs import cli
from jobs.terminal.console import messages, results
from jobs.terminal.encoding import write_any_text
from tests.cities import make_city


def terminal(monkeypatch, encoding):
    screen = io.BytesIO()
    stream = io.TextIOWrapper(screen, encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    return screen


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("ascii", r"Zo\xeb \u2013 \u5317\u2026 \udcff"),
        ("cp1252", r"Zoë – \u5317… \udcff"),
        ("utf-8", r"Zoë – 北… \udcff"),
    ],
)
def test_what_a_terminal_lacks_is_escaped(monkeypatch, encoding, shown):
    screen = terminal(monkeypatch, encoding)
    write_any_text()
    for write in (print, results.print, messages.print):
        write("Zoë – 北… \udcff")
    assert screen.getvalue().decode(encoding).splitlines() == [shown] * 3


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "koi8_r"])
def test_every_help_and_mistake_can_be_shown(command, monkeypatch, encoding):
    screen = terminal(monkeypatch, encoding)
    for name in typer.main.get_command(cli.app).commands:
        assert (command(name, "--help")[0], command(name, "--北")[0]) == (0, 2)
    assert b"Usage: bikeshare dispatch" in screen.getvalue()


def test_names_and_paths_have_accents_in_an_ascii_locale(tmp_path):
    save_instance(make_city([9, 9], [4, 4], [(0, 1, 5, 9)], [(5, 2, 0)]), tmp_path / "Malmö")
    (tmp_path / "förare.csv").write_text("truck,station_id,load,state\nZoë,s0,2,ready\n", encoding="utf-8")
    stations = [{"station_id": name, "num_bikes_available": 4} for name in ("s0", "s1")]
    (tmp_path / "status.json").write_text(json.dumps(stations))
    options = "--instance Malmö --policy static --status status.json --trucks förare.csv --at 00:30"
    done = subprocess.run(
        [sys.executable, "-m", "jobs.cli", "dispatch", *options.split()],
        cwd=tmp_path,
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        capture_output=True,
    )
    assert (done.returncode, r"Zo\xeb: " in done.stdout.decode()) == (0, True), done.stderr
