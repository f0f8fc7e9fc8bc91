"""When the compiled kernel is worth its price.

What a check will cost cannot be told from its size. So a process runs uncompiled until that has cost as much as getting
the compiled kernel would, and only then gets it. As with renting skis, that is at most twice the better choice.
"""

from __future__ import annotations

import time
from collections import defaultdict

from up_stnu.network.algorithms import compiler
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings

TINY = 50  # edges: as quick uncompiled
SECONDS_AN_EDGE = 1e-6  # the least that an uncompiled check takes
LOAD_SECONDS = 0.8  # to import numba and read the cache
COMPILE_SECONDS = {"rul": 22.0, "morris": 8.0, "hunsberger": 11.0}
TIME_OUT_MARGIN = 3  # a time-out is spent on the kernel only if it has this many times the price left

_spent: dict[str, float] = defaultdict(float)  # by algorithm
_missed: dict[str, float] = defaultdict(float)  # what had been spent when the cache was last found empty


class CompilerPays(Exception):
    """Ends an uncompiled run, which is to be repeated compiled."""


def wants_compiled(net: Arrays, settings: Settings) -> bool:
    """Whether to start with the compiled kernel."""
    if settings.backend != "auto":
        return settings.backend == "compiled"
    return not _is_tiny(net) and _pays(settings, _edges(net) * SECONDS_AN_EDGE)


class Meter:
    """Stands in for the stop flag of an uncompiled kernel. When the kernel reads it, it ends the run by raising.

    With `net`, it also counts the run's time towards the price of the compiled kernel.
    """

    def __init__(self, settings: Settings, net: Arrays | None = None) -> None:
        self._settings, self._read = settings, time.thread_time()
        self._renting = net is not None and settings.backend == "auto" and not _is_tiny(net)

    def __getitem__(self, _: int) -> int:
        self._settings.clock.check()
        if self._renting:
            self.charge()
            if _pays(self._settings, 0):
                raise CompilerPays
        return 0

    def charge(self) -> None:
        if self._renting:
            before, self._read = self._read, time.thread_time()
            _spent[self._settings.algorithm] += self._read - before


def _pays(settings: Settings, ahead: float) -> bool:
    """`ahead` is what the process is sure to spend yet, if it goes on uncompiled."""
    name = settings.algorithm
    if name in compiler.loaded:
        return True
    spent = _spent[name] + ahead
    if spent < LOAD_SECONDS:
        return False
    remaining = settings.clock.remaining()
    budget = spent if remaining is None else min(spent, remaining / TIME_OUT_MARGIN)
    if budget >= COMPILE_SECONDS[name]:
        return True
    # Another process may fill the cache, so it is looked at again from time to time.
    if budget < LOAD_SECONDS or spent < _missed[name] + LOAD_SECONDS:
        return False
    if compiler.is_cached(name):
        return True
    _missed[name] = spent
    return False


def _is_tiny(net: Arrays) -> bool:
    return _edges(net) <= TINY


def _edges(net: Arrays) -> int:
    return len(net.sources) + 3 * len(net.contingents)
