"""A warm answer of `mlflow models serve`, beside the same server's answer to a ping.

python -m benchmarks.serving RUN_FOLDER INSTANCE
"""

import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np

from benchmarks.common import hardware, print_table
from bikeshare_env import load_instance
from jobs.cluster.processes import is_listening
from jobs.dispatch.model import log_model
from jobs.tracking.store import experiment_id, open_store
from tests.processes import Started, free_port


def timed(name: str, request: urllib.request.Request) -> list[str]:
    times = []
    for _ in range(200):
        began = time.perf_counter()
        urllib.request.urlopen(request).read()
        times.append(1e3 * (time.perf_counter() - began))
    return [name, *(f"{value:.1f}" for value in np.quantile(times[5:], [0.5, 0.95]))]


def main() -> None:
    run, source = sys.argv[1:]
    with tempfile.TemporaryDirectory() as folder:
        uri, port = f"sqlite:///{folder}/mlflow.db", free_port()
        client = open_store(uri)
        run_id = client.create_run(experiment_id(client)).info.run_id
        log_model(client, run_id, Path(run), load_instance(source))
        body = next(Path(folder).rglob("serving_input_example.json")).read_bytes()
        serve = [
            "mlflow",
            "models",
            "serve",
            "-m",
            f"runs:/{run_id}/dispatch",
            "--env-manager=local",
            f"--port={port}",
        ]
        with Started(serve, folder, {"MLFLOW_TRACKING_URI": uri}) as server:
            server.wait_for(lambda: is_listening("127.0.0.1", port))
            url, headers = f"http://127.0.0.1:{port}", {"Content-Type": "application/json"}
            rows = [
                timed("ping", urllib.request.Request(f"{url}/ping")),
                timed("every truck has arrived", urllib.request.Request(f"{url}/invocations", body, headers)),
            ]
    print(hardware())
    print_table(["Request", "Median ms", "95th percentile"], rows)


if __name__ == "__main__":
    main()
