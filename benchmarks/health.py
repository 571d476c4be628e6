"""How the routing DQN of each variant in a finished sweep ended: means over its seeds' last tenth.

python -m benchmarks.health SWEEP_FOLDER
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from jobs.comparison.curves import curve
from jobs.comparison.rows import Row
from jobs.sweeps.record import SweepFolder
from jobs.sweeps.summary import sweep_comparison

SIGNS = ("dead_units", "action_gap", "td_error", "played_q", "played_return")


def at_the_end(row: Row, metric: str) -> str:
    values = []
    for entry in row.entries:
        logged = curve(entry, metric)[1].tolist()
        values += logged[len(logged) * 9 // 10 :]
    return f"{np.mean(values):.2f}" if values else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sweep", type=Path)
    rows = [row for row in sweep_comparison(SweepFolder(parser.parse_args().sweep)).rows if row.is_trained]
    print_table(
        ["Variant", "Instance", "Each seed's lost demand", "Held-back days", "Steps a day", *SIGNS],
        (
            [
                row.name,
                row.instance,
                ", ".join(f"{seed:.1f}" for seed in row.lost.mean(axis=1)),
                f"{row.mean('cost', 'validation'):.1f}",
                f"{np.mean([one.summary['steps'] / one.summary['days'] for one in row.entries]):.0f}",
                *(at_the_end(row, f"routing/{sign}") for sign in SIGNS),
            ]
            for row in rows
        ),
    )


if __name__ == "__main__":
    main()
