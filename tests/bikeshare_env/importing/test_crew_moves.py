"""The moves that are booked to the crews, against those that trucks really made."""

from functools import cache

import numpy as np
import pytest

from benchmarks.crew_moves import LOGS, agreement, imported, served_city
from bikeshare_env import baseline, evaluate

served = cache(lambda ebikes: served_city(days=8, stations=15, seed=1, ebikes=ebikes))


@pytest.mark.parametrize("ebikes", [False, True])
@pytest.mark.parametrize("log", [name for name, faults in LOGS.items() if faults.unseen])
def test_booked_moves_are_true_and_true_ones_are_found(log, ebikes):
    city, faults = served(ebikes), LOGS[log]
    instance = imported(city, faults)
    true, found = agreement(city, instance, faults.poll_minutes)
    assert true >= 0.95 and found >= 0.9
    assert instance.moves["stray"].sum() > 50

    # Strays keep the replay with the log, and count as no work.
    moves = instance.days("train").moves
    crews = evaluate(instance, baseline("operator", instance), "train")
    assert crews.bikes_moved.sum() == pytest.approx(
        np.abs(moves["bikes"][~moves["in_place"]]).sum(), rel=0.01
    )
    revived = -moves["ebikes"][moves["in_place"] & ~moves["stray"]].clip(max=0).sum()
    assert crews.swaps.sum() == pytest.approx(revived, rel=0.02) and (revived > 0) == ebikes
    assert crews.lost_rentals.sum() < 0.005 * len(instance.trips)
