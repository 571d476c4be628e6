"""Who and what made a run, and from which data, in MLflow's own terms."""

import getpass
import json
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from bikeshare_env.instance import Instance
from jobs.runs.version import code_commit

CONTEXT = "MLFLOW_RUN_CONTEXT"  # MLflow's variable for tags, which takes a sender's to the cluster


def origin_tags() -> dict[str, str]:
    """The command is named without its options, which may hold keys."""
    program = Path(sys.argv[0])
    command = next((word for word in sys.argv[1:] if word in ("train", "sweep", "compare")), None)
    is_ours = command and program.stem in ("bikeshare", "cli")
    tags = {"mlflow.source.name": f"bikeshare {command}" if is_ours else str(program)}
    if commit := code_commit():
        tags["mlflow.source.git.commit"] = commit
    with suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = os.environ.get("MLFLOW_TRACKING_USERNAME") or getpass.getuser()
    with suppress(ValueError, TypeError):
        tags |= json.loads(os.environ.get(CONTEXT, "{}"))
    return tags


def standard_tags() -> dict[str, str]:
    """`MlflowClient` adds none of those that `mlflow.start_run` does."""
    from mlflow.tracking.context.git_context import GitRunContext
    from mlflow.tracking.context.registry import resolve_tags

    # Its commit would be that of whichever repository holds the virtual environment.
    return resolve_tags(origin_tags(), ignore=[GitRunContext])


def dataset_inputs(instances: Iterable[Instance]) -> list[Any]:
    """Each instance as a dataset, with its fingerprint for a digest. No trips are sent."""
    from mlflow.entities import Dataset, DatasetInput, InputTag

    inputs = []
    for instance in instances:
        profile = {"num_rows": len(instance.trips), "stations": len(instance.stations)}
        profile |= {"trucks": len(instance.trucks), "days": instance.trips["day"].nunique()}
        source = json.dumps({"tags": {"mlflow.source.name": instance.name}})
        dataset = Dataset(instance.name, instance.fingerprint, "code", source, profile=json.dumps(profile))
        inputs.append(DatasetInput(dataset, [InputTag("mlflow.data.context", "training")]))
    return inputs
