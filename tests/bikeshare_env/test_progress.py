import re
import time

from bikeshare_env import baseline, evaluate
from bikeshare_env.evaluation import progress
from tests.support import Stepped


class Slow(Stepped):
    def decide(self, state):
        time.sleep(0.003)
        return super().decide(state)


def test_the_plays_of_a_task_count_toward_one_rising_figure(town, monkeypatch):
    said = []
    monkeypatch.setattr(progress, "_EVERY_SECONDS", 0.02)
    monkeypatch.setattr(progress._LOG, "info", said.append)
    with progress.task("greedy: twice", 2):
        for _ in range(2):
            evaluate(town, Slow(baseline("greedy", town)))
    shares = [int(re.fullmatch(r"greedy: twice: (\d+)% done", line)[1]) for line in said]
    assert shares == sorted(set(shares))
    assert shares[0] < 50 < shares[-1] <= 100
