"""What MLflow gets of a run besides its metrics."""

from typing import Any

from bikeshare_env.instance import Instance
from jobs.runs.folder import RunFolder, read_json
from jobs.runs.version import code_version


def run_tags(name: str, instance: Instance) -> dict[str, str]:
    return {
        "mlflow.runName": name,
        "code_version": code_version(),
        "instance_fingerprint": instance.fingerprint,
    }


def upload_run(folder: RunFolder, instance: Instance, client: Any, run_id: str) -> None:
    """A finished run's files, and its policy as a model that MLflow can serve."""
    from jobs.dispatch.model import log_model

    for file in (folder.config_file, folder.summary_file, folder.report_file):
        if file.exists():
            client.log_artifact(run_id, str(file))
    if folder.policy.exists():
        client.log_artifacts(run_id, str(folder.policy), "policy")
        validation = read_json(folder.summary_file)["validation"]
        worse = validation["cost"] > validation["lookahead_cost"]
        client.set_tag(run_id, "worse_than_lookahead", str(worse).lower())
        log_model(client, run_id, folder.policy, instance)
