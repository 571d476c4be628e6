import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from typing import Annotated

import typer

from bikeshare_env.errors import InputError
from jobs.terminal.console import messages, results, without_password

_HOST = "127.0.0.1"


def ui(port: Annotated[int, typer.Option(min=1, max=65535, help="On 127.0.0.1.")] = 5000) -> None:
    """Open the MLflow UI on our store, until Ctrl-C."""
    from jobs.cluster.processes import ending_new_children, is_listening
    from jobs.tracking.store import database_file, experiment_id, is_server, open_store, tracking_uri

    uri = tracking_uri()
    if is_server(uri):
        results.print(f"Runs go to an MLflow server. Open {without_password(uri)}")
        return
    if (file := database_file(uri)) and not file.exists():
        raise InputError(
            f"There are no runs yet: {file} does not exist. Train first, or go to the folder where you did."
        )
    if is_listening(_HOST, port):
        raise InputError(f"Port {port} is in use. Choose another with --port.")
    client, page = open_store(uri), ""
    with suppress(InputError):  # ours is deleted, and the others can still be looked at
        page = f"experiments/{experiment_id(client)}/runs?workflowType=machine_learning"

    command = [sys.executable, "-m", "mlflow", "server", f"--host={_HOST}", f"--port={port}", "--workers=1"]
    # MLflow's background jobs serve its LLM features, and take a gigabyte.
    settings = {"MLFLOW_BACKEND_STORE_URI": uri, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with tempfile.TemporaryFile("w+") as log, ending_new_children():
        server = subprocess.Popen(command, env=os.environ | settings, stdout=log, stderr=log)
        while server.poll() is None and not is_listening(_HOST, port):
            time.sleep(0.2)
        if server.poll() is None:
            results.print(f"Open http://{_HOST}:{port}/#/{page} (Ctrl-C to stop)", soft_wrap=True)
        if server.wait():
            log.seek(0)
            messages.print(f"MLflow stopped:\n{without_password(log.read()[-2000:])}")
            raise typer.Exit(1)
