"""The check for dynamic controllability."""

from __future__ import annotations

import time
from fractions import Fraction

from up_stnu.network.algorithms.backend import Run, run
from up_stnu.network.algorithms.graph import EDGES, ITERATIONS, given_edges
from up_stnu.network.algorithms.rental import CompilerPays, Meter, wants_compiled
from up_stnu.network.checking.derivation import certificate_of
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Stats, Verdict


def decide(net: Arrays, settings: Settings) -> Verdict:
    """Decide whether `net` is dynamically controllable. A time-out raises `OutOfTime`."""
    began, scaled = time.perf_counter(), Scaled(net, settings.reaction_time)
    if result := _run_while_cheaper(scaled, settings):
        return _verdict(result, scaled, settings, began)
    network = scaled.as_int64()
    if network is None:
        result = run(scaled.rounded_outwards(), settings)
        certificate = None if result.controllable else certificate_of(result, scaled)
        if result.controllable or certificate:
            return Verdict(certificate, _stats(result, settings, began))
        network = scaled.as_lists()
    return _verdict(run(network, settings), scaled, settings, began)


def earliest_guarantee(net: Arrays, horizon: Point, settings: Settings) -> tuple[Verdict, Fraction | None]:
    """Check `net` with `rul`, and find the earliest time for `horizon` that holds in every outcome, counted from 0.

    No constraint may bound `horizon` from above. The time falls out of the check itself, with no search for it.
    """
    began, settings = time.perf_counter(), settings._replace(algorithm="rul")
    scaled = Scaled(net, settings.reaction_time, net.index[horizon])
    result = run_exactly(scaled, settings)
    earliest = Fraction(int(result.work.potential.time[scaled.horizon]), scaled.scale) if result.controllable else None
    return _verdict(result, scaled, settings, began), earliest


def run_exactly(scaled: Scaled, settings: Settings, **options: bool) -> Run:
    """Run the algorithm without rounding, for callers that read numbers off the run."""
    result = _run_while_cheaper(scaled, settings, **options)
    return result or run(scaled.as_int64() or scaled.as_lists(), settings, None, **options)


def _run_while_cheaper(scaled: Scaled, settings: Settings, **options: bool) -> Run | None:
    """Run uncompiled, or give None as soon as the compiled kernel is the one to use."""
    if wants_compiled(scaled.net, settings):
        return None
    meter = Meter(settings, scaled.net)
    try:
        return run(scaled.as_lists(), settings, meter, **options)
    except CompilerPays:
        return None
    finally:
        meter.charge()


def _verdict(result: Run, scaled: Scaled, settings: Settings, began: float) -> Verdict:
    certificate = None if result.controllable else certificate_of(result, scaled)
    assert result.controllable or certificate, "a cycle found on exact numbers must reduce"
    return Verdict(certificate, _stats(result, settings, began))


def _stats(result: Run, settings: Settings, began: float) -> Stats:
    counts = result.graph.counts
    derived = int(counts[EDGES]) - given_edges(result.network)
    return Stats(settings.algorithm, result.backend, int(counts[ITERATIONS]), derived, time.perf_counter() - began)
