"""What every kernel's source shares.

A kernel is plain Python over arrays that its caller allocates. numba compiles it for int64 arrays, and the same source
runs as it is on lists of Python integers. Kernels allocate nothing, so they compile without reference counting, which
would otherwise cost more than the algorithms do.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

Ints = Any
"""An int64 array or a list of integers. A kernel may not rely on the contents that it was allocated with."""

Allocate = Callable[[int], Ints]

# How a kernel, or a step of one, ends.
CONTROLLABLE = 0  # from a step: nothing found against the network
NOT_CONTROLLABLE = 1  # the graph holds the cycle
FULL = 2  # call again with longer copies of the arrays, from which a kernel may go on or start afresh
STOPPED = 3

INDEX = 2**62 - 1  # `& INDEX` tells the compiler that an index is not negative, which spares a test at each use
POLL = 256  # steps of an inner loop between looks at the stop flag, which uncompiled is a call

_Function = TypeVar("_Function", bound=Callable[..., Any])

STEPS: list[tuple[Callable[..., Any], bool]] = []
"""The functions that kernels call, each with whether it is inlined. They are handed to numba only if it is needed."""


def step(function: _Function) -> _Function:
    """Mark a function that kernels call."""
    STEPS.append((function, False))
    return function


def inline(function: _Function) -> _Function:
    """Mark a function that kernels call from an inner loop."""
    STEPS.append((function, True))
    return function
