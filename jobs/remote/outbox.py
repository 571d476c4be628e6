"""Where a job's results wait on the head. As a program, it prints or deletes one job's."""

import base64
import os
import shutil
import sys
from pathlib import Path

BEGIN, END = "<<<outbox", "outbox>>>"


def outbox(job_id: str) -> Path:
    """It outlives the cluster, so that a job that was cut short can still be fetched and resumed."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return Path(os.environ.get("BIKESHARE_JOBS") or state / "bikeshare-rl" / "jobs").absolute() / job_id


def main() -> None:
    from jobs.remote.archives import pack

    action, job_id = sys.argv[1:]
    if not (folder := outbox(job_id)).is_dir():
        return
    print(BEGIN)
    if action == "send":
        sys.stdout.write(base64.encodebytes(pack(folder)).decode())
    else:
        shutil.rmtree(folder)
    print(END)


if __name__ == "__main__":
    main()
