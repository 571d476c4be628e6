"""A cache may only ever cost time."""

import importlib.util
import os
import subprocess
import sys

import pytest

from bikeshare_env.support.cache import cached
from tests.disks import fill, small_disk
from tests.processes import ROOT

SOURCE = """
from bikeshare_env.support.compiled import inlined, kernel

FACTOR = 2
UNREAD = 0

@inlined
def helper(number):
    return FACTOR * number

@kernel
def double(number):
    return helper(number)
"""
DAMAGE = {
    "empty": lambda content: b"",
    "cut": lambda content: content[: len(content) // 2],
    "other JSON": lambda content: b"{}",
    "one digit": lambda content: content[:-2] + b"7" + content[-1:],
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BIKESHARE_CACHE", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)
    return tmp_path / "cache"


def compiles(cache, result=42):
    """Whether a fresh import of the kernel has to compile it."""
    spec = importlib.util.spec_from_file_location("doubling", cache.parent / "doubling.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert module.double(21) == result
    return bool(module.double.stats.cache_misses)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_entry_is_worked_out_again_and_replaced(cache, damage):
    assert (compiles(cache), cached("key", lambda: [1, 2])) == (True, [1, 2])
    for file in filter(os.path.isfile, cache.rglob("*")):
        file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert (compiles(cache), cached("key", lambda: [1, 2])) == (True, [1, 2])
    assert (compiles(cache), cached("key", pytest.fail)) == (False, [1, 2])


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("FACTOR = 2", "FACTOR = 2 + 1", 63),
        ("* number", "+ number + 1", 24),
        ("UNREAD = 0", "UNREAD = 10", 42),
    ],
)
def test_an_edit_compiles_a_kernel_again_only_if_it_reaches_it(cache, old, new, result):
    assert compiles(cache)
    (cache.parent / "doubling.py").write_text(SOURCE.replace(old, new))
    assert compiles(cache, result) == (result != 42)


def test_a_full_disk_keeps_nothing_and_stops_nothing(cache):
    with small_disk(cache):
        fill(cache)
        for _ in range(2):
            assert (compiles(cache), cached("key", lambda: [1, 2])) == (True, [1, 2])


def test_processes_that_start_together_compile_once(cache):
    script = "from doubling import double; print(); input(); double(1); print(len(double.stats.cache_misses))"
    options = {"cwd": cache.parent, "env": os.environ | {"PYTHONPATH": str(ROOT)}, "text": True}
    command, pipe = [sys.executable, "-uc", script], subprocess.PIPE
    both = [subprocess.Popen(command, stdin=pipe, stdout=pipe, **options) for _ in range(2)]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    assert sorted(int(process.communicate()[0]) for process in both) == [0, 1]
