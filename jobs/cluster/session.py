"""A connection to Ray for the length of a job: the user's cluster, or one of our own that leaves no trace."""

import logging
import os
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import ray

from bikeshare_env.errors import InputError
from jobs.cluster.embedded import embedded
from jobs.cluster.offline import ray_address
from jobs.cluster.processes import is_listening
from jobs.terminal.interrupts import stop_on_signals


@contextmanager
def ray_session(workers: int = 0, modules: Sequence[str] = ()) -> Iterator[None]:
    """Does nothing if Ray is already connected, as it is inside a Tune trial.

    Our own Ray starts so many `workers` at once, which import the `modules` while this process goes on.
    """
    quieten_ray()
    if ray.is_initialized():
        yield
        return
    address = ray_address()
    with _connected(address) if address else embedded(workers, modules):
        stop_on_signals()  # Ray has put in a handler of its own
        yield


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


def quieten_ray() -> None:
    """Drop Ray's notices about its own API, on which a user of ours cannot act."""
    os.environ.setdefault("RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO", "0")
    warnings.filterwarnings("ignore", module=r"ray(\.|$)")
    for name in ("ray.rllib", "ray._common.deprecation", "ray.tune", "ray.train", "ray.air", "ray.dashboard"):
        logging.getLogger(name).setLevel(logging.ERROR)
