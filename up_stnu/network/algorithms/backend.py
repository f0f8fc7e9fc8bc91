"""Runs the kernels: compiled on int64 arrays, or else as they are on lists of Python's integers."""

from __future__ import annotations

import importlib
import threading
import warnings
from collections.abc import Sequence
from types import ModuleType
from typing import NamedTuple

from up_stnu.network.algorithms.fingerprint import fingerprint
from up_stnu.network.algorithms.graph import Graph, Network
from up_stnu.network.model.settings import Settings

WORTH_A_WARNING = 1000  # edges and links; a smaller check takes milliseconds even uncompiled


class Run(NamedTuple):
    controllable: bool
    backend: str
    network: Network
    graph: Graph
    time: Sequence[int]  # the last potential


def _load() -> tuple[ModuleType | None, bool]:
    """The compiled module, if there is one that fits the sources; and whether there is one that does not."""
    try:
        module = importlib.import_module(f"{__package__}._compiled")
    except ImportError:
        return None, False
    is_stale = fingerprint() not in (module.FINGERPRINT, None)
    return None if is_stale else module, is_stale


compiled, _is_stale = _load()
_warned = threading.Lock()  # taken for good by the one warning


def backend_of(settings: Settings) -> str:
    return "python" if compiled is None or settings.backend == "python" else "compiled"


def run(network: Network, settings: Settings, for_dispatch: bool = False) -> Run:
    """Run the algorithm, compiled if the `network` is of that module's class. A time-out raises `OutOfTime`."""
    settings.clock.check()
    if compiled is None and settings.backend != "python":
        _warn_once(network)
    if compiled is None or isinstance(network, Network):
        backend, kernels = "python", importlib.import_module(f"{__package__}.entry")
    else:
        backend, kernels = "compiled", compiled
    controllable, graph, time = kernels.solve(network, settings.algorithm, for_dispatch, settings.clock.check)
    return Run(controllable, backend, network, graph, time)


def _warn_once(network: Network) -> None:
    is_large = network.constraints + network.links >= WORTH_A_WARNING
    if (_is_stale or is_large) and _warned.acquire(blocking=False):
        cause = "were compiled from other sources" if _is_stale else "were not compiled when it was installed"
        warnings.warn(
            f"up-stnu's kernels {cause}, so checks run uncompiled and many times slower."
            " Install it again, with a C compiler at hand.",
            RuntimeWarning,
            stacklevel=1,
        )
