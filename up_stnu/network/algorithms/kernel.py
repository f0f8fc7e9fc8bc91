"""What every kernel's source is written with.

The kernels are plain Python, and run as they are on lists of Python's integers. For the compiled module, `joining`
puts them into one file for Cython, in which the names below have other meanings.
"""

from __future__ import annotations

import contextlib
from typing import TypeVar

_Marked = TypeVar("_Marked")

Ints = list[int]
"""Compiled, an array of int64."""

Indices = list[int]
"""Compiled, an array of int32: for what every edge has, where memory counts."""

NO_INDICES: Indices = []

POLL = 2**12
"""Steps between two looks at the clock."""

nogil = contextlib.nullcontext()
"""Compiled, it lets other threads run."""


def ints(size: int, fill: int = 0) -> Ints:
    return [fill] * size


def extended(old: Ints, used: int, size: int) -> Ints:
    """An array of `size` that begins with the `used` part of `old`. The rest may hold anything."""
    return old[:used] + [0] * (size - used)


def record(cls: _Marked) -> _Marked:
    """Mark a class that steps work on. All its fields must be annotated."""
    return cls


def step(function: _Marked) -> _Marked:
    """Mark an inline C function that runs without the GIL. Its local variables are integers."""
    return function


def with_gil(function: _Marked) -> _Marked:
    """Mark a function that steps call, and that takes the GIL to use Python's objects. It may raise."""
    return function
