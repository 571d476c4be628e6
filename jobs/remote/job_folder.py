"""Where a job's results wait on the head. As a program, it runs an errand for one job."""

import base64
import os
import shutil
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

BEGIN, END = "<<<results", "results>>>"
PART = "part"  # the file in an errand's folder that holds the next part of a job's inputs
_KEPT_SECONDS = 600  # for a client to read what was sent


def job_folder(job_id: str) -> Path:
    """It outlives the cluster, so that a job that was cut short can still be fetched and resumed."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return Path(os.environ.get("BIKESHARE_JOBS") or state / "bikeshare-rl" / "jobs").absolute() / job_id


def inputs_archive(job_id: str) -> Path:
    """Inputs too large for one upload are put together here. It is hidden, so it is never sent back."""
    return job_folder(job_id) / ".inputs.zip"


def main() -> None:
    from jobs.runs.archives import pack

    action, job_id = sys.argv[1:]
    if action == "receive":
        job_folder(job_id).mkdir(parents=True, exist_ok=True)
        with inputs_archive(job_id).open("ab") as archive:
            archive.write(Path(PART).read_bytes())
        return
    folder = job_folder(job_id)
    if action == "list":
        requests = sorted(folder.parent.glob("*/request.json"), key=lambda file: file.stat().st_mtime)
        print(BEGIN, *(file.parent.name for file in requests), END)
    elif action == "delete":
        _delete_log(job_id)
        if folder.is_dir():
            shutil.rmtree(folder)
            print(BEGIN, END)
    elif folder.is_dir():
        _send(pack(folder))


def _send(archive: bytes) -> None:
    """Ray keeps a job's log for good, so this one is emptied when the client has read it and stops us."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    try:
        print(BEGIN, base64.encodebytes(archive).decode(), END, sep="\n", flush=True)
        time.sleep(_KEPT_SECONDS)
    finally:
        os.ftruncate(sys.stdout.fileno(), 0)


def _delete_log(job_id: str) -> None:
    """It is beside our own, or in the folder of an earlier session of the head."""
    with suppress(OSError, IndexError):
        for log in (
            Path("/proc/self/fd/1").readlink().parents[2].glob(f"session_*/logs/job-driver-{job_id}.log")
        ):
            log.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
