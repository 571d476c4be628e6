"""The Ray that a command starts for itself."""

import os
import sys

import psutil
import ray

from jobs.cluster.session import ray_session


def test_its_workers_start_ahead_with_their_imports_and_the_real_home():
    before = dict(os.environ)
    with ray_session(1, ["wave"]):
        started = " ".join(" ".join(one.cmdline()) for one in psutil.Process().children(recursive=True))
        seen = ray.get(ray.remote(lambda: ("wave" in sys.modules, os.environ["HOME"])).remote())
    assert seen == (True, before["HOME"])
    assert "--num_prestart_python_workers=1 " in started
    assert not any(daemon in started for daemon in ("monitor.py", "dashboard.py"))
    assert all(os.environ.get(name) == before.get(name) for name in ("HOME", "PYTHONPATH"))
