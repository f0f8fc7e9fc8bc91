"""Runs a kernel, compiled or not, so that a time-out or Ctrl-C can stop it."""

from __future__ import annotations

import functools
import importlib
import threading
import time
from typing import Any, NamedTuple

from up_stnu.clock import Clock, OutOfTime
from up_stnu.network.algorithms import compiler
from up_stnu.network.algorithms.graph import STOP, Graph, Network, allocate_graph, given_edges
from up_stnu.network.algorithms.kernel import CONTROLLABLE, FULL, STOPPED, Allocate
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings

TINY = 50  # edges: always uncompiled
LARGE_POINTS, LARGE_EDGES = 400, 5000  # either is worth the wait for the compiler
PATIENCE = 1.0  # seconds in uncompiled kernels, after which loading a cached one pays
COMPILE_SECONDS = 60  # a shorter time-out is not spent on compiling
BRIEF = 2e7  # steps, at worst, of a compiled run that may keep Ctrl-C waiting

_uncompiled_seconds = 0.0


class Run(NamedTuple):
    controllable: bool
    backend: str
    network: Network
    graph: Graph
    work: Any
    paths_are_reversed: bool


def wants_compiled(net: Arrays, settings: Settings) -> bool:
    """Whether to use the compiled kernel. Left to itself, it never has a small input wait for the compiler."""
    if settings.backend != "auto":
        return settings.backend == "compiled"
    edges = len(net.sources) + 2 * len(net.contingents)
    if edges <= TINY:
        return False
    if settings.algorithm in compiler.loaded:
        return True
    small = len(net.points) < LARGE_POINTS and edges < LARGE_EDGES if settings.small is None else settings.small
    if small:
        return _uncompiled_seconds > PATIENCE and compiler.is_cached(settings.algorithm)
    remaining = settings.clock.remaining()
    return remaining is None or remaining > COMPILE_SECONDS or compiler.is_cached(settings.algorithm)


def run(network: Network, settings: Settings, **options: bool) -> Run:
    """Run the algorithm: compiled on int64 arrays, uncompiled on lists. `options` go to its `allocate`."""
    global _uncompiled_seconds
    algorithm = _algorithm(settings.algorithm)
    compiled = not isinstance(network.weight, list)
    kernel = compiler.compiled_kernel(settings.algorithm, settings.clock) if compiled else algorithm.kernel
    ints = _int64_arrays() if compiled else _lists
    traversals = (len(network.contingent) + 1) ** (1 if settings.algorithm == "rul" else 2)
    brief = max(traversals, network.points // 8) * (given_edges(network) + network.points) < BRIEF
    spare = given_edges(network) + 4 * network.points
    while True:
        settings.clock.check()
        graph = allocate_graph(ints, network, spare)
        work = algorithm.allocate(ints, network, graph, **options)
        began = time.perf_counter()
        if brief if compiled else settings.clock.remaining() is None:
            status = kernel(network, graph, work)
        else:
            status = _run_watched(functools.partial(kernel, network, graph, work), graph, settings.clock)
        if not compiled:
            _uncompiled_seconds += time.perf_counter() - began
        if status == STOPPED:
            raise OutOfTime
        if status != FULL:
            backend = "compiled" if compiled else "python"
            return Run(status == CONTROLLABLE, backend, network, graph, work, algorithm.PATHS_ARE_REVERSED)
        spare *= 4


def _run_watched(kernel: functools.partial[int], graph: Graph, clock: Clock) -> int:
    """Run `kernel` in another thread, so that this one is free to notice Ctrl-C and the clock."""
    from concurrent.futures import ThreadPoolExecutor

    finished = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            future = pool.submit(kernel)
            future.add_done_callback(lambda _: finished.set())
            while not finished.wait(0.05):
                clock.check()
        finally:
            graph.counts[STOP] = 1
    return future.result()


@functools.cache
def _algorithm(name: str) -> Any:
    return importlib.import_module(f"{__package__}.{name}")


@functools.cache
def _int64_arrays() -> Allocate:
    import numpy as np

    return functools.partial(np.empty, dtype=np.int64)


def _lists(size: int) -> list[int]:
    return [0] * size
