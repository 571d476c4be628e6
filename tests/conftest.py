import atexit
import gc
import logging
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# Keep the tests away from the developer's cluster and MLflow store. Kernels find their cache on import.
for name in ("RAY_ADDRESS", "RAY_API_SERVER_ADDRESS", "MLFLOW_TRACKING_URI"):
    os.environ.pop(name, None)
for name in ("MLFLOW_EXPERIMENT_NAME", "MLFLOW_EXPERIMENT_ID"):
    os.environ.pop(name, None)
os.environ["RAY_worker_niceness"] = "0"  # noqa: SIM112 - or they starve beside the other tests
os.environ.setdefault("BIKESHARE_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "bikeshare"))

atexit.register(gc.freeze)  # as in the command line

import jobs  # noqa: E402, F401 - keeps Ray and MLflow offline
from bikeshare_env import generate, save_instance  # noqa: E402

logging.getLogger("bikeshare_env.support.kernel_cache").disabled = True  # whichever test comes first

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# The longest files begin first, so that no worker is left alone with one at the end. While the first two
# wait for the kernels to compile, a third worker takes files that need few.
LIGHT = ("log_samples", "random_layouts", "real_faults", "containers", "status", "times", "record")
LONG = ("released", "cluster", "sweeps", "compose", "package", "many_cities", "settings", "own_code")
LONG += ("compare", "sweep_comparison", "tracking", "dispatch", "pages", "report", "libraries", "search")
FIRST = ("training", "algorithm", *LIGHT, *LONG)


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": place for place, name in enumerate(FIRST)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="module")
def ray_running():
    """One Ray for a file's tests. A `command` that trains uses it, and starts none of its own."""
    from jobs.cluster.session import ray_session

    with ray_session():
        yield


@pytest.fixture(scope="session")
def town():
    """12 stations and 2 trucks, busy enough to lose riders."""
    return generate("gt1", stations=12, trucks=2, trips_per_day=900)


@pytest.fixture(scope="session")
def town_folder(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("instances") / "town"
    save_instance(town, folder)
    return folder


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run the command line in this process, in an empty folder. Returns (exit status, stdout, stderr)."""
    from jobs import cli
    from jobs.terminal import exits

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(exits, "stop_on_signals", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bikeshare", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run
