"""Rounds of training, with curves, validation and checkpoints in between."""

import time
from collections import defaultdict
from statistics import fmean

import numpy as np

from bikeshare_env.errors import InputError
from jobs.runs.checkpoints import STORAGE_ERRORS
from jobs.runs.journal import Journal
from jobs.runs.plan import RunPlan
from jobs.terminal.console import messages, warn
from jobs.terminal.interrupts import signals_deferred
from rllib_configs.migrations.checkpoints import LAST_FILE
from rllib_configs.networks.interface import Weights
from rllib_configs.runtime.checkpoint import STATE, read_state, write_state
from rllib_configs.runtime.selection import Selection
from rllib_configs.runtime.trainer import RESULTS, Trainer

_CURVE_POINTS = 200
_LONGEST_SILENCE_SECONDS = 20.0
_MOST_FAILED_SAVES = 20  # in a row: ten minutes, at the default pace


class Watcher:
    """Hears how a training goes. `share` is the part of the budget that is spent."""

    def on_round(self, share: float, steps: int, seconds: float, lost_demand: float | None) -> None:
        pass

    def on_validation(self, share: float, cost: float, lookahead_cost: float) -> None:
        pass

    def on_checkpoint(self) -> None:
        pass


class TrainingLoop:
    def __init__(self, algorithm: Trainer, selection: Selection, plan: RunPlan, journal: Journal) -> None:
        self._algorithm, self._selection, self._journal = algorithm, selection, journal
        self._folder, self._checkpoints = plan.folder, plan.checkpoints()
        self._unlogged: dict[str, list[float]] = defaultdict(list)
        self._failed_saves = 0

    def restore(self) -> bool:
        """Go on from the newest whole checkpoint, if there is one."""
        with self._checkpoints.newest(STATE, LAST_FILE) as folder:
            if folder is not None:
                state = read_state(folder, has_td=bool(self._algorithm.settings.td_share))
                if best := state.get("best"):
                    self._selection.consider(**best)
                self._algorithm.load_run_state(state)
            return folder is not None

    def validate(self, weights: Weights) -> float:
        """Their cost on the held-back days. The cheapest weights of a run are its policy."""
        steps, selection = self._algorithm.counters.steps, self._selection
        cost = selection.consider(weights, steps)
        ratios = {f"validation/{label}/ratio": ratio for label, ratio in selection.ratios.items()}
        self._journal.log(steps, {"validation/cost": cost} | ratios)
        return cost

    def run(self, watcher: Watcher) -> None:
        algorithm, counters, settings = self._algorithm, self._algorithm.counters, self._algorithm.settings
        self._logged_steps, self._logged_seconds = counters.steps, counters.seconds
        last_saved, lost = time.monotonic(), None
        with signals_deferred() as signals:
            while algorithm.progress < 1 and not signals:
                before, start = algorithm.progress, algorithm.chosen
                metrics = algorithm.train().get(RESULTS, {})
                if algorithm.chosen != start:
                    messages.print(f"The policy gradient starts from {algorithm.chosen}.")
                while algorithm.notices:
                    warn(algorithm.notices.pop(0))
                share = min(algorithm.progress, 1.0)
                # A round of RLlib's own algorithms may end no day.
                lost = lost if metrics.get("train/lost_demand") is None else metrics["train/lost_demand"]
                watcher.on_round(share, counters.steps, counters.seconds, lost)
                for name, value in metrics.items():
                    if value is not None:
                        self._unlogged[name].append(float(value))
                silent = counters.seconds - self._logged_seconds >= _LONGEST_SILENCE_SECONDS
                if silent or signals or _crosses(before, share, _CURVE_POINTS):
                    self._log_curves()
                if _crosses(before, share, settings.validations):
                    cost = self.validate(algorithm.weights())
                    watcher.on_validation(share, cost, self._selection.lookahead_cost)
                if time.monotonic() - last_saved >= settings.checkpoint_seconds:
                    self._save(watcher)
                    last_saved = time.monotonic()
                if self._failed_saves >= _MOST_FAILED_SAVES and algorithm.progress < 1:
                    raise InputError(
                        f"The last {self._failed_saves} checkpoints could not be written to "
                        f"{self._checkpoints}, so training stops. Mend the storage, and go on with --resume."
                    )
            self._save(watcher)

    def _log_curves(self) -> None:
        counters = self._algorithm.counters
        means = {name: fmean(values) for name, values in self._unlogged.items()}
        if not np.isfinite(list(means.values())).all():
            raise FloatingPointError("Training diverged: a loss is not finite. Lower learning_rate.")
        speed = (counters.steps - self._logged_steps) / (counters.seconds - self._logged_seconds)
        timing = {"train/steps_per_second": speed, "train/cpu_seconds": counters.cpu_seconds}
        self._journal.log(counters.steps, means | timing)
        self._unlogged.clear()
        self._logged_steps, self._logged_seconds = counters.steps, counters.seconds

    def _save(self, watcher: Watcher) -> None:
        try:
            with self._checkpoints.saving() as folder:
                write_state(folder, self._algorithm.run_state() | {"best": self._selection.state()})
                self._folder.copy_records(folder / "run")
            self._failed_saves = 0
        except STORAGE_ERRORS as error:
            self._failed_saves += 1
            warn(
                f"Could not write a checkpoint to {self._checkpoints} ({error}). "
                "Until one is, --resume would repeat this work."
            )
        watcher.on_checkpoint()


def _crosses(before: float, after: float, parts: int) -> bool:
    """Whether progress passed a multiple of 1/parts."""
    return int(after * parts) > int(before * parts)
