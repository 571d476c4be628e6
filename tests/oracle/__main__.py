"""Replay a trace of `bikeshare evaluate --trace`, and print the means and each day's measures as JSON."""

import argparse
import csv
import json
import sys
from pathlib import Path
from statistics import fmean

from bikeshare_env import InputError, load_instance
from tests.oracle import Mismatch, read_trace, replay_split


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.oracle", description=__doc__)
    parser.add_argument("instance", help="a folder or a built-in name")
    parser.add_argument("trace", type=Path)
    parser.add_argument("--split", choices=["train", "test"], default="test")
    parser.add_argument("--operator", action="store_true", help="make the operator's moves")
    options = parser.parse_args(arguments)
    try:
        instance, trace = load_instance(options.instance), read_trace(options.trace)
        days = replay_split(instance, options.split, trace, operator=options.operator)
    except Mismatch as error:
        sys.exit(str(error))
    except (InputError, OSError, ValueError, csv.Error) as error:
        parser.error(str(error))
    if not days:
        parser.error(f"The instance has no {options.split} days.")
    means = {name: fmean(day[name] for day in days.values()) for name in next(iter(days.values()))}
    lost = means["lost_rentals"] + means["lost_returns"]
    by_day = [{"day": date, **measures} for date, measures in days.items()]
    print(json.dumps({"rows": len(trace), "lost_demand": lost, **means, "days": by_day}, indent=2))


if __name__ == "__main__":
    main()
