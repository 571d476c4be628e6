"""What MLflow gets of a run besides its metrics."""

from pathlib import Path
from typing import Any

from bikeshare_env.cities.mix import Mix
from bikeshare_env.instance import Instance
from jobs.runs.folder import RunFolder, config_text, read_json
from jobs.runs.storage import Keyring
from jobs.runs.version import code_version
from jobs.tracking.tracker import Tracker
from rllib_configs.config.loading import read_settings


def run_tags(name: str, cities: Mix | Instance) -> dict[str, str]:
    return {
        "mlflow.runName": name,
        "code_version": code_version(),
        "instance_fingerprint": cities.fingerprint,
    }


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

    def verdict(client: Any, run_id: str) -> None:
        summary = read_json(folder.summary_file)
        if start := summary.get("polish_start"):
            client.set_tag(run_id, "polish_start", start)
        worse = summary["validation"]["cost"] > summary["validation"]["lookahead_cost"]
        client.set_tag(run_id, "worse_than_lookahead", str(worse).lower())

    def model(client: Any, run_id: str) -> None:
        from jobs.dispatch.model import log_model

        log_model(client, run_id, folder.policy, instance)

    tracker.upload_at_end("the run's files", files)
    if folder.policy.exists():
        tracker.upload_at_end("the tag worse_than_lookahead", verdict)
        tracker.upload_at_end("the model to serve", model)
