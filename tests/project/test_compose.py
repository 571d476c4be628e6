"""The commands of docker/compose.yaml as plain processes: two Ray nodes, and MLflow on PostgreSQL."""

import os
import re
import secrets
import shlex
import shutil
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from jobs.cluster.processes import is_listening
from rllib_configs.config.loading import load_config, parse_overrides
from tests.processes import BIKESHARE, ROOT, SMALL, Started, bikeshare, needs_isolation, read, runs_in

SERVICES = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
MLFLOW = "http://127.0.0.1:5000"


def test_ports_stay_on_localhost_and_secrets_out_of_the_files():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert sorted(ports) == ["127.0.0.1:5000:5000", "127.0.0.1:8000:8000", "127.0.0.1:8265:8265"]
    for service in SERVICES.values():
        for name, value in service["environment"].items():
            assert not re.search("TOKEN|PASSWORD", name) or re.fullmatch(r"\$\{\w+:\?.*\}", value)
    dockerfile = (ROOT / "docker" / "Dockerfile").read_text()
    assert re.findall(r"^USER (.*)", dockerfile, re.MULTILINE) == ["1000"]
    for copied in re.findall(r"^COPY (.*) \S+$", dockerfile, re.MULTILINE):
        assert all((ROOT / name).exists() for name in copied.split())


def test_the_image_looks_for_the_driver_where_gke_mounts_it():
    dockerfile = (ROOT / "docker" / "Dockerfile").read_text()
    assert re.search(r"^ENV .*LD_LIBRARY_PATH=\S*/usr/local/nvidia/lib64", dockerfile, re.MULTILINE)


def test_the_rayjob_asks_for_what_its_cluster_has():
    spec = yaml.safe_load((ROOT / "docker" / "rayjob.yaml").read_text())["spec"]
    words = shlex.split(spec["entrypoint"])
    config = load_config(
        words[2], parse_overrides([words[k + 1] for k, word in enumerate(words) if word == "--set"])
    )
    groups = {group["groupName"]: group for group in spec["rayClusterSpec"]["workerGroupSpecs"]}

    def total(name, kind):
        return groups[name]["replicas"] * int(
            groups[name]["template"]["spec"]["containers"][0]["resources"]["limits"][kind]
        )

    assert (config.runners, config.learners) == (total("runners", "cpu"), total("learner", "nvidia.com/gpu"))
    assert f"ray=={spec['rayClusterSpec']['rayVersion']}" in (ROOT / "constraints.txt").read_text()


@pytest.fixture(scope="module")
def stack():
    if POSTGRES is None or os.geteuid() != 0:
        pytest.skip("needs Debian's PostgreSQL, and root to run it as its own user")
    secret = secrets.token_hex(16)
    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        folder.chmod(0o755)
        (folder / "ray_bootstrap_config.yaml").write_text("{}")

        def on_this_machine(text):
            text = re.sub(r"\$\{.*\}", secret, text).replace("/data/", f"{folder}/")
            return re.sub(r"(?<=[=/@])(head|mlflow|postgres)(?=:\d|/)", "127.0.0.1", text)

        def start(name, *more):
            settings = {key: on_this_machine(value) for key, value in SERVICES[name]["environment"].items()}
            settings |= {
                "HOME": str(folder),
                "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1",
                "GLOO_SOCKET_IFNAME": "lo",
            }
            command = [*map(on_this_machine, SERVICES[name]["command"]), *more]
            return running.enter_context(Started(command, folder, settings | {"PYTHONUNBUFFERED": "1"}))

        database = folder / "postgres"
        database.mkdir()
        (database / "password").write_text(secret)
        shutil.chown(database, "postgres")
        setup = [
            POSTGRES / "initdb",
            "-U",
            "mlflow",
            "-A",
            "scram-sha-256",
            "--pwfile=password",
            "--no-sync",
            "data",
        ]
        subprocess.run(setup, cwd=database, user="postgres", check=True, capture_output=True)
        command = [POSTGRES / "postgres", "-D", "data", "-k", database, "-F"]
        postgres = running.enter_context(Started(command, database, user="postgres"))
        postgres.wait_for(lambda: "ready to accept" in postgres.output)
        create = [POSTGRES / "createdb", "-h", "127.0.0.1", "-U", "mlflow", "mlflow"]
        subprocess.run(create, env={"PGPASSWORD": secret}, check=True)

        mlflow = start("mlflow")
        # Containers have addresses, ports and cores of their own; here the nodes must be told theirs.
        one_cpu = [
            "--num-cpus=1",
            "--object-store-memory=300000000",
            "--min-worker-port=0",
            "--max-worker-port=0",
            "--dashboard-agent-listen-port=0",  # an embedded Ray in another test may hold the default
        ]
        head = start("head", *one_cpu, "--node-ip-address=127.0.0.2", f"--temp-dir={folder}/ray")
        head.wait_for(lambda: "Ray runtime started" in head.output)
        worker = start(
            "worker", *one_cpu, "--node-ip-address=127.0.0.3", "--num-gpus=1", f"--temp-dir={folder}/ray2"
        )
        worker.wait_for(lambda: "Ray runtime started" in worker.output)
        mlflow.wait_for(lambda: is_listening("127.0.0.1", 5000))
        yield SimpleNamespace(folder=folder, worker=worker, client={"RAY_AUTH_TOKEN": secret})


