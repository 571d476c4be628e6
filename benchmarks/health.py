"""How the routing DQN of each variant in a finished sweep ended: means over its seeds' last tenth.

python -m benchmarks.health SWEEP_FOLDER
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from jobs.runs.journal import entries
from jobs.sweeps.record import SweepFolder
from jobs.sweeps.rows import Row, finished_rows

SIGNS = ("dead_units", "action_gap", "td_error", "played_q", "played_return")


def at_the_end(row: Row, metric: str) -> str:
    values = []
    for folder in row.folders:
        logged = [entry["metrics"] for entry in entries(folder.metrics_file.read_bytes().splitlines())]
        curve = [metrics[metric] for metrics in logged if metric in metrics]
        values += curve[len(curve) * 9 // 10 :]
    return f"{np.mean(values):.2f}" if values else ""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sweep", type=Path)
    rows = [row for row in finished_rows(SweepFolder(parser.parse_args().sweep)) if row.trial.config]
    print_table(
        ["Variant", "Instance", "Each seed's lost demand", "Held-back days", "Steps a day", *SIGNS],
        (
            [
                row.trial.label,
                row.trial.instance,
                ", ".join(f"{seed:.1f}" for seed in row.lost().mean(axis=1)),
                f"{np.mean([one['validation']['cost'] for one in row.summaries]):.1f}",
                f"{np.mean([one['steps'] / one['days'] for one in row.summaries]):.0f}",
                *(at_the_end(row, f"routing/{sign}") for sign in SIGNS),
            ]
            for row in rows
        ),
    )


if __name__ == "__main__":
    main()
