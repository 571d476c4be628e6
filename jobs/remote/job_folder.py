"""Where a job's results wait on the head. As a program, it runs an errand for one job."""

import base64
import os
import shutil
import sys
from pathlib import Path

BEGIN, END = "<<<results", "results>>>"
PART = "part"  # the file in an errand's folder that holds the next part of a job's inputs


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
    if not (folder := job_folder(job_id)).is_dir():
        return
    print(BEGIN)
    if action == "send":
        sys.stdout.write(base64.encodebytes(pack(folder)).decode())
    else:
        shutil.rmtree(folder)
    print(END)


if __name__ == "__main__":
    main()
