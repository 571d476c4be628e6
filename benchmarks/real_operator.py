"""San Francisco's real crews of 2013 and 2014 beside our policies, over what their log leaves open.

    python -m benchmarks.real_operator [--pretrained] [--minutes 1 --seeds 3] [--out runs/real-operator]

It needs sf-2013 in BIKESHARE_DATA. With --minutes it also trains dprl-plus, and needs the machine to itself.
Imports and trainings are kept: the same command goes on where it stopped.
"""

import argparse
import subprocess
from pathlib import Path

from benchmarks.common import BIKESHARE, all_day_sf, print_comparison, trained
from bikeshare_env import evaluate, load_instance
from bikeshare_env.importing.history.crews import CrewPace, crew_pace
from bikeshare_env.support.files import write_text
from jobs.policies import load_policy

_BAND_HOURS = 4  # of traffic; a narrower band has too few drives
_BREAKS, _LONG_BREAKS = ("10:00-10:30", "19:00-19:30"), ("10:00-11:00", "19:00-20:00")


def cautious(pace: CrewPace, out: Path) -> Path:
    """With the crews' delays and traffic. The log shows neither their breaks nor broken bikes."""
    drives = pace.drives
    slowness = drives["minutes"] / (pace.stop_minutes + 60 * drives["km"] / pace.speed)
    bands = slowness.groupby(drives["hour"] // _BAND_HOURS).mean()
    traffic = [f"all,{hour},{bands.get(hour // _BAND_HOURS, 1):.2f}\n" for hour in range(24)]
    write_text(out / "traffic.csv", "".join(["days,hour,pace\n", *traffic]))
    options = [f"--{key.replace('_', '-')}={getattr(pace, key)}" for key in CrewPace._fields[:3]]
    options += ["--broken", "--break-share=0.02"]
    print(f"cautious: {' '.join(options)}; traffic {bands.round(2).tolist()}; from {len(drives)} drives")
    return all_day_sf(2013, out, *options, breaks=_LONG_BREAKS, traffic=out / "traffic.csv")


def compare(source: Path, names: list[str], runs: list[Path]) -> None:
    """The named policies and the runs are held to equal effort."""
    city = load_instance(source)
    policies = {f"`{name}`": [load_policy(name, city)] for name in ("operator", "static", "greedy")}
    policies |= {f"`{name}`": [load_policy(name, city, equal_effort=True)] for name in names}
    if runs:
        policies["`dprl-plus`"] = [load_policy(run, city, equal_effort=True) for run in runs]
    results = {name: [evaluate(city, one) for one in seeds] for name, seeds in policies.items()}
    print_comparison(results, "`operator`")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pretrained", action="store_true", help="compare it too, beside lookahead")
    parser.add_argument("--minutes", type=float, default=0)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--out", type=Path, default=Path("runs/real-operator"))
    chosen = parser.parse_args()
    plain, names = (
        all_day_sf(2013, chosen.out / "defaults", breaks=_BREAKS),
        ["lookahead"] + ["pretrained"] * chosen.pretrained,
    )
    pace = crew_pace(load_instance(plain), with_delays=True)
    assert pace is not None, "the log shows too few of the crews' drives"
    cases = {
        "defaults": plain,
        "walking": all_day_sf(2013, chosen.out / "walking", "--walking", breaks=_BREAKS),
        "cautious": cautious(pace, chosen.out / "cautious"),
    }
    for name, source in cases.items():
        print(f"\n{name}")
        options = f"--minutes={chosen.minutes}", "--equal-effort"
        runs = [
            trained(
                source.parent / f"{chosen.minutes:g}min-seed{seed}", str(source), f"--seed={seed}", *options
            )
            for seed in range(chosen.seeds if chosen.minutes else 0)
        ]
        compare(source, names, runs)
    subprocess.run([*BIKESHARE, "backtest", "--instance", plain], check=True)


if __name__ == "__main__":
    main()
