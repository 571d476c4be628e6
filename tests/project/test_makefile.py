"""`make install`, with stand-ins for an old Python and for pip, so that nothing is downloaded."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.processes import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")


@pytest.fixture
def make(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / "pip.py").write_text("import sys; print('pip got', *sys.argv[1:])")
    # This one makes its venvs without pip, which takes seconds to install.
    script(tmp_path / "new", f'[ "$2" = venv ] && set -- "$@" --without-pip\nexec {sys.executable} "$@"')

    def run(python):
        command = ["make", "install", f"PYTHON={python}"]
        environment = {"PATH": os.environ["PATH"]}  # not the flags of a make that runs these tests
        return subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)

    return run


def script(file, text):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f"#!/bin/sh\n{text}\n")
    file.chmod(0o755)
    return file


def old_python(file):
    return script(file, f'exec {sys.executable} -c "import sys; sys.version_info = (3, 10, 0); $2"')


def test_too_old_a_python_is_refused_before_it_makes_a_venv(make, tmp_path):
    made = make(old_python(tmp_path / "old"))
    assert made.returncode == 2
    assert "needs Python 3.11 or later" in made.stderr
    assert not (tmp_path / ".venv").exists()


def test_a_venv_of_too_old_a_python_is_made_again_and_the_download_is_in_view(make, tmp_path):
    old_python(tmp_path / ".venv" / "bin" / "python")
    (tmp_path / ".venv" / "pyvenv.cfg").touch()
    made = make(tmp_path / "new")
    assert made.returncode == 0, made.stderr
    assert (tmp_path / ".venv" / "bin" / "python").resolve().samefile(sys.executable)
    assert made.stdout.index("several GB") < made.stdout.index("pip got install")
    assert "--quiet" not in made.stdout

    (tmp_path / ".venv" / ".installed").rename(tmp_path / ".venv" / "kept")
    assert make("no-such-python").returncode == 0
    assert (tmp_path / ".venv" / "kept").exists()
