"""The wheel, the direction of imports, and the examples in the docs."""

import ast
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from bikeshare_env.evaluation.result import MEASURES, STREET_MEASURES
from bikeshare_env.importing.options import OPTIONS, flag
from docs.tools.reference import PAGES
from jobs.runs.version import PACKAGES
from rllib_configs.config.config import Config
from tests.processes import ROOT
from tests.support import random_policy

FORBIDDEN = {
    "bikeshare_env": {"rllib_configs", "jobs", "torch", "mlflow", "ray"},
    "rllib_configs": {"jobs", "mlflow"},
}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_run_one_way(package):
    offences = set()
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            names = [node.module] if isinstance(node, ast.ImportFrom) else []
            names += [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            offences |= {
                (file.name, top) for name in names if (top := name.partition(".")[0]) in FORBIDDEN[package]
            }
    assert offences == ({("dual_policy.py", "ray")} if package == "bikeshare_env" else set())


def test_the_python_examples_in_the_docs_run(town, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    random_policy("dprl-plus", town).save(tmp_path / "runs" / "mine" / "policy")
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/python.md").read_text(), re.DOTALL)
    assert len(examples) >= 4
    exec("\n".join(examples), {"__name__": "examples"})
    assert "lookahead" in capsys.readouterr().out


@pytest.mark.parametrize("name", PAGES)
def test_the_generated_docs_are_current(name):
    assert (ROOT / "docs/reference" / name).read_text(encoding="utf-8") == PAGES[name](), "Run `make docs`."


def test_the_docs_explain_every_setting_option_and_metric():
    assert [name for name, field in Config.model_fields.items() if not field.description] == []
    code = "".join(file.read_text() for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    metrics = re.findall(r'"((?:train|validation)/\w+)"', code)
    for page, names in {
        "settings.md": Config.model_fields,
        "commands.md": map(flag, OPTIONS),
        "metrics.md": [*metrics, *MEASURES, *STREET_MEASURES],
    }.items():
        text = PAGES[page]()
        assert [name for name in names if f"`{name}`" not in text] == []


def test_links_in_the_docs_lead_to_a_file_and_a_heading():
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            file = page.parent / target if target else page
            assert file.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings]
                assert anchor in anchors, (page.name, target, anchor)


def test_the_docs_that_the_code_names_exist():
    for folder in (*PACKAGES, "benchmarks", "docker"):
        for file in [*(ROOT / folder).rglob("*.py"), *(ROOT / folder).rglob("*.yaml")]:
            for page in re.findall(r"docs/[\w/-]+\.md", file.read_text()):
                assert (ROOT / page).exists(), (file.name, page)


def test_an_installed_wheel_sweeps_and_trains_outside_the_checkout(town_folder, tmp_path):
    source, installed = tmp_path / "source", tmp_path / "venv"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source], check=True)
    venv.create(installed, symlinks=True)
    wheel = next(tmp_path.glob("*.whl"))
    subprocess.run(
        [*pip, "--python", installed / "bin" / "python", "install", "--no-deps", wheel], check=True
    )
    # The dependencies are borrowed. A path in a .pth file does not bring along its own editable install.
    site = next(installed.glob("lib/*/site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for package in PACKAGES:
        files = [file.relative_to(source) for file in (source / package).rglob("*") if file.is_file()]
        assert [file for file in files if not (site / file).exists()] == []
    shutil.rmtree(source)

    small = ["--steps", "600", "--seeds", "1", "--set", "hidden=[16]", "--set", "validations=1"]
    command = [installed / "bin" / "bikeshare", "sweep", "activation", "--instance", town_folder, *small]
    if shutil.which("taskset"):  # on one core the trials share a process, and its imports
        command[:0] = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    swept = subprocess.run(
        command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=400
    )
    assert swept.returncode == 0, swept.stderr
    assert len(list(tmp_path.glob("sweeps/activation-*/trials/*/report.html"))) == 3
