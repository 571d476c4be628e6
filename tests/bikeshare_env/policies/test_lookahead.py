from bikeshare_env import baseline, evaluate
from bikeshare_env.forecast.flows import fit_flows
from bikeshare_env.forecast.stop_value import Parameters, Prices
from bikeshare_env.policies.lookahead import Lookahead
from tests.cities import make_city


def untuned(city, km_price=0.0):
    return Lookahead(city.city, fit_flows(city.city, city.days("train")), Parameters(), Prices(km_price))


def test_it_brings_bikes_before_the_riders_come():
    riders = [(2, 0, 30 + minute, 99) for minute in range(6)]
    city = make_city([20, 20, 20], [15, 10, 0], riders, [(10, 10, 0)])
    assert evaluate(city, untuned(city)).lost_demand[0] == 0


def test_it_beats_greedy_and_tuning_does_no_harm(town):
    greedy, tuned = (
        evaluate(town, baseline(name, town), "train").cost(0) for name in ("greedy", "lookahead")
    )
    assert tuned < 0.5 * greedy
    assert tuned < 1.1 * evaluate(town, untuned(town), "train").cost(0)


def test_a_price_on_km_makes_trucks_wait(town):
    free, priced, dear = (evaluate(town, untuned(town, price)).km.mean() for price in (0, 0.1, 100))
    assert free > priced > dear == 0
