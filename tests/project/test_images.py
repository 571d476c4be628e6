"""docker/Dockerfile and docker/compose.yaml in real containers. docs/architecture.md says how to run this."""

import json
import os
import secrets
import shutil
import subprocess
import tempfile
import urllib.request
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlencode

import pytest
from playwright.sync_api import sync_playwright

from tests.processes import BIKESHARE, ROOT, SMALL, Started, bikeshare, is_isolated, read, runs_in, wait_until

ENGINE = os.environ.get("CONTAINER_ENGINE")
PROJECT, MLFLOW, JOBS = "bikeshare-test", "http://127.0.0.1:5000", "http://127.0.0.1:8265"
FILES = ("docker/compose.yaml", "tests/project/containers/override.yaml")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not ENGINE, reason="needs CONTAINER_ENGINE=docker or podman"),
]


class Stack:
    def __init__(self, folder):
        self.folder, self.token = folder, secrets.token_hex(16)
        self.settings = {"RAY_AUTH_TOKEN": self.token, "POSTGRES_PASSWORD": secrets.token_hex(16)}
        compose = ["docker", "compose"] if ENGINE == "docker" else ["docker-compose"]
        self.compose = [*compose, f"--project-name={PROJECT}", *(f"--file={ROOT / file}" for file in FILES)]

    def run(self, *command):
        ran = subprocess.run(
            command, cwd=ROOT, env=os.environ | self.settings, capture_output=True, text=True
        )
        assert ran.returncode == 0, ran.stdout[-3000:] + ran.stderr[-3000:]
        return ran.stdout

    def do(self, action, container):
        self.run(ENGINE, action, f"{PROJECT}-{container}")

    def build(self):
        options = []
        if ENGINE == "podman":
            options += ["--ignorefile=docker/Dockerfile.dockerignore", "--network=host"]
            options += ["--ulimit=nofile=16384:16384", "--ulimit=nproc=16384:16384"]  # as in override.yaml
        self.run(ENGINE, "build", *options, "--file=docker/Dockerfile", "--tag=bikeshare-rl:cpu", ".")

    def podman_service(self):
        """Compose speaks to podman through Docker's API."""
        socket = self.folder / "podman.sock"
        self.settings |= dict.fromkeys(["DOCKER_HOST", "CONTAINER_HOST"], f"unix://{socket}")
        command = ["podman", "system", "service", "--time=0", f"unix://{socket}"]
        if is_isolated:  # unknown names would be passed on to this machine's name server
            (self.folder / "resolv.conf").write_text("nameserver 127.0.0.1\n")
            hide = 'mount --bind resolv.conf /etc/resolv.conf && exec "$@"'
            command = ["unshare", "--mount", "sh", "-c", hide, "sh", *command]
        service = Started(command, self.folder)
        service.wait_for(socket.exists)
        return service

    def start(self, *options):
        def is_done():
            if ENGINE == "podman":  # without systemd, nothing else runs a health check
                with suppress(AssertionError):
                    self.run("podman", "healthcheck", "run", f"{PROJECT}-postgres-1")
            return starting.process.poll() is not None

        command = [*self.compose, "up", "--detach", "--no-build", *options]
        with Started(command, self.folder, self.settings) as starting:
            wait_until(is_done)
            assert starting.wait() == 0, starting.output

    def up(self):
        self.start("--scale=worker=2")
        self.wait_for_nodes(3)
        wait_until(lambda: self.get(f"{MLFLOW}/health"))

    def get(self, url):
        with suppress(OSError):
            request = urllib.request.Request(url, headers={"Authorization": f"Bearer {self.token}"})
            return urllib.request.urlopen(request, timeout=30).read()

    def wait_for_nodes(self, count):
        wait_until(lambda: (self.get(f"{JOBS}/api/v0/nodes") or b"").count(b'"ALIVE"') == count, 600)


