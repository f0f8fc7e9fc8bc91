"""Imports run one way, and the heavy ones happen only when needed."""

import ast
import functools
import re
from collections import Counter

import networkx

import up_stnu
from tests.programs import ROOT, python

# Each imports only from itself and from those before it.
FOLDERS = """
    network.model network.formats network.algorithms network.checking network.repairs network.risk network.execution
    plans.model plans.reading plans.params plans.replay plans.inputs plans.values plans.translation plans.checking
    plans.conflicts plans.execution plans.repairs plans.planning report api engines cli
""".split()  # noqa: SIM905


@functools.cache
def imports():
    """Every import between the package's modules, those inside functions and for typing included."""
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
        for file in (ROOT / "up_stnu").rglob("*.py")
    }
    graph = networkx.DiGraph()
    for module, file in files.items():
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                names = [name if name in files else node.module for name in names]
            else:
                names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            graph.add_edges_from((module, name) for name in names if name in files)
    return graph


def test_there_is_no_import_circle():
    assert len(imports()) > 100
    assert [group for group in networkx.strongly_connected_components(imports()) if len(group) > 1] == []


def test_no_folder_imports_a_later_one():
    def place(module):
        return next((i for i, name in enumerate(FOLDERS) if f"{module}.".startswith(f"up_stnu.{name}.")), None)

    placed = [(importer, imported) for importer, imported in imports().edges if importer.count(".") > 1]
    assert [module for module, _ in placed if place(module) is None] == []
    assert [pair for pair in placed if (place(pair[1]) or 0) > place(pair[0])] == []


def test_no_file_imports_a_private_name():
    for file in (ROOT / "up_stnu").rglob("*.py"):
        nodes = [n for n in ast.walk(ast.parse(file.read_text(encoding="utf-8"))) if isinstance(n, ast.ImportFrom)]
        assert not [a.name for n in nodes for a in n.names if a.name[0] == "_" and n.module.startswith("up_stnu")], file


def test_the_network_layer_never_imports_the_framework():
    for file in (ROOT / "up_stnu" / "network").rglob("*.py"):
        assert not re.search(r"(import|from) unified_planning", file.read_text(encoding="utf-8")), file


def test_certificates_are_verified_with_no_code_from_the_algorithms():
    ours = set(imports()["up_stnu.network.model.certificate"])
    assert ours == {"up_stnu.exact", "up_stnu.wrapping", "up_stnu.network.model.arrays"}


def loaded_by(line):
    at_exit = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    script = f"{at_exit}; import up_stnu.cli as c; c.main({line.split()})"
    return set(python("-c", script).split())


def test_check_loads_nothing_heavy():
    modules = loaded_by("check examples/networks/sample.plainStnu")
    assert "up_stnu.network.checking.check" in modules and not {"unified_planning", "numpy", "scipy"} & modules


def test_a_small_plan_needs_no_extras():
    modules = loaded_by("validate examples/taxi/domain.pddl examples/taxi/problem.pddl examples/taxi/taxi.plan")
    assert "unified_planning" in modules and "matplotlib" not in modules
    assert not [name for name in modules if name.startswith("up_stnu.network.risk")]


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in up_stnu.__all__ if f"`{name}" not in reference or not getattr(up_stnu, name)] == []


def test_one_name_means_one_type():
    texts = (file.read_text(encoding="utf-8") for file in (ROOT / "up_stnu").rglob("*.py"))
    counts = Counter(name for text in texts for name in re.findall(r"^class (\w+)", text, re.MULTILINE))
    assert len(counts) > 100 and [name for name, count in counts.items() if count > 1] == []
