"""A cluster's Jobs API, with errors that say what to do."""

import base64
import logging
import os
import re
import secrets
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ray.exceptions import AuthenticationError
from ray.job_submission import JobSubmissionClient

from bikeshare_env.errors import InputError
from jobs.cluster.offline import LOOPBACK_HOSTS
from jobs.cluster.processes import is_listening
from jobs.remote.job_folder import BEGIN, END, PART
from jobs.runs.version import package_folders
from jobs.terminal.console import messages, without_password

DEFAULT_ADDRESS = "http://127.0.0.1:8265"
UPLOAD_BYTES = 90 * 2**20  # the Jobs server answers 413 to more than 100 MiB, and Ray's zip adds a little
_ERRAND = "errand"
_POLL_SECONDS = 0.5
_OUTAGE_SECONDS = 120.0
_RAY_CHATTER = re.compile(r"^(.*INFO job_manager\.py.*|Running entrypoint for job .*)\n", re.MULTILINE)


class LostJob(InputError):
    """A head forgets its jobs when it restarts."""


class Cluster:
    def __init__(self, address: str | None) -> None:
        # Ray would let these overrule the address that the user typed.
        given = [os.environ.pop(name, "") for name in ("RAY_API_SERVER_ADDRESS", "RAY_ADDRESS")]
        address = address or next((one for one in given if one.startswith("http")), DEFAULT_ADDRESS)
        self.address = address if "://" in address else f"http://{address}"
        try:
            url = urlsplit(self.address)
            host, port = url.hostname or "", url.port or {"http": 80, "https": 443}[url.scheme]
        except (ValueError, KeyError):
            raise InputError(f"--address takes the URL of a Jobs API, such as {DEFAULT_ADDRESS}.") from None
        if not is_listening(host, port):
            raise InputError(
                f"No cluster answers at {self}. Start one with 'bikeshare cluster', or mend --address."
            )
        self.is_nearby = host in LOOPBACK_HOSTS
        logging.getLogger("ray").setLevel(logging.ERROR)
        for name in ("ray.dashboard.modules.dashboard_sdk", "ray.dashboard.modules.job.sdk"):
            logging.getLogger(name).setLevel(logging.ERROR)
        with self._explained():
            self._client = JobSubmissionClient(self.address)

    def __str__(self) -> str:
        return without_password(self.address)

    def start(self, job_id: str, module: str, *, inputs: Path | None, settings: Mapping[str, str]) -> None:
        """Run one of our modules there, with this very code. No text of the user's goes through the shell."""
        # A head on this machine may have been started without the virtual environment on its PATH.
        path = f"PATH={shlex.quote(str(Path(sys.executable).parent))}:$PATH " if self.is_nearby else ""
        environment: dict[str, Any] = {
            "py_modules": package_folders(),
            "excludes": ["__pycache__"],
            "env_vars": {"RAY_JOB_STOP_WAIT_TIME_S": "60", **settings},
        }
        if inputs:
            environment["working_dir"] = str(inputs)
        with self._explained():
            self._client.submit_job(
                entrypoint=f"{path}exec python -m {module}", submission_id=job_id, runtime_env=environment
            )

    def send_in_parts(self, job_id: str, archive: Path) -> None:
        """Put an archive of any size on the head's disk, where the job will look for its inputs."""
        count = -(-archive.stat().st_size // UPLOAD_BYTES)
        try:
            with archive.open("rb") as source, tempfile.TemporaryDirectory() as scratch:
                for number in range(1, count + 1):
                    messages.print(f"Sending part {number} of {count}.")
                    (Path(scratch) / PART).write_bytes(source.read(UPLOAD_BYTES))
                    self._errand("receive", job_id, Path(scratch))
        except BaseException:
            with suppress(InputError):
                self._errand("delete", job_id)
            raise

    def jobs(self) -> list[Any]:
        with self._explained():
            listed = [job for job in self._client.list_jobs() if job.submission_id]
        return sorted(
            (job for job in listed if not job.submission_id.startswith(_ERRAND)),
            key=lambda job: job.start_time or 0,
        )

    def jobs_on_disk(self) -> list[str]:
        """The ids of those whose results the head holds, oldest first."""
        return _between_marks(self._errand("list", "jobs")).split()

    def details(self, job_id: str) -> Any:
        with self._explained(job_id):
            return self._client.get_job_info(_checked(job_id))

    def log(self, job_id: str) -> str:
        with self._explained(job_id):
            return _RAY_CHATTER.sub("", self._client.get_job_logs(_checked(job_id)))

    def follow(self, job_id: str) -> Iterator[str]:
        """The log as it grows, until the job ends. It rides out a short loss of the connection."""
        self.details(job_id)
        shown, last_heard, ended = 0, time.monotonic(), False
        while not ended:
            try:
                status, log = self.details(job_id).status, self.log(job_id)
            except LostJob:
                raise
            except InputError as error:
                if time.monotonic() - last_heard > _OUTAGE_SECONDS:
                    raise LostJob(
                        f"{error}\nOnce the cluster is back, {self._how_to_go_on(job_id)}"
                    ) from None
            else:
                ended, last_heard = status.is_terminal(), time.monotonic()
                whole = len(log) if ended else log.rfind("\n") + 1
                yield log[shown:whole]
                shown = max(shown, whole)
            time.sleep(0 if ended else _POLL_SECONDS)

    def stop(self, job_id: str) -> Any:
        with self._explained(job_id):
            self._client.stop_job(_checked(job_id))
        return self._wait(job_id)

    def fetch(self, job_id: str) -> bytes | None:
        """The job's folder as an archive, or None if it has none."""
        return base64.b64decode(_between_marks(self._errand("send", job_id))) or None

    def delete(self, job_id: str) -> None:
        known = [job for job in self.jobs() if job.submission_id == job_id]
        if known and not known[0].status.is_terminal():
            raise InputError(f"{job_id} is still running. Stop it first.")
        had_results = BEGIN in self._errand("delete", job_id)
        if known:
            with self._explained():
                self._client.delete_job(job_id)
        elif not had_results:
            raise InputError(f"The cluster at {self} knows no job {job_id}.")

    def _errand(self, action: str, job_id: str, inputs: Path | None = None) -> str:
        """The Jobs API serves only logs, so a second, short job does what we want with the head's disk."""
        errand = f"{_ERRAND}-{secrets.token_hex(6)}"
        self.start(errand, f"jobs.remote.job_folder {action} {_checked(job_id)}", inputs=inputs, settings={})
        while True:
            status, log = self.details(errand).status, self.log(errand)
            if status.is_terminal() or END in log:
                break
            time.sleep(_POLL_SECONDS / 2)
        if not status.is_terminal():
            self.stop(errand)  # it then empties its log
        with self._explained():
            self._client.delete_job(errand)
        if status != "SUCCEEDED" and END not in log:
            raise InputError(f"The cluster could not {action} the files of {job_id}: {log[-500:]}")
        return log

    def _wait(self, job_id: str) -> Any:
        while not (details := self.details(job_id)).status.is_terminal():
            time.sleep(_POLL_SECONDS / 2)
        return details

    def _how_to_go_on(self, job_id: str) -> str:
        return (
            f"'bikeshare job fetch {job_id} --address {self}' brings back what the job has made, and "
            "the same submit with --out and --resume goes on from it."
        )

    @contextmanager
    def _explained(self, job_id: str | None = None) -> Iterator[None]:
        try:
            yield
        except AuthenticationError:
            raise InputError(
                f"The cluster at {self} refused our token, or we have none. "
                "Set RAY_AUTH_TOKEN to the cluster's, or RAY_AUTH_TOKEN_PATH to a file that holds it."
            ) from None
        except (OSError, RuntimeError, ValueError, KeyError) as error:
            cause = without_password(str(error).strip().partition("\n")[0])[:300]
            if job_id and "status code 404" in cause:
                raise LostJob(
                    f"The cluster at {self} knows no job {job_id}. If its head has restarted, "
                    f"{self._how_to_go_on(job_id)}"
                ) from None
            if "status code 413" in cause:
                cause = f"too large an upload. Let any proxy before it pass {UPLOAD_BYTES // 2**20 + 10} MiB."
            raise InputError(f"The Jobs API at {self} said no: {cause}") from None


def _between_marks(log: str) -> str:
    return log.partition(BEGIN)[2].partition(END)[0]


def _checked(job_id: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,99}", job_id, re.ASCII):
        raise InputError(f"'{job_id}' is not a job's id. See them with 'bikeshare job list'.")
    return job_id
