"""Joins the kernels into one module in Cython's pure-Python mode, when the package is built.

Only within one module can C inline a step of another file, and a module of its own leaves the sources importable.
The build runs this file by its path, so it imports nothing of the package.
"""

from __future__ import annotations

import ast
import runpy
from pathlib import Path

FOLDER = Path(__file__).parent
NO_KERNELS = ("__init__", "backend", "fingerprint", "joining", "kernel")

# Stands in for kernel.py.
PRELUDE = """
import cython
from typing import Any
from cython.cimports.cpython import array

POLL = cython.declare(cython.longlong, 2**22)
NO_INDICES = cython.declare(array.array, array.array("i"))
_BLANK = cython.declare(array.array, array.array("q"))

@cython.cfunc
def ints(size: cython.longlong, fill: cython.longlong = 0) -> array.array:
    new: array.array = array.clone(_BLANK, size, False)
    index: cython.longlong
    for index in range(size):
        new.data.as_longlongs[index] = fill
    return new

Column = cython.fused_type(cython.int[::1], cython.longlong[::1])

@cython.cfunc
def extended(old: Column, used: cython.longlong, size: cython.longlong) -> Column:
    new: Column = array.clone(old.base, size, False)
    new[:used] = old[:used]
    return new
"""

MEANINGS = {
    "int": "cython.longlong",
    "bool": "cython.bint",
    "Ints": "cython.longlong[::1]",
    "Indices": "cython.int[::1]",
    "Any": "object",
    "nogil": "cython.nogil",
}
# An exception comes back as a result that no step gives. The default is -1, which is common and would take the GIL.
IN_C = ["cython.cfunc", "cython.exceptval(-9, check=True)"]
DECORATORS = {
    "record": ["cython.final", "cython.cclass"],
    "step": [*IN_C, "cython.inline", "cython.nogil"],
    "with_gil": [*IN_C, "cython.with_gil"],
}


def joined(checked: bool) -> str:
    """The module's text. A `checked` one raises for an index or a sum out of range, and so holds the GIL."""
    trees = [ast.parse(file.read_bytes()) for file in sorted(FOLDER.glob("*.py")) if file.stem not in NO_KERNELS]
    meanings = {name: _parsed(text) for name, text in MEANINGS.items()}
    definitions: dict[str, ast.stmt] = {}
    for statement in (statement for tree in trees for statement in tree.body):
        if isinstance(statement, ast.Assign | ast.FunctionDef | ast.ClassDef):
            name = ast.unparse(statement.targets[0]) if isinstance(statement, ast.Assign) else statement.name
            if name in meanings or name in definitions:  # Cython would let two steps of one name pass
                raise ValueError(f"two kernels define {name}")
            if isinstance(statement, ast.Assign):
                meanings[name] = statement.value
            else:
                definitions[name] = statement
    module = _Typed(meanings, checked).visit(ast.Module([*definitions.values()], []))
    directives = f"boundscheck={checked}, overflowcheck={checked}, initializedcheck={checked}, cdivision={not checked}"
    fingerprint = runpy.run_path(str(FOLDER / "fingerprint.py"))["fingerprint"]()
    head = f"# cython: language_level=3, wraparound=False, auto_pickle=False, {directives}"
    return "\n".join([head, PRELUDE, f"FINGERPRINT = {fingerprint}", ast.unparse(ast.fix_missing_locations(module))])


class _Typed(ast.NodeTransformer):
    """Gives the marks and annotations their meanings in Cython, and writes the constants out."""

    def __init__(self, meanings: dict[str, ast.expr], checked: bool) -> None:
        self.meanings = meanings
        self.decorators = DECORATORS | {"step": DECORATORS["with_gil"]} if checked else DECORATORS

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.meanings.get(node.id, node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.ClassDef:
        self._decorate(node)
        for place, field in enumerate(node.body):
            if isinstance(field, ast.AnnAssign):
                declared = f"cython.declare({ast.unparse(field.annotation)}, visibility='readonly')"
                node.body[place] = ast.Assign([field.target], _parsed(declared))
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.FunctionDef:
        if node.decorator_list and ast.unparse(node.returns or ast.Constant(None)) == "None":
            node.returns = _parsed("int")  # room for the mark of an exception
        if "step" in map(ast.unparse, node.decorator_list):
            stored = {n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
            for name in sorted(stored - {argument.arg for argument in node.args.args}):
                node.decorator_list.append(_parsed(f"cython.locals({name}=int)"))
        self._decorate(node)
        return node

    def _decorate(self, node: ast.ClassDef | ast.FunctionDef) -> None:
        marks = map(ast.unparse, node.decorator_list)
        node.decorator_list = [_parsed(text) for mark in marks for text in self.decorators.get(mark, [mark])]
        self.generic_visit(node)


def _parsed(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body
