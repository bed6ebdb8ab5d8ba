"""What docs/architecture.md says of the code, beyond the import contracts."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

from sizing.settings.methods import TRAITS

ROOT = Path(__file__).resolve().parents[1]
FILES = [path for package in ("charlib", "sizing") for path in sorted((ROOT / package).rglob("*.py"))]
TREES = {".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text()) for path in FILES}


def test_every_package_and_module_says_what_it_is_for():
    assert [name for name, tree in TREES.items() if not ast.get_docstring(tree) and not name.endswith("__main__")] == []


def test_a_class_name_has_one_meaning():
    homes = defaultdict(list)
    for name, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(name)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking, count too."""
    imports = defaultdict(set)
    for name, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                imports[name] |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)} & TREES.keys()
    assert set(TopologicalSorter(imports).static_order()) >= {"sizing.flow.size", "charlib.measure.run"}


def test_the_flow_names_no_method():
    flow = [tree for name, tree in TREES.items() if name.startswith("sizing.flow.")]
    comparisons = [node for tree in flow for node in ast.walk(tree) if isinstance(node, ast.Compare)]
    assert comparisons
    words = {part.value for node in comparisons for part in ast.walk(node) if isinstance(part, ast.Constant)}
    assert not words & TRAITS.keys()


def test_the_files_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs" / "architecture.md").read_text())
    assert len(named) > 30
    assert [name for name in named if not (ROOT / name).exists() and not (ROOT / "sizing" / name).exists()] == []
