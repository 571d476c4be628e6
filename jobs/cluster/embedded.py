"""A Ray of our own on this machine: quick to start, silent to the outside, and gone without trace."""

import logging
import os
import secrets
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import DEFAULT, patch

import ray
from ray._private import services
from ray._private.node import Node
from ray._private.utils import get_num_cpus

from jobs.cluster.offline import REAL_HOME
from jobs.cluster.processes import ending_new_children


@contextmanager
def embedded(workers: int, modules: Sequence[str]) -> Iterator[None]:
    if "RAY_AUTH_TOKEN_PATH" not in os.environ:
        os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))  # or Ray writes one to the home
    paths = filter(None, (os.environ.get("PYTHONPATH"), str(Path(__file__).parents[2])))
    settings = {REAL_HOME: str(Path.home()), "PYTHONPATH": os.pathsep.join(paths)}
    # Importing `jobs` gives a worker the real home back. With a runtime_env, none could be started ahead.
    preloaded = ["jobs", *modules] if workers else ["jobs"]
    with private_home() as home, ending_new_children(ray.shutdown):
        with _environment(settings | {"HOME": str(home)}), _few_processes(min(workers, cpus())):
            ray.init(
                address="local",
                num_cpus=allowed_cpus(),
                include_dashboard=False,
                logging_level=logging.ERROR,
                log_to_driver=False,
                _temp_dir=str(home),
                _system_config={"preload_python_modules": preloaded},
            )
        yield


@contextmanager
def private_home() -> Iterator[Path]:
    """A temporary home for Ray's daemons. Without this file in it, they probe cloud metadata addresses."""
    # Ray keeps its sockets here too, and a socket's path is limited to about 100 bytes.
    parent = "/tmp" if os.name == "posix" and len(tempfile.gettempdir()) >= 16 else None
    with tempfile.TemporaryDirectory(prefix="bikeshare-", dir=parent, ignore_cleanup_errors=True) as folder:
        (Path(folder) / "ray_bootstrap_config.yaml").write_text("{}\n")
        yield Path(folder)


def allowed_cpus() -> int | None:
    """Ray heeds a container's quota, but not an affinity mask such as a scheduler's."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return allowed if allowed != os.cpu_count() else None


def cpus() -> int:
    """Those that our Ray will have."""
    return allowed_cpus() or get_num_cpus(override_docker_cpu_warning=True)


@contextmanager
def _few_processes(workers: int) -> Iterator[None]:
    """`ray.init` would start a worker for every CPU, and three daemons that serve only a lasting cluster."""
    start, flag = services.start_ray_process, "--num_prestart_python_workers="

    def start_fewer(command: list[str], *arguments: Any, **options: Any) -> Any:
        words = [f"{flag}{workers}" if word.startswith(flag) else word for word in command]
        return start(words, *arguments, **options)

    with (
        patch.object(services, "start_ray_process", start_fewer),
        patch.multiple(Node, start_monitor=DEFAULT, start_log_monitor=DEFAULT, start_api_server=DEFAULT),
    ):
        yield


@contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    """Only these are put back: what Ray sets meanwhile, it needs."""
    before = {name: os.environ[name] for name in settings if name in os.environ}
    os.environ.update(settings)
    try:
        yield
    finally:
        for name in settings:
            os.environ.pop(name, None)
        os.environ.update(before)
