"""When ``backend="auto"`` turns to the compiled kernel. Time is simulated: it passes only when the meter is read."""

import itertools
from collections import defaultdict
from types import SimpleNamespace

import pytest

from up_stnu import Stnu, check
from up_stnu.api.generators import magic_loop, nested_network, worker_lanes
from up_stnu.network.algorithms import compiler, rental

TICK = 0.01
PRICES = [(True, rental.LOAD_SECONDS), (False, rental.COMPILE_SECONDS["morris"])]


@pytest.fixture
def process(monkeypatch):
    """As if no kernel were loaded. `bought` is the time at which one was asked for."""
    check(Stnu(), "morris", backend="compiled")
    kernel, ticks = compiler.loaded["morris"], itertools.count()
    state = SimpleNamespace(cached=False, bought=None, looks=0)

    def is_cached(_):
        state.looks += 1
        return state.cached

    def compiled_kernel(name, _):
        if name not in compiler.loaded:
            state.bought = next(ticks) * TICK
        return compiler.loaded.setdefault(name, kernel)

    monkeypatch.setattr(compiler, "loaded", {})
    monkeypatch.setattr(compiler, "is_cached", is_cached)
    monkeypatch.setattr(compiler, "compiled_kernel", compiled_kernel)
    monkeypatch.setattr(rental, "time", SimpleNamespace(thread_time=lambda: next(ticks) * TICK))
    monkeypatch.setattr(rental, "_spent", defaultdict(float))
    monkeypatch.setattr(rental, "_missed", defaultdict(float))
    return state


def long_check(**options):
    """Some 2,500 traversals."""
    outcome = check(nested_network([50], 0), "morris", **options)
    assert outcome.controllable
    return outcome.stats.backend


def test_a_short_check_does_not_even_look_at_the_cache(process):
    assert check(worker_lanes(100), "morris").stats.backend == "python"
    assert (process.looks, process.bought) == (0, None)


@pytest.mark.parametrize(("cached", "price"), PRICES)
def test_a_long_check_switches_once_it_has_cost_the_price(process, cached, price):
    process.cached = cached
    assert long_check() == "compiled"
    assert price <= process.bought < 1.1 * price
    assert process.looks <= price / rental.LOAD_SECONDS


@pytest.mark.parametrize(("cached", "price"), PRICES)
def test_short_checks_add_up(process, cached, price):
    process.cached, net = cached, worker_lanes(100)
    backends = [check(net, "morris").stats.backend for _ in range(100)]
    assert (backends[0], backends[-1]) == ("python", "compiled")
    assert price <= process.bought < 1.2 * price


def test_a_network_that_is_sure_to_cost_the_price_switches_at_once(process, monkeypatch):
    monkeypatch.setattr(rental, "SECONDS_AN_EDGE", 1)
    assert long_check() == "compiled"
    assert process.bought == 0


def test_tiny_checks_never_switch(process):
    process.cached = True
    assert {check(magic_loop(4), "morris").stats.backend for _ in range(100)} == {"python"}


def test_a_time_out_is_not_spent_on_a_compiler_that_would_use_it_up(process, monkeypatch):
    monkeypatch.setitem(rental.COMPILE_SECONDS, "morris", 20)
    assert long_check(timeout=50) == "python"
    assert long_check(timeout=500) == "compiled"


def test_a_forced_back_end_is_kept(process):
    process.cached = True
    assert long_check(backend="python") == "python"
    assert process.bought is None
