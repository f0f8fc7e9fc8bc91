"""Imports run one way, and the heavy ones happen only when needed."""

import ast
import re

import pytest

import up_stnu
from tests.programs import ROOT, python

LAYERS = ["network", "plans", "engines", "report", "cli"]


def imports_at_load(file):
    """Imports inside functions are left out: they are how a value offers the methods of a later layer."""
    for node in ast.parse(file.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_imports_a_later_one(layer):
    later = tuple(f"up_stnu.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    files = list((ROOT / "up_stnu" / layer).rglob("*.py"))
    assert files and not [(file, name) for file in files for name in imports_at_load(file) if name.startswith(later)]


def test_the_network_layer_never_imports_the_framework():
    for file in (ROOT / "up_stnu" / "network").rglob("*.py"):
        assert not re.search(r"(import|from) unified_planning", file.read_text(encoding="utf-8")), file


def test_certificates_are_verified_with_no_code_from_the_algorithms():
    ours = {
        name for name in imports_at_load(ROOT / "up_stnu/network/model/certificate.py") if name.startswith("up_stnu")
    }
    assert ours == {"up_stnu.exact", "up_stnu.network.model.arrays"}


def loaded_by(line, tmp_path):
    at_exit = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    script = f"{at_exit}; import up_stnu.cli as c; c.main({line.split()})"
    return set(python("-c", script, NUMBA_CACHE_DIR=tmp_path).split())


def test_check_loads_nothing_heavy(tmp_path):
    modules = loaded_by("check examples/networks/sample.plainStnu", tmp_path)
    assert "up_stnu.network.checking.check" in modules and not {"unified_planning", "numba", "numpy", "scipy"} & modules


def test_a_small_plan_needs_neither_the_compiler_nor_the_extras(tmp_path):
    modules = loaded_by(
        "validate examples/taxi/domain.pddl examples/taxi/problem.pddl examples/taxi/taxi.plan", tmp_path
    )
    assert "unified_planning" in modules and not {"numba", "matplotlib"} & modules
    assert not list(tmp_path.iterdir())


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in up_stnu.__all__ if f"`{name}" not in reference or not getattr(up_stnu, name)] == []