def submit(stack, folder, *arguments):
    return bikeshare("submit", "--", *arguments, cwd=folder, env=stack.client)


@needs_isolation
@pytest.mark.slow
def test_a_sweep_spreads_over_the_nodes_and_comes_home(stack, town_folder, tmp_path):
    (tmp_path / "study.yaml").write_text(
        "preset: dprl\nseeds: 2\nminutes: 0.25\nset: {hidden: [16], validations: 1}"
    )
    swept = submit(stack, tmp_path, "sweep", "study.yaml", "--instance", town_folder, "--out", "out")
    assert swept.returncode == 0, swept.stderr
    assert f"{MLFLOW}/#/experiments/" in swept.stdout
    trials = list((tmp_path / "out" / "trials").iterdir())
    assert len({node for trial in trials for node in read(trial / "summary.json")["steps_by_node"]}) == 2
    assert all((trial / "policy" / "weights.safetensors").exists() for trial in trials)
    assert [run.info.status for run in runs_in(MLFLOW)[1]] == ["FINISHED"] * 3


@needs_isolation
@pytest.mark.slow
def test_two_remote_learners_train_on_cpus_and_gpus_are_counted(stack, town_folder, tmp_path):
    training = [
        "train",
        *SMALL,
        "--instance",
        town_folder,
        "--steps",
        3000,
        "--set=learners=2",
        "--out",
        "run",
    ]
    refused = submit(stack, tmp_path, *training, "--set=gpu=true")
    assert refused.returncode == 2
    assert "needs 2 GPU(s), and the cluster has 1" in refused.stderr
    assert not (tmp_path / "run").exists()

    trained = submit(stack, tmp_path, *training)
    assert trained.returncode == 0, trained.stderr
    assert read(tmp_path / "run" / "summary.json")["updates"] >= 30
    run = runs_in(MLFLOW)[1][0]
    assert (run.data.params["learners"], run.data.params["gpu"]) == ("2", "False")


@needs_isolation
def test_both_nodes_sample_and_training_outlives_the_worker(stack, town_folder, tmp_path):
    options = ["--instance", town_folder, "--steps", 150_000, "--set=runners=2", "--out", "run"]
    with Started([*BIKESHARE, "submit", "--", "train", *SMALL, *options], tmp_path, stack.client) as job:
        job.wait_for(lambda: "lost a day" in job.output)
        stack.worker.kill()
        assert job.wait() == 0, job.output
    summary = read(tmp_path / "run" / "summary.json")
    lost_node, kept_node = sorted(summary["steps_by_node"].values())
    assert 0 < lost_node < 0.9 * kept_node
    assert summary["steps"] >= 150_000
    client, (run, *_) = runs_in(MLFLOW)
    assert run.info.status == "FINISHED"
    assert run.info.artifact_uri.startswith("mlflow-artifacts:")
    assert "policy" in {artifact.path for artifact in client.list_artifacts(run.info.run_id)}
