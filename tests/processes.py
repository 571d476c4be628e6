"""Real processes and servers for tests. Each is ended by its own id."""

import json
import os
import secrets
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from jobs.cluster.processes import is_listening

ROOT = Path(__file__).parents[1]
BIKESHARE = [sys.executable, "-m", "jobs.cli"]
# A small network and the paper's observation: quick to start and to train.
SMALL = ["dprl", "--set", "hidden=[16]", "--set", "steps_per_update=100", "--set", "validations=2"]

is_isolated = all(
    name.startswith(("lo", "tunl", "sit", "ip6tnl", "gre", "erspan", "ip_vti", "ip6"))
    for _, name in socket.if_nameindex()
)
needs_isolation = pytest.mark.skipif(
    not is_isolated, reason="needs a network with nothing but loopback: see tests/isolated"
)


def bikeshare(*arguments, cwd, env=None, seconds=400):
    """Run the command line to its end, in a process of its own."""
    command, environment = [*BIKESHARE, *map(str, arguments)], os.environ | (env or {})
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=seconds)


class Started:
    """A process in the background. All that it starts carries its mark, and so can be found again."""

    def __init__(self, command, cwd, env=None, *, base=os.environ, **options):
        self._mark = secrets.token_hex(8)
        self._log = Path(cwd) / f"{self._mark}.log"
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = {**base, "PATH": path, "TEST_MARK": self._mark, "SPT_NOENV": "1", **(env or {})}
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                list(map(str, command)), cwd=cwd, env=environment, stdout=log, stderr=log,
                start_new_session=True, **options,
            )  # fmt: skip

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill()

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait(self):
        return self.process.wait(timeout=400)

    def wait_for(self, condition, seconds=300):
        wait_until(lambda: condition() or self.process.poll() is not None, seconds)
        assert condition(), self.output

    def survivors(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEST_MARK") == self._mark:
                    found.append(process)
        return found

    def kill(self):
        family = self.survivors()
        with suppress(psutil.Error):
            family += (
                psutil.Process(self.process.pid).children(recursive=True)
                if self.process.poll() is None
                else []
            )
        self.process.kill()
        for process in family:
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def mlflow_server(folder, port):
    command = ["mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1"]
    settings = {
        "MLFLOW_BACKEND_STORE_URI": "sqlite:///server.db",
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    with Started(command, folder, settings) as server:
        server.wait_for(lambda: is_listening("127.0.0.1", port))
        yield f"http://127.0.0.1:{port}"


def runs_in(uri):
    """The client, and the runs of our experiment."""
    from jobs.tracking.store import experiment_id, open_store

    client = open_store(uri if isinstance(uri, str) else f"sqlite:///{uri}/mlflow.db")
    return client, client.search_runs([experiment_id(client)])


def read(file):
    return json.loads(Path(file).read_text())
