"""The forecast's time and memory for whole days in a large city, beside a morning's. Run nothing else.

python -m benchmarks.forecast_size [--stations 2000]
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.common import hardware, print_table
from bikeshare_env import generate
from bikeshare_env.forecast.flows import fit_flows
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.observations.stops import StopsObserver
from bikeshare_env.policies.lookahead import Lookahead


def measured(build: Callable[[], Any]) -> tuple[float, float, float]:
    """Seconds, and the MB that the result holds and that making it took at most."""
    began = time.perf_counter()
    build()
    seconds = time.perf_counter() - began
    tracemalloc.start()
    built = build()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del built
    return seconds, held / 1e6, peak / 1e6


def parts(stations: int, all_day: bool) -> dict[str, tuple[float, float, float]]:
    instance = generate("gt1", stations=stations, all_day=all_day)
    city, days = instance.city, instance.days("train")
    flows = fit_flows(city, days)
    return {
        "Flows, from 100 days": measured(partial(fit_flows, city, days)),
        "`lookahead`'s tables": measured(partial(Lookahead, city, flows, Parameters())),
        "`dprl-plus`'s tables": measured(
            partial(StopsObserver, city, flows, Parameters(), shortlist=12, nearby=True)
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--stations", type=int, default=2000)
    stations = parser.parse_args().stations
    parts(12, all_day=False)  # compile
    morning, whole = parts(stations, all_day=False), parts(stations, all_day=True)
    print(hardware())
    print_table(
        ["", "Seconds", "MB held", "MB at most", "Time against 4 hours", "Memory against 4 hours"],
        (
            [
                name,
                f"{took:.1f}",
                f"{held:,.0f}",
                f"{peak:,.0f}",
                f"{took / morning[name][0]:.0f}×",
                f"{held / morning[name][1]:.0f}×",
            ]
            for name, (took, held, peak) in whole.items()
        ),
    )


if __name__ == "__main__":
    main()
