"""A sweep's child runs in MLflow. Only the driver writes to the store, so no other node needs to reach it."""

from functools import cache
from typing import Any

from ray import tune

from bikeshare_env.cities.mix import Mix, named_for_folder
from bikeshare_env.support.files import write_text
from jobs.runs.folder import read_json, write_json
from jobs.sweeps.plan import SweepPlan
from jobs.sweeps.record import Trial
from jobs.sweeps.trial import Assignment
from jobs.terminal.console import messages
from jobs.tracking.labels import run_params, run_tags
from jobs.tracking.tracker import Tracker
from jobs.training.uploads import upload_run

_STATUS = {"finished": "FINISHED", "stopped early": "KILLED", "failed": "FAILED", "unfinished": "KILLED"}


class Children(tune.Callback):
    def __init__(self, client: Any, parent: Tracker, plan: SweepPlan, todo: list[Assignment]) -> None:
        self._client, self._parent, self._plan = client, parent, plan
        stored = {trial.name: trial for trial in plan.record.trials}
        self._todo = [stored[one.trial.name] for one in todo]
        self._resources = {one.trial.name: one.resources for one in todo}
        self._named = cache(named_for_folder)  # so that each city's forecast is made once
        self._running: dict[int, Tracker] = {}
        self._done = len(plan.record.trials) - len(todo)

    def __getstate__(self) -> dict[str, Any]:
        return {}  # Tune pickles its callbacks for a kind of resuming that we do not use

    def prepare(self) -> None:
        """Make the trials' folders, and send what an outage held up last time."""
        for trial in self._plan.record.trials:
            folder = self._plan.folder.trial(trial)
            if not folder.begun:
                folder.create(trial.config, self._plan.instance_of(trial))
            folder.error_file.unlink(missing_ok=True)
            if folder.outcome != "unfinished" and not (tracker := self._tracker(trial)).ended:
                tracker.start()
                self._end(trial, tracker)

    def abandon(self) -> None:
        while self._running:
            index, tracker = self._running.popitem()
            self._end(self._todo[index], tracker)

    def on_trial_start(self, trial: Any, **info: Any) -> None:
        if (index := trial.config["index"]) not in self._running:
            self._running[index] = self._tracker(self._todo[index])
            self._running[index].start()

    def on_trial_complete(self, trial: Any, **info: Any) -> None:
        folder = self._plan.folder.trial(self._todo[trial.config["index"]])
        if folder.outcome == "unfinished":
            write_json(folder.stopped_file, {"percent": trial.last_result.get("percent")})
        self._conclude(trial)

    def on_trial_error(self, trial: Any, **info: Any) -> None:
        folder = self._plan.folder.trial(self._todo[trial.config["index"]])
        write_text(folder.error_file, f"Its process or node kept dying.\n\n{trial.get_error()}\n")
        self._conclude(trial)

    def _conclude(self, tuned: Any) -> None:
        self.on_trial_start(tuned)  # it may have failed before it started
        trial = self._todo[tuned.config["index"]]
        folder = self._plan.folder.trial(trial)
        self._end(trial, self._running.pop(tuned.config["index"]))
        self._done += 1
        news = folder.outcome
        if news == "finished":
            news = f"{read_json(folder.summary_file)['test']['lost_demand']:.2f} lost a day"
        messages.print(f"[{self._done}/{len(self._plan.record.trials)}] {trial.title}: {news}")

    def params(self, trial: Trial) -> dict[str, Any]:
        instance, record = self._plan.instance_of(trial), self._plan.record
        fleet = (
            record.fleets[trial.fleet].name if trial.fleet else "none" if trial.is_truckless else "its own"
        )
        mix, resources = self._mix(trial), self._resources.get(trial.name)
        return {
            **(run_params(trial.config, mix, resources) if trial.config else {"name": trial.method}),
            "method": trial.method,
            "instance": mix.name,
            "trucks": len(instance.trucks),
            **trial.prices,
            **({"fleet": fleet} if record.fleets else {}),
            **({} if trial.bikes is None else {"bikes": trial.bikes}),
        }

    def _tracker(self, trial: Trial) -> Tracker:
        mix, folder = self._mix(trial), self._plan.folder.trial(trial)
        # MLflow's table shows only the start of a name.
        name = trial.label + (f", seed {trial.config.seed}" if trial.config else "") + f" on {mix.name}"
        tags = run_tags(name, mix)
        return Tracker(self._client, folder, self.params(trial), tags, self._parent, mix.instances)

    def _mix(self, trial: Trial) -> Mix:
        return Mix.of(self._named(self._plan.instance_of(trial), trial.instance))

    def _end(self, trial: Trial, tracker: Tracker) -> None:
        folder = self._plan.folder.trial(trial)
        outcome = folder.outcome
        if outcome == "finished":
            upload_run(tracker, folder, self._mix(trial).first)
        if outcome == "failed":
            tracker.upload_at_end(
                "the traceback", lambda client, run: client.log_artifact(run, str(folder.error_file))
            )
        tracker.upload_at_end("the tag outcome", lambda client, run: client.set_tag(run, "outcome", outcome))
        tracker.end(_STATUS[outcome])
