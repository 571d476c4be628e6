"""The paper's state at one moment, worked out by hand."""

import numpy as np
import pytest

from bikeshare_env import Decisions, Role
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.simulator import Simulator
from tests.cities import make_city


@pytest.fixture
def state():
    """Minute 2.5 of 80. Truck 0 has reached s1 with 2 bikes of 20.

    Truck 1 stands at s2, which had 9 bikes, and has taken 2 of the 6 that it wants, one each minute.
    Truck 2 is empty, and drives from s3 to s4 until minute 12.
    """
    minutes = np.full((5, 5), 12.0)
    minutes[0, 1], minutes[1] = 2.5, [7, 0, 15, 23, 99]
    trucks = [(20, 2, 0), (10, 1, 2), (10, 0, 3)]
    city = make_city([10] * 5, [5, 8, 9, 0, 10], [(0, 1, 70, 75)], trucks, minutes=minutes, window=(0, 80))
    simulator = Simulator(city, city.days("train"))
    answers = {0: (0, 1), 1: (6, 2), 2: (0, 4)}
    while simulator.state.minute[0] == 0:
        bikes, station = answers[simulator.state.truck[0]]
        simulator.step(Decisions(np.array([bikes]), np.array([station])))
    assert (simulator.state.minute[0], simulator.state.role[0]) == (2.5, Role.INVENTORY)
    return simulator.state


def test_the_plain_encoding(state):
    features = FlatObserver(state.city).observe(state).features[0]
    assert features[:11] == pytest.approx([2.5 / 80, 0.5, 0.8, 0.7, 0, 1, 0, 1, 0, 0, 0])
    b_g_p_m_o_i = [
        [1 / 5, 1 / 5, 2 / 20, 0, 0, 0],
        [2 / 5, 2 / 5, 3 / 10, 3.5 / 60, 4 / 10, 1],
        [3 / 5, 4 / 5, 0, 9.5 / 60, 0, 0],
    ]
    assert features[11:].reshape(3, 6) == pytest.approx(np.array(b_g_p_m_o_i))


def test_the_encoding_by_station(state):
    features = FlatObserver(state.city, by_station=True).observe(state).features[0]
    knots, load, after_levels = np.split(features[:9], [3, 6])
    assert knots == pytest.approx([2 * 37.5 / 40, 2 * 2.5 / 40, 0])
    assert load == pytest.approx([3 * (2 / 20 - 0.5), 2 * 8 / 10, 0])
    # Leaving 1, 5 or 9 of the station's 8 bikes leaves 9, 5 or 1 on the truck.
    assert after_levels == pytest.approx(3 * (np.array([9, 5, 1]) / 20 - 0.5))
    stations = [
        # stock, nearly empty, nearly full, drive, here, arriving, leaving, their load, their minutes
        [0, 0, 0, (7 - 15) / 8, 0, 0, 0, 0, 0],
        [3 * 0.3, 0, 2 * 3 / 5, (5 - 15) / 8, 3, 0, 0, 0, 0],
        [3 * -0.2, 2 * 2 / 5, 0, 0, 0, 0, 2, 4 * (7 / 10 - 0.5), 3.5 / 8],
        [3 * -0.5, 2, 0, (23 - 15) / 8, 0, 0, 0, 0, 0],
        [3 * 0.5, 0, 2, (60 - 15) / 8, 0, 2, 0, 4 * -0.5, 9.5 / 8],
    ]
    assert features[9:].reshape(5, 9) == pytest.approx(np.array(stations))
