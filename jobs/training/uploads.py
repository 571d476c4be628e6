"""What MLflow gets of a run besides its metrics."""

from pathlib import Path
from typing import Any

from bikeshare_env.instance import Instance
from jobs.runs.folder import RunFolder, config_text, read_json
from jobs.runs.journal import entries
from jobs.runs.storage import Keyring
from jobs.tracking.labels import DESCRIPTION, description
from jobs.tracking.tracker import Tracker
from rllib_configs.config.loading import read_settings


def upload_run(tracker: Tracker, folder: RunFolder, instance: Instance) -> None:
    """When the tracker ends: a finished run's files, and its policy as a model that MLflow can serve."""

    def files(client: Any, run_id: str) -> None:
        if folder.config_file.exists():
            # An earlier release may have left the keys to the storage in it.
            config = config_text(Keyring().strip(read_settings(folder.config_file)))
            client.log_text(run_id, config, folder.config_file.name)
        for file in (folder.summary_file, folder.report_file):
            if file.exists():
                client.log_artifact(run_id, str(file))
        for inner in filter(Path.exists, (folder.policy, folder.code)):
            client.log_artifacts(run_id, str(inner), inner.name)

    def describe(client: Any, run_id: str) -> None:
        if DESCRIPTION not in client.get_run(run_id).data.tags:  # the user may have written one
            client.set_tag(run_id, DESCRIPTION, description(read_json(folder.summary_file)))

    def verdict(client: Any, run_id: str) -> None:
        summary = read_json(folder.summary_file)
        if start := summary.get("polish_start"):
            client.set_tag(run_id, "polish_start", start)
        worse = summary["validation"]["cost"] > summary["validation"]["lookahead_cost"]
        client.set_tag(run_id, "worse_than_lookahead", str(worse).lower())

    def model(client: Any, run_id: str) -> None:
        from mlflow.entities import Metric

        from jobs.dispatch.model import log_model

        marks = {"model_id": log_model(client, run_id, folder.policy, instance)}
        marks |= {"dataset_name": instance.name, "dataset_digest": instance.fingerprint}
        # With the time and step of the run's own points, which they so do not double.
        last = entries(folder.metrics_file.read_bytes().splitlines())[-1]
        metrics = [
            Metric(name, value, last["time"], last["step"], **marks)
            for name, value in last["metrics"].items()
            if name.count("/") == 1 and name.startswith(("test/", "validation/best_cost"))
        ]
        client.log_batch(run_id, metrics=metrics)

    tracker.upload_at_end("the run's files", files)
    tracker.upload_at_end("the description", describe)
    if folder.policy.exists():
        tracker.upload_at_end("the tag worse_than_lookahead", verdict)
        tracker.upload_at_end("the model to serve", model)
