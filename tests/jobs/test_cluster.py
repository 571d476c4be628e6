"""`bikeshare cluster` and `submit`, with a real MLflow server."""

import json
import random
import signal
import urllib.error
import urllib.request
from pathlib import Path

import psutil
import pytest

from tests.processes import BIKESHARE, SMALL, Started, bikeshare, free_port, mlflow_server, read, runs_in

ODD = """it's "odd" $(touch x); a b"""


def test_jobs_go_to_a_local_head_and_their_results_come_back(town_folder, tmp_path):
    port, home = free_port(), tmp_path / "home"
    home.mkdir()
    address = ["--address", f"http://127.0.0.1:{port}"]
    settings = {"HOME": str(home), "XDG_STATE_HOME": "", "RAY_AUTH_TOKEN": ""}

    def run(*arguments, status=0, **more):
        ran = bikeshare(*arguments, cwd=tmp_path, env=settings | more)
        assert ran.returncode == status, ran.stderr
        assert not any(word in ran.stderr for word in ("Traceback", "WARNING", "INFO", ".cc:")), ran.stderr
        return ran

    with (
        Started([*BIKESHARE, "cluster", "--port", port], tmp_path, settings) as head,
        mlflow_server(tmp_path, free_port()) as uri,
    ):
        head.wait_for(lambda: "Jobs API" in head.output)
        settings["MLFLOW_TRACKING_URI"] = uri
        with pytest.raises(urllib.error.HTTPError, match="401"):
            urllib.request.urlopen(f"{address[1]}/api/jobs/")
        assert "refused our token" in run("job", "list", *address, status=2, RAY_AUTH_TOKEN="wrong").stderr

        options = [
            "--instance",
            town_folder,
            "--minutes",
            0.2,
            "--set=runners=0",
            "--set=checkpoint_seconds=1",
        ]
        training = ["train", *SMALL, *options, f"--set=name={json.dumps(ODD)}", "--out", ODD]
        job = run("submit", *address, "--detach", "--", *training).stdout.strip()
        head.wait_for(lambda: list(home.rglob("manifest.json")))
        assert run("job", "stop", job, *address).stdout == "STOPPED\n"
        assert "unfinished" in run("job", "fetch", job, *address).stderr
        daemons = psutil.Process(head.process.pid).children()[0].environ()["HOME"]
        (errand,) = Path(daemons).glob("session_2*/logs/job-driver-errand*")
        assert errand.stat().st_size < 1000  # Ray may add a line of its own

        # To Ray's own list, this is as if the head had restarted.
        token = (home / ".ray" / "auth_token").read_text()
        forget = {"method": "DELETE", "headers": {"Authorization": f"Bearer {token}"}}
        urllib.request.urlopen(urllib.request.Request(f"{address[1]}/api/jobs/{job}", **forget))
        assert run("job", "list", *address).stdout == f"{job}  ON_DISK\n"
        assert f"job fetch {job}" in run("job", "logs", "--follow", job, *address, status=2).stderr
        run("job", "delete", job, *address)
        assert not [*home.rglob(job), *Path(daemons).rglob(f"job-driver-{job}.log")]

        ballast = random.Random(0).randbytes(101 * 2**20)  # more than the Jobs server takes at once
        (tmp_path / ODD / "ballast").write_bytes(ballast)
        resumed = run("submit", *address, "--", *training, "--resume")
        assert "Sending part 2 of 2" in resumed.stderr
        assert [file.read_bytes() == ballast for file in home.rglob("ballast")] == [True]
        assert not list(home.rglob("*.zip"))
        assert "from the beginning" not in resumed.stderr
        assert "lost a day" in resumed.stderr
        assert "lookahead" in resumed.stdout
        assert f"See it in MLflow: {uri}" in resumed.stdout
        summary = read(tmp_path / ODD / "summary.json")
        _, (recorded,) = runs_in(uri)
        assert (recorded.info.status, recorded.data.params["name"]) == ("FINISHED", ODD)

        evaluation = [
            "evaluate",
            "--instance",
            town_folder,
            "--policy",
            ODD,
            "--json",
            "--trace",
            "trace.csv",
        ]
        (result,) = json.loads(run("submit", *address, "--", *evaluation).stdout)["results"]
        assert (result["policy"], result["days"]) == (ODD, summary["test"]["days"])
        assert (tmp_path / "trace.csv").read_text().startswith("day,minute")

        listening = {
            connection.laddr.ip.removeprefix("::ffff:")
            for process in psutil.Process(head.process.pid).children(recursive=True)
            if process.is_running()
            for connection in process.net_connections("tcp")
            if connection.status == psutil.CONN_LISTEN
        }
        assert listening == {"127.0.0.1"}
        head.process.send_signal(signal.SIGINT)
        assert head.wait() == 130
        assert not head.survivors()
