"""Commands that end by themselves.

A fresh process runs one on the small city twice, and then on the large. Start-up is what the first took
more than the second: Python, imports, loading kernels, and starting Ray and a new MLflow store.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, chdir, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from benchmarks.interfaces.meter import METER, Row

if TYPE_CHECKING:
    from benchmarks.interfaces.cities import City

_IMPORT = "import trips.csv --stations=stations.csv"
# OUT stands for a new name, SIZE for the number of stations, and FEED for a local server's address.
_COMMANDS = {
    "`--help`": "--help",
    "`generate`, 150 days": "generate gt1 --stations=SIZE --out=OUT",
    "`import`": f"{_IMPORT} --out=OUT",
    "`import --status`": f"{_IMPORT} --status log.csv --out=logged-OUT",
    "`backtest`": "backtest --instance=logged-LAST",
    "`forecast`": "forecast --instance=city",
    "`evaluate` of `lookahead`": "evaluate --instance=city --policy=lookahead",
    "`evaluate` of `pretrained`": "evaluate --instance=city --policy=pretrained",
    "`compare` of two, with figures": "compare greedy lookahead --instance=city --out=OUT",
    "`report` of two": "report --instance=city --policy=greedy --policy=lookahead --out=OUT.html",
    "`docks --add 10`": "docks --instance=city --add=10",
    "`dispatch` of `pretrained`, all trucks": "dispatch --instance=city --policy=pretrained "
    "--status=status.json --trucks=trucks.csv --at=08:00",
    "`record`, one poll": "record FEED/SIZE --polls=1 --out=OUT",
    "`train`, 10,000 steps": "train --instance=city --steps=10000 --set=runners=0 --out=OUT",
    "`sweep` of one such trial": "sweep study.yaml --instance=city --out=OUT",
}


def rows(cities: "list[City]") -> Iterator[Row]:
    from jobs.policies import load_policy
    from tests.jobs.service.served import feed_server

    for city in cities:
        for policy in ("lookahead", "pretrained"):
            load_policy(policy, city.instance)  # tuning has rows of its own
    feeds = {f"/{city.folder.name}": json.loads((city.folder / "status.json").read_text()) for city in cities}
    with feed_server(feeds) as address:
        for number, (name, command) in enumerate(_COMMANDS.items()):
            command = command.replace("FEED", address).replace("LAST", f"{number - 1}-TURN")
            yield measured(name, command.replace("OUT", f"{number}-TURN"), cities)


def measured(name: str, command: str, cities: "list[City]") -> Row:
    folders = [cities[0].folder, *(city.folder for city in cities)]
    ran = subprocess.run([sys.executable, "-m", __name__, command, *folders], capture_output=True, text=True)
    if ran.returncode:
        sys.exit(f"bikeshare {command} failed:\n{ran.stderr}")
    first, second, third = json.loads(ran.stdout)
    return (
        Row(name, first)
        if command == "--help"
        else Row(name, 2 * first - second, second - first, third - second)
    )


def _run_in_turn(command: str, folders: list[str]) -> list[float]:
    """The CPU seconds since this process began, after each."""
    from jobs import cli

    os.environ["MLFLOW_TRACKING_URI"], spent = f"sqlite:///{Path(folders[0]).parent}/{os.getpid()}.db", []
    with ExitStack() as held:
        if command.startswith(("train", "sweep")):
            from jobs.cluster.session import ray_session

            held.enter_context(ray_session())
        for turn, folder in enumerate(folders):
            sys.argv[1:] = command.replace("TURN", str(turn)).replace("SIZE", Path(folder).name).split()
            with chdir(folder), redirect_stdout(sys.stderr):
                try:
                    cli.main()
                except SystemExit as stop:
                    if stop.code:
                        raise
            spent.append(METER.seconds())
    return spent


if __name__ == "__main__":
    print(_run_in_turn(sys.argv[1], sys.argv[2:]))
