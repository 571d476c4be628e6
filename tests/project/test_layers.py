"""Subpackages form layers: no chain of imports leads from one back to itself."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter

from jobs.runs.version import PACKAGES
from tests.processes import ROOT


def imports_between_subpackages() -> dict[str, set[str]]:
    """Of sibling folders, at every depth. Imports inside functions and for type checkers count too."""
    imported = defaultdict(set)
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        here = file.parent.relative_to(ROOT).parts
        for node in ast.walk(ast.parse(file.read_text())):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                there = f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".")
                depth = next((n for n, (a, b) in enumerate(zip(here, there, strict=False), 1) if a != b), 0)
                if depth and there[0] in PACKAGES and ROOT.joinpath(*there[:depth]).is_dir():
                    imported[".".join(here[:depth])].add(".".join(there[:depth]))
    return imported


def test_no_two_subpackages_import_each_other():
    order = list(TopologicalSorter(imports_between_subpackages()).static_order())  # it raises on a circle
    assert order.index("bikeshare_env.importing.readers") < order.index("bikeshare_env.importing.trips")