@pytest.fixture(scope="module")
def stack():
    with ExitStack() as running:
        stack = Stack(Path(running.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))))
        stack.build()
        if ENGINE == "podman":
            running.enter_context(stack.podman_service())
        running.callback(stack.run, *stack.compose, "down", "--volumes", "--timeout=1")
        running.callback(lambda: print(stack.run(*stack.compose, "logs", "--tail=40")))
        stack.up()
        yield stack


@pytest.fixture
def client(stack, tmp_path):
    """The command line, outside the containers."""

    def run(*arguments):
        ran = bikeshare(*arguments, cwd=tmp_path, env={"RAY_AUTH_TOKEN": stack.token}, seconds=1200)
        print(ran.stderr)
        assert ran.returncode == 0
        return ran

    return run


def test_a_training_outlives_a_worker_and_resumes_after_the_head(stack, client, town_folder, tmp_path):
    options = ["--instance", town_folder, "--minutes", 1, "--set=checkpoint_seconds=2", "--out", "run"]
    submit = ["submit", "--", "train", *SMALL, *options, "--set=runners=3"]
    with Started([*BIKESHARE, *submit], tmp_path, {"RAY_AUTH_TOKEN": stack.token}) as job:
        job.wait_for(lambda: "lost a day" in job.output, 1200)
        job.wait_for(lambda: "of 3 runners" not in job.output or "3 of 3 runners" in job.output)
        before = len(job.output)
        stack.do("kill", "worker-1")
        job.wait_for(lambda: "2 of 3 runners" in job.output[before:])
        before = len(job.output)
        job.wait_for(lambda: "lost a day" in job.output[before:])
        stack.do("kill", "head-1")
        for container in ("head-1", "worker-1"):
            stack.do("start", container)
        assert job.wait() == 1
    stack.wait_for_nodes(3)
    assert "instead of /dev/shm" not in stack.run(*stack.compose, "logs", "head")
    job_id, status = client("job", "list").stdout.split()
    assert (status, f"job fetch {job_id}" in job.output) == ("ON_DISK", True)
    assert "unfinished" in client("job", "fetch", job_id).stderr

    assert "from the beginning" not in client(*submit, "--resume").stderr
    summary = read(tmp_path / "run" / "summary.json")
    assert 0 < sum(summary["steps_by_node"].values()) < summary["steps"]
    mlflow, runs = runs_in(MLFLOW)
    (run,) = [run for run in runs if run.data.params.get("runners") == "3"]
    assert (run.info.status, run.data.metrics["test/lost_demand"]) == (
        "FINISHED",
        summary["test"]["lost_demand"],
    )
    assert "policy" in {artifact.path for artifact in mlflow.list_artifacts(run.info.run_id)}


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_sweep_spreads_over_the_nodes_and_its_runs_are_compared_in_the_ui(client, town_folder, tmp_path):
    study = "preset: dprl\nseeds: 1\nminutes: 0.25\nset: {hidden: [16], validations: 1}\n"
    (tmp_path / "study.yaml").write_text(study + "grid: {gamma: [0.625, 0.875]}")
    client("submit", "--", "sweep", "study.yaml", "--instance", town_folder, "--out", "out")
    summaries = [read(file) for file in tmp_path.glob("out/trials/*/summary.json")]
    assert len({node for summary in summaries for node in summary["steps_by_node"]}) == 2

    trials = [run.info for run in runs_in(MLFLOW)[1] if "mlflow.parentRunId" in run.data.tags]
    chosen = {"runs": [trial.run_id for trial in trials], "experiments": [trials[0].experiment_id]}
    with sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline).new_page()
        page.set_default_timeout(120_000)
        page.goto(
            f"{MLFLOW}/#/compare-runs?{urlencode({key: json.dumps(ids) for key, ids in chosen.items()})}"
        )
        row = page.locator("tr", has=page.get_by_text("gamma", exact=True)).first
        assert sorted(row.inner_text().split()) == ["0.625", "0.875", "gamma"]
        page.locator("body", has_text="test/km").wait_for()
        page.screenshot(path=tmp_path / "compared.png", full_page=True)
