"""The check for dynamic controllability."""

from __future__ import annotations

import time
from fractions import Fraction

from up_stnu.network.algorithms.backend import Run, backend_of, run
from up_stnu.network.algorithms.graph import Network
from up_stnu.network.checking.derivation import Derivation
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Stats, Verdict


def decide(net: Arrays, settings: Settings) -> Verdict:
    """Decide whether `net` is dynamically controllable. A time-out raises `OutOfTime`."""
    began, scaled = time.perf_counter(), Scaled(net, settings.reaction_time, allow_sums=True)
    exact = scaled.exactly(settings)
    if isinstance(exact, Network) and backend_of(settings) == "compiled":
        result = run(scaled.rounded_outwards(exact), settings)
        certificate = None if result.controllable else Derivation(result.graph, scaled, exact).certificate()
        if result.controllable or certificate:
            return Verdict(certificate, _stats(result, settings, began))
    return _verdict(run(exact, settings), scaled, settings, began)


def earliest_guarantee(net: Arrays, horizon: Point, settings: Settings) -> tuple[Verdict, Fraction | None]:
    """Check `net` with `rul`, and find the earliest time for `horizon` that holds in every outcome, counted from 0.

    No constraint may bound `horizon` from above. The time falls out of the check itself, with no search for it.
    """
    began, settings = time.perf_counter(), settings._replace(algorithm="rul")
    scaled = Scaled(net, settings.reaction_time, net.index[horizon], allow_sums=True)
    result = run_exactly(scaled, settings)
    earliest = scaled.real(result.time[scaled.horizon]) if result.controllable else None
    return _verdict(result, scaled, settings, began), earliest


def run_exactly(scaled: Scaled, settings: Settings, for_dispatch: bool = False) -> Run:
    """Run the algorithm without rounding, for callers that read numbers off the run."""
    return run(scaled.exactly(settings), settings, for_dispatch)


def _verdict(result: Run, scaled: Scaled, settings: Settings, began: float) -> Verdict:
    certificate = None if result.controllable else Derivation(result.graph, scaled, result.network).certificate()
    assert result.controllable or certificate, "a cycle found on exact numbers must reduce"
    return Verdict(certificate, _stats(result, settings, began))


def _stats(result: Run, settings: Settings, began: float) -> Stats:
    derived = result.graph.edges - result.network.given_edges
    return Stats(settings.algorithm, result.backend, result.graph.iterations, derived, time.perf_counter() - began)
