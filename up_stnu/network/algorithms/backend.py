"""Runs a kernel, compiled or not, so that a time-out or Ctrl-C can stop it."""

from __future__ import annotations

import functools
import importlib
import threading
from typing import Any, NamedTuple

from up_stnu.clock import Clock, OutOfTime
from up_stnu.network.algorithms import compiler
from up_stnu.network.algorithms.graph import Graph, Network, allocate_graph, given_edges
from up_stnu.network.algorithms.kernel import CONTROLLABLE, FULL, STOPPED, Allocate
from up_stnu.network.algorithms.rental import Meter
from up_stnu.network.model.settings import Settings

BRIEF = 2e7  # steps, at worst, of a compiled run that may keep Ctrl-C waiting


class Run(NamedTuple):
    controllable: bool
    backend: str
    network: Network
    graph: Graph
    work: Any
    paths_are_reversed: bool


def run(network: Network, settings: Settings, meter: Meter | None = None, **options: bool) -> Run:
    """Run the algorithm: compiled on int64 arrays, uncompiled on lists. `options` go to its `allocate`."""
    algorithm = _algorithm(settings.algorithm)
    compiled = not isinstance(network.weight, list)
    kernel = compiler.compiled_kernel(settings.algorithm, settings.clock) if compiled else algorithm.kernel
    ints = _int64_arrays() if compiled else _lists
    traversals = (len(network.contingent) + 1) ** (1 if settings.algorithm == "rul" else 2)
    brief = max(traversals, network.points // 8) * (given_edges(network) + network.points) < BRIEF
    spare = given_edges(network) + 4 * network.points
    graph = allocate_graph(ints, network, spare)
    work = algorithm.allocate(ints, network, graph, **options)
    while True:
        settings.clock.check()
        if not compiled:
            status = kernel(network, graph._replace(stop=meter or Meter(settings)), work)
        elif brief:
            status = kernel(network, graph, work)
        else:
            status = _run_watched(functools.partial(kernel, network, graph, work), graph, settings.clock)
        if status == STOPPED:
            raise OutOfTime
        if status != FULL:
            backend = "compiled" if compiled else "python"
            return Run(status == CONTROLLABLE, backend, network, graph, work, algorithm.PATHS_ARE_REVERSED)
        spare *= 4
        graph = _moved(graph, allocate_graph(ints, network, spare))
        work = _moved(work, algorithm.allocate(ints, network, graph, **options))
        graph.stop[0] = 0


def _moved(old: Any, new: Any) -> Any:
    """The contents of `old`, which is an array or a named tuple of them, in the sizes of `new`."""
    if isinstance(old, tuple):
        return new._make(map(_moved, old, new))
    if isinstance(old, bool) or len(old) == len(new):
        return old
    new[: len(old)] = old
    return new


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
            graph.stop[0] = 1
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
