import re
import time

from bikeshare_env import baseline, evaluate
from bikeshare_env.evaluation import progress
from tests.support import Stepped


class Slow(Stepped):
    def decide(self, state):
        time.sleep(0.003)
        return super().decide(state)


def test_a_long_play_says_how_far_it_has_come(town, monkeypatch):
    said = []
    monkeypatch.setattr(progress, "_EVERY_SECONDS", 0.02)
    monkeypatch.setattr(progress._LOG, "info", said.append)
    evaluate(town, Slow(baseline("greedy", town)))
    shares = [int(re.fullmatch(r"Playing 50 days: (\d+)% done", line)[1]) for line in said]
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] <= 100
