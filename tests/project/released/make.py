"""Have a release store tiny made-up files, as test_released.py describes them.

    cd CHECKOUT && PYTHONPATH=. python .../make.py .../COMMIT.zip

It uses only what every release documents, and leaves out the cities that the release cannot generate.
"""

import inspect
import json
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from dataclasses import replace
from pathlib import Path

import bikeshare_env
from bikeshare_env import generate, save_instance

folder = Path(tempfile.mkdtemp())
BIKESHARE = [sys.executable, "-m", "jobs.cli"]
TINY = ["--set=hidden=[8]", "--set=runners=0", "--set=validations=1"]


def run(*arguments):
    return subprocess.run([*BIKESHARE, *arguments], cwd=folder, check=True, stdout=subprocess.PIPE).stdout


def store(name, figures, runs, trips_per_day=500, **options):
    city = generate("gt1", stations=6, trucks=2, trips_per_day=trips_per_day, **options)
    days = sorted(set(city.trips["day"]))[96:102]
    trips = city.trips[city.trips["day"].isin(days)].round({"depart": 1, "arrive": 1})
    save_instance(
        replace(city, trips=trips[trips["depart"] < city.end_minute].reset_index(drop=True)), folder / name
    )
    for out, preset in runs.items():
        run("train", preset, "--instance", name, "--steps=3000", *TINY, "--out", out)
    policies = [f"--policy={policy}" for policy in ("static", "greedy", *runs)]
    results = json.loads(run("evaluate", "--instance", name, *policies, "--json"))["results"]
    (folder / figures).write_text(json.dumps({one["policy"]: one["lost_demand"] for one in results}))


store("town", "expected.json", {"plus": "dprl-plus", "dprl": "dprl"}, 900)
if "all_day" in inspect.signature(generate).parameters:
    store("days", "expected-days.json", {"days-plus": "dprl-plus"}, 200, all_day=True)
if hasattr(bikeshare_env, "Ebikes"):
    store("streets", "expected-streets.json", {"streets-plus": "dprl-plus"}, ebikes=True, broken=True)
    study = "preset: dprl\ninstances: [town]\nseeds: 1\nsteps: 600\nset: {hidden: [8], validations: 1}\n"
    (folder / "study.yaml").write_text(study + "grid: {gamma: [0.9, 0.99]}\nbaselines: [greedy]\n")
    run("sweep", "study.yaml", "--out", "swept")

# Past its TD phase.
command = [*BIKESHARE, "train", "--instance=town", "--steps=100000", *TINY, "--out=stopped"]
training, journal = subprocess.Popen(command, cwd=folder), folder / "stopped" / "metrics.jsonl"
while not (journal.exists() and any(json.loads(line)["step"] > 50_000 for line in journal.open())):
    time.sleep(0.02)
training.send_signal(signal.SIGINT)
training.wait()

with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_LZMA) as archive:
    for file in sorted(filter(Path.is_file, folder.rglob("*"))):
        name = file.relative_to(folder)
        # These are large or name this machine, and nothing reads them again.
        spare = file.suffix in (".html", ".png", ".lock") or file.name == "class_and_ctor_args.pkl"
        spare |= name.parts[0].startswith("ml") or file.name.startswith("mlflow")
        spare |= "checkpoints" in name.parts and name.parts[0] != "stopped"
        if file.name == "manifest.json" and not spare:
            manifest = json.loads(file.read_text())
            kept = {
                one: crc
                for one, crc in manifest["files"].items()
                if not one.endswith(("args.pkl", "mlflow.json"))
            }
            archive.writestr(str(name), json.dumps(manifest | {"files": kept}))
        elif not spare:
            archive.write(file, name)
