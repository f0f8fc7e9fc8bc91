"""The check for dynamic controllability."""

from __future__ import annotations

import time
from fractions import Fraction

from up_stnu.clock import OutOfTime
from up_stnu.errors import InputError
from up_stnu.exact import Number
from up_stnu.network.algorithms.backend import Run, run, wants_compiled
from up_stnu.network.algorithms.graph import EDGES, ITERATIONS, given_edges
from up_stnu.network.derivation import certificate_of
from up_stnu.network.outcome import Outcome, Stats
from up_stnu.network.scaled import Scaled
from up_stnu.network.settings import Settings
from up_stnu.network.stnu import Point, Stnu


def check(
    net: Stnu,
    algorithm: str | None = None,
    *,
    reaction_time: Number = 0,
    timeout: Number | None = None,
    backend: str = "auto",
) -> Outcome:
    """Decide whether `net` is dynamically controllable.

    `algorithm` is ``"rul"`` (the fastest, and the default), ``"morris"`` or ``"hunsberger"``. The executor learns of a
    contingent point `reaction_time` after it happens. `timeout` is in seconds, and `backend` may force ``"compiled"``
    or ``"python"``.

    >>> net = Stnu()
    >>> net.add_link("A", 5, 10, "C")
    >>> net.add_constraint("A", "C", upper=8)
    >>> outcome = check(net)
    >>> outcome.controllable, outcome.certificate.length, outcome.certificate.verify(net)
    (False, Fraction(-2, 1), True)
    """
    if not isinstance(net, Stnu):
        raise InputError(f"check takes an Stnu, not {type(net).__name__}; read_network reads one from a file")
    settings, began = Settings.checked(algorithm, reaction_time, backend, timeout), time.perf_counter()
    try:
        return decide(net, settings)
    except OutOfTime:
        used = "compiled" if wants_compiled(net, settings) else "python"
        return Outcome(None, None, Stats(settings.algorithm, used, 0, 0, time.perf_counter() - began), net, settings)


def decide(net: Stnu, settings: Settings) -> Outcome:
    """`check`, for settings that are already checked. A time-out raises `OutOfTime`."""
    began, scaled = time.perf_counter(), Scaled(net, settings.reaction_time)
    network = scaled.as_int64() if wants_compiled(net, settings) else scaled.as_lists()
    if network is None:
        result = run(scaled.rounded_outwards(), settings)
        certificate = None if result.controllable else certificate_of(result, scaled)
        if result.controllable or certificate:
            return Outcome(result.controllable, certificate, _stats(result, settings, began), net, settings)
        network = scaled.as_lists()
    return _outcome(run(network, settings), scaled, settings, began)


def earliest_guarantee(net: Stnu, horizon: Point, settings: Settings) -> tuple[Outcome, Fraction | None]:
    """Check `net` with `rul`, and find the earliest time for `horizon` that holds in every outcome, counted from 0.

    No constraint may bound `horizon` from above. The time falls out of the check itself, with no search for it.
    """
    began, settings = time.perf_counter(), settings._replace(algorithm="rul")
    scaled = Scaled(net, settings.reaction_time, net._index[horizon])
    result = run_exactly(scaled, settings)
    earliest = Fraction(int(result.work.potential.time[scaled.horizon]), scaled.scale) if result.controllable else None
    return _outcome(result, scaled, settings, began), earliest


def run_exactly(scaled: Scaled, settings: Settings, **options: bool) -> Run:
    """Run the algorithm without rounding, for callers that read numbers off the run."""
    network = scaled.as_int64() if wants_compiled(scaled.net, settings) else None
    return run(network or scaled.as_lists(), settings, **options)


def _outcome(result: Run, scaled: Scaled, settings: Settings, began: float) -> Outcome:
    certificate = None if result.controllable else certificate_of(result, scaled)
    assert result.controllable or certificate, "a cycle found on exact numbers must reduce"
    return Outcome(result.controllable, certificate, _stats(result, settings, began), scaled.net, settings)


def _stats(result: Run, settings: Settings, began: float) -> Stats:
    counts = result.graph.counts
    derived = int(counts[EDGES]) - given_edges(result.network)
    return Stats(settings.algorithm, result.backend, int(counts[ITERATIONS]), derived, time.perf_counter() - began)
