"""What `static` loses in the synthetic cities, beside the paper's figure that trips a day were chosen for."""

from benchmarks.common import print_table
from bikeshare_env import baseline, evaluate, generate
from bikeshare_env.cities.synthetic import RECIPES

PAPERS = {"gt1": 112.8, "gt2": 82.1}


def row(name: str) -> list[object]:
    city = generate(name)
    lost = (evaluate(city, baseline("static", city), split).cost(0) for split in ("train", "test"))
    return [name, f"{RECIPES[name].trips_per_day:,}", *(f"{one:.1f}" for one in lost), PAPERS.get(name, "")]


if __name__ == "__main__":
    print_table(["City", "Trips a day", "Training days", "Test days", "The paper"], map(row, RECIPES))
