"""Narrows links until a network is controllable, losing as little of their ranges as it can.

Each certificate is a linear demand on how far lower bounds rise and upper bounds fall. A linear program meets all the
demands so far at the least total; its floats are only a proposal, which is rounded, topped up exactly and checked.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from up_stnu.network.checking.check import decide
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import Certificate, EdgeKind
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.margin import PRECISION, Bounds, margin, stretched

MOST_CONFLICTS = 300
FEW_CONFLICTS = 8  # past these, the program also holds the whole all-longest schedule, which spares it many more
# Other things equal, a range keeps its planned duration, and its upper bound falls rather than its lower bound rises.
PAST_PLANNED_COST, RAISE_COST = 1e-4, 1 + 1e-5

# A link has two variables: at 2i, how far its lower bound rises, and at 2i + 1, how far its upper bound falls.
_EFFECTS = {
    EdgeKind.LOWER_CASE: (0, 1),
    EdgeKind.LOWER_BOUND: (0, -1),
    EdgeKind.UPPER_CASE: (1, 1),
    EdgeKind.UPPER_BOUND: (1, -1),
}
Losses = dict[int, Fraction]


class _Demand(NamedTuple):
    """``sum(gains[v] * losses[v]) >= amount``"""

    gains: dict[int, int]
    amount: Fraction

    def unmet(self, losses: Losses) -> Fraction:
        return self.amount - sum(gain * losses.get(variable, 0) for variable, gain in self.gains.items())


def narrowing(net: Arrays, settings: Settings, planned: Sequence[Fraction] | None = None) -> Bounds | None:
    """New bounds for the links that must change, or None if none were found.

    `planned` defaults to the lower bounds. If the conflicts do not run out, all ranges shrink towards it.
    """
    planned = planned or [link.lower for link in net.links]
    demands: list[_Demand] = []
    losses: Losses = {}
    while certificate := decide(narrowed := net.with_bounds(_bounds(net, losses)), settings).certificate:
        demands.append(_demand(net, certificate, losses))
        proposal = _solve(net, demands, settings, planned) if len(demands) <= MOST_CONFLICTS else None
        if proposal is None:
            return _shrunk(net, narrowed, settings, planned)
        losses = proposal
    return _bounds(net, losses)


def _bounds(net: Arrays, losses: Losses) -> Bounds:
    links = sorted({variable // 2 for variable, loss in losses.items() if loss})
    return {i: (net.lowers[i] + losses.get(2 * i, 0), net.uppers[i] - losses.get(2 * i + 1, 0)) for i in links}


def _demand(net: Arrays, certificate: Certificate, losses: Losses) -> _Demand:
    gains: dict[int, int] = defaultdict(int)
    for edge in certificate.edges:
        if edge.kind in _EFFECTS:
            side, sign = _EFFECTS[edge.kind]
            gains[2 * net.link_ending[net.index[edge.contingent]] + side] += sign * edge.uses
    return _Demand(gains, -_Demand(gains, certificate.length).unmet(losses))


def _solve(net: Arrays, demands: list[_Demand], settings: Settings, planned: Sequence[Fraction]) -> Losses | None:
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    links, rows = net.links, list[tuple[dict[int, int], Fraction]]()  # each is sum(factors[v] * x[v]) <= bound
    if not links:
        return None
    rows += [({v: -gain for v, gain in demand.gains.items()}, -demand.amount) for demand in demands]
    rows += [({2 * i: 1, 2 * i + 1: 1}, link.upper - link.lower) for i, link in enumerate(links)]
    costs = [RAISE_COST, 1.0] * len(links) + [PAST_PLANNED_COST] * len(links)
    for i, link in enumerate(links):
        past = 2 * len(links) + i
        rows += [({2 * i: 1, past: -1}, planned[i] - link.lower), ({2 * i + 1: 1, past: -1}, link.upper - planned[i])]
    if len(demands) > FEW_CONFLICTS:
        time = {point: len(costs) + index for index, point in enumerate(net.points)}
        costs += [0.0] * len(time)
        rows += [({time[v]: 1, time[u]: -1}, weight) for u, v, weight, _ in net.edges if u != v]
        for i, (activation, _, upper, contingent, _) in enumerate(links):
            rows += [({time[contingent]: s, time[activation]: -s, 2 * i + 1: s}, s * upper) for s in (1, -1)]
    try:
        entries = [(float(f), row, v) for row, (factors, _) in enumerate(rows) for v, f in factors.items()]
        bounds = [float(bound) for _, bound in rows]
    except OverflowError:
        return None
    values, *places = zip(*entries, strict=True)
    limits = {} if (seconds := settings.clock.remaining()) is None else {"time_limit": seconds}
    solution = linprog(costs, coo_array((values, places), shape=(len(rows), len(costs))), bounds, options=limits)
    settings.clock.check()
    if not solution.success:
        return None
    grid = min(math.lcm(Scaled(net, settings.reaction_time).scale, PRECISION), 10**9)
    return _made_exact(net, solution.x[: 2 * len(links)].tolist(), grid, demands)


def _made_exact(net: Arrays, proposal: list[float], grid: int, demands: list[_Demand]) -> Losses:
    losses: Losses = defaultdict(Fraction)

    def lose(variable: int, amount: Fraction) -> None:
        link = variable // 2
        left = net.uppers[link] - net.lowers[link] - losses[2 * link] - losses[2 * link + 1]
        losses[variable] += min(amount, left)

    for variable, value in enumerate(proposal):
        if value > 0:
            lose(variable, Fraction(round(value * grid), grid))
    for demand in demands:
        unmet = demand.unmet(losses)
        for variable in sorted(demand.gains, key=lambda v: (not losses.get(v), -demand.gains[v])) if unmet > 0 else ():
            if unmet > 0 and demand.gains[variable] > 0:
                lose(variable, unmet / demand.gains[variable])
                unmet = demand.unmet(losses)
    return losses


def _shrunk(net: Arrays, narrowed: Arrays, settings: Settings, planned: Sequence[Fraction]) -> Bounds | None:
    for start in (narrowed, net):
        factor = margin(start, settings, planned)
        if isinstance(factor, Fraction):
            bounds = stretched(start, planned, factor)
            return {i: pair for i, pair in bounds.items() if pair != (net.lowers[i], net.uppers[i])}
    return None
