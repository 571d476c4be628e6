"""Run the suite, or what is left of it, and write its table and each day's results into the docs.

    python -m benchmarks.suite [--out runs/suite] [--docs docs/reference] [SWEEP OPTION]...

The budget is in time, so run nothing else meanwhile.
"""

import argparse
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from benchmarks.common import BIKESHARE, hardware
from bikeshare_env import load_instance
from bikeshare_env.cities.suite import SUITE
from bikeshare_env.policies.tuning import tuned_parameters
from bikeshare_env.support.files import write_text
from jobs.comparison.comparison import Comparison
from jobs.comparison.files import markdown
from jobs.comparison.tables import score_lines
from jobs.sweeps.record import SweepFolder
from jobs.sweeps.summary import sweep_comparison

_RESULTS = re.compile(r"(?<=<!-- results -->\n).*(?=<!-- end of results -->)", re.DOTALL)


def budgets(comparison: Comparison) -> str:
    """What each method's trainings came to."""
    cells = defaultdict(dict)
    for one in comparison.records:
        if one["seeds"]:
            cells[one["policy"]][one["instance"]] = one["steps"], one["cpu_seconds"]
    lines = [["method", "CPU minutes", *comparison.instances]]
    for name, own in cells.items():
        steps = (f"{own[instance][0]:,.0f}" if instance in own else "" for instance in comparison.instances)
        lines.append([name, f"{fmean(seconds for _, seconds in own.values()) / 60:.2f}", *steps])
    return markdown(lines, 1)


def handovers(comparison: Comparison) -> str:
    entries = [entry for row in comparison.rows if row.name == "dprl-plus" for entry in row.entries]
    return (
        f"Of the {len(entries)} trainings of `dprl-plus`, {sum(bool(one.handover) for one in entries)} were "
        "[handed over](../training.md#run-an-ablation) to `lookahead`'s formula."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("runs/suite"))
    parser.add_argument("--docs", type=Path, default=Path(__file__).parents[1] / "docs" / "reference")
    chosen, options = parser.parse_known_args()
    # Two trials would each do this, and slow the trainings beside them.
    for name in () if "--instance" in " ".join(options) else SUITE:
        tuned_parameters(load_instance(name))
    if status := subprocess.call([*BIKESHARE, "sweep", "suite", "--out", chosen.out, "--resume", *options]):
        sys.exit(status)
    folder, page = SweepFolder(chosen.out), chosen.docs / "suite.md"
    comparison = sweep_comparison(folder)
    parts = [
        f"Measured on {hardware()}. Each instance's column has the cost a day.\n",
        markdown(score_lines(comparison), 1),
        "The mean CPU time of a training, and the steps that it made:\n",
        budgets(comparison),
        handovers(comparison) + "\n",
    ]
    write_text(page, _RESULTS.sub(lambda _: "\n".join(["", *parts, ""]), page.read_text(encoding="utf-8")))
    shutil.copyfile(folder.summary_folder / "days.csv", chosen.docs / "suite-days.csv")
    print(f"Wrote {page}, and suite-days.csv beside it.")


if __name__ == "__main__":
    main()
