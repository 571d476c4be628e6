"""A connection to Ray for the length of a job: the user's cluster, or one of our own that leaves no trace."""

import logging
import os
import secrets
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import ray

from bikeshare_env.errors import InputError
from jobs.cluster.offline import ray_address
from jobs.cluster.processes import ending_new_children, is_listening
from jobs.terminal.interrupts import stop_on_signals


@contextmanager
def ray_session() -> Iterator[None]:
    """Does nothing if Ray is already connected, as it is inside a Tune trial."""
    quieten_ray()
    if ray.is_initialized():
        yield
        return
    address = ray_address()
    with _connected(address) if address else _embedded():
        stop_on_signals()  # Ray has put in a handler of its own
        yield


@contextmanager
def private_home() -> Iterator[Path]:
    """A temporary home for Ray's daemons. Without this file in it, they probe cloud metadata addresses."""
    # Ray keeps its sockets here too, and a socket's path is limited to about 100 bytes.
    parent = "/tmp" if os.name == "posix" and len(tempfile.gettempdir()) >= 16 else None
    with tempfile.TemporaryDirectory(prefix="bikeshare-", dir=parent, ignore_cleanup_errors=True) as folder:
        (Path(folder) / "ray_bootstrap_config.yaml").write_text("{}\n")
        yield Path(folder)


@contextmanager
def without_restart_notice() -> Iterator[None]:
    """Ray's core writes an error about the way RLlib starts restartable runners. It does not apply to us."""
    real = os.dup(2)
    with tempfile.TemporaryFile() as held:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(real, 2)
            os.close(real)
            held.seek(0)
            os.write(2, b"".join(line for line in held if b"max_restarts > 0" not in line))


@contextmanager
def _connected(address: str) -> Iterator[None]:
    if "://" in address:
        raise InputError(
            f"RAY_ADDRESS={address} is not a head's HOST:PORT. To run there, use bikeshare submit; "
            "to run here, unset RAY_ADDRESS."
        )
    if address != "auto":
        host, _, port = address.rpartition(":")
        if not port.isdecimal() or not is_listening(host.strip("[]"), int(port)):  # Ray would try for minutes
            raise InputError(f"No Ray head answers at RAY_ADDRESS={address}. Start it, or unset RAY_ADDRESS.")
    try:
        ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, ValueError, ray.exceptions.AuthenticationError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"Cannot use the Ray cluster at RAY_ADDRESS={address}: {cause}") from None
    try:
        yield
    finally:
        ray.shutdown()


@contextmanager
def _embedded() -> Iterator[None]:
    real_home = str(Path.home())
    if "RAY_AUTH_TOKEN_PATH" not in os.environ:
        os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))  # or Ray writes one to the home
    with private_home() as home, ending_new_children(ray.shutdown):
        try:
            os.environ["HOME"] = str(home)
            ray.init(
                address="local",
                num_cpus=allowed_cpus(),
                include_dashboard=False,
                logging_level=logging.ERROR,
                log_to_driver=False,
                runtime_env={"env_vars": {"HOME": real_home}},
                _temp_dir=str(home),
            )
        finally:
            os.environ["HOME"] = real_home
        yield


def allowed_cpus() -> int | None:
    """Ray heeds a container's quota, but not an affinity mask such as a scheduler's."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return allowed if allowed != os.cpu_count() else None


def quieten_ray() -> None:
    """Drop Ray's notices about its own API, on which a user of ours cannot act."""
    os.environ.setdefault("RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO", "0")
    warnings.filterwarnings("ignore", module=r"ray(\.|$)")
    for name in ("ray.rllib", "ray._common.deprecation", "ray.tune", "ray.train", "ray.air", "ray.dashboard"):
        logging.getLogger(name).setLevel(logging.ERROR)
