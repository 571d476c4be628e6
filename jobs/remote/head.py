"""A Ray head on this machine, with the Jobs API on loopback and token authentication."""

import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.support.cache import cache_folder
from jobs.cluster.embedded import allowed_cpus, private_home
from jobs.cluster.offline import REAL_HOME
from jobs.cluster.processes import ending_new_children, is_listening
from jobs.remote.client import Cluster
from jobs.terminal.console import messages

_HOST = "127.0.0.1"
_READY = "Ray runtime started"


@dataclass(frozen=True)
class Head:
    url: str  # of the Jobs API
    address: str  # for RAY_ADDRESS
    process: subprocess.Popen
    log: Path

    def wait(self) -> None:
        """Until a signal comes. Ray never ends by itself unless something has gone wrong."""
        self.process.wait()
        messages.print(f"Ray stopped:\n{self.log.read_text(errors='replace')[-2000:]}")
        sys.exit(1)


@contextmanager
def local_head(port: int) -> Iterator[Head]:
    if is_listening(_HOST, port):
        raise InputError(f"Port {port} is in use. Choose another with --port.")
    with private_home() as home, ending_new_children(), (home / "head.log").open("w") as log:
        gcs_port = _free_port()
        options = [
            f"--node-ip-address={_HOST}",
            f"--port={gcs_port}",
            f"--dashboard-host={_HOST}",
            f"--dashboard-port={port}",
            "--dashboard-agent-listen-port=0",
            "--min-worker-port=0",
            "--max-worker-port=0",
            f"--temp-dir={home}",
            *([f"--num-cpus={cpus}"] if (cpus := allowed_cpus()) else []),
        ]
        command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--head", "--block", *options]
        # In a session of its own, so that Ctrl-C reaches only us, and jobs get the time to checkpoint.
        process = subprocess.Popen(
            command, env=_environment(home), stdout=log, stderr=log, start_new_session=True
        )
        head = Head(f"http://{_HOST}:{port}", f"{_HOST}:{gcs_port}", process, Path(log.name))
        while _READY not in head.log.read_text(errors="replace") or not is_listening(_HOST, port):
            if process.poll() is not None:
                head.wait()
            time.sleep(0.2)
        try:
            yield head
        finally:
            with suppress(InputError):
                _stop_jobs(Cluster(head.url))


def _stop_jobs(cluster: Cluster) -> None:
    for job in cluster.jobs():
        if not job.status.is_terminal():
            messages.print(
                f"Stopping {job.submission_id}. 'bikeshare job fetch' will find its results later."
            )
            cluster.stop(job.submission_id)


def _environment(home: Path) -> dict[str, str]:
    settings = {
        "HOME": str(home),
        REAL_HOME: str(Path.home()),
        "BIKESHARE_CACHE": str(cache_folder().absolute()),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}",
        "PYTHONUNBUFFERED": "1",
        "RAY_AUTH_MODE": "token",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    if not os.environ.get("RAY_AUTH_TOKEN"):
        settings["RAY_AUTH_TOKEN_PATH"] = str(_token_file())
    return {name: value for name, value in os.environ.items() if name != "RAY_ADDRESS"} | settings


def _token_file() -> Path:
    """Where Ray's own clients look, so that they need no set-up either."""
    file = Path(os.environ.get("RAY_AUTH_TOKEN_PATH") or Path.home() / ".ray" / "auth_token").absolute()
    if not file.exists():
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with os.fdopen(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as handle:
            handle.write(secrets.token_hex(32))
    return file


def _free_port() -> int:
    with socket.create_server((_HOST, 0)) as probe:
        return probe.getsockname()[1]
