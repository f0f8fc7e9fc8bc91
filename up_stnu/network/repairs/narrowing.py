"""Narrows links until a network is controllable, losing as little of their ranges as it can.

Each certificate is a linear demand on how far lower bounds rise and upper bounds fall. A linear program meets all the
demands so far at the least total; its floats are only a proposal, which is rounded, topped up exactly and checked.
The program outgrows the network, so a large one gets only the topping up, which is as good where conflicts are apart.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from up_stnu.network.checking.check import decide
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import GAINS, Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.disjoint import Shared, further_certificates
from up_stnu.network.repairs.margin import PRECISION, Bounds, margin, stretched

MOST_CONFLICTS = 300  # rounds, each with a set of conflicts that share no constraint
MOST_POINTS, ROUNDS_IF_LARGE = 2000, 3
FEW_CONFLICTS = 8  # past these rounds, the program also holds the whole all-longest schedule, which spares it many more
# Other things equal, a range keeps its planned duration, and its upper bound falls rather than its lower bound rises.
PAST_PLANNED_COST, RAISE_COST = 1e-4, 1 + 1e-5

# A link has two variables: at 2i, how far its lower bound rises, and at 2i + 1, how far its upper bound falls.
Losses = dict[int, Fraction]


class _Demand(NamedTuple):
    """``sum(gains[v] * losses[v]) >= amount``"""

    gains: dict[int, int]
    amount: Fraction

    def unmet(self, losses: Losses) -> Fraction:
        return self.amount - sum(gain * losses.get(variable, 0) for variable, gain in self.gains.items())


def narrowing(
    net: Arrays, settings: Settings, planned: Sequence[Fraction] | None = None, shared: Shared | None = None
) -> Bounds | None:
    """New bounds for the links that must change, or None if none were found.

    `planned` defaults to the lower bounds. If the conflicts do not run out, all ranges shrink towards it.
    `shared` is for `further_certificates`.
    """
    planned = planned or [link.lower for link in net.links]
    demands: list[_Demand] = []
    losses: Losses = {}
    large, rounds = len(net.points) > MOST_POINTS, 0
    while first := decide(narrowed := net.with_bounds(_bounds(net, losses)), settings).certificate:
        rounds, proposal = rounds + 1, None
        if rounds <= (ROUNDS_IF_LARGE if large else MOST_CONFLICTS):
            found = [_demand(net, c, losses) for c in (first, *further_certificates(narrowed, settings, first, shared))]
            demands += found
            if large:
                proposal = _topped_up(net, losses, found, planned)
            else:
                proposal = _solve(net, demands, settings, planned, rounds > FEW_CONFLICTS)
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
        if edge.kind in GAINS:
            side, sign = GAINS[edge.kind]
            gains[2 * net.link_ending[net.index[edge.contingent]] + side] += sign * edge.uses
    return _Demand(gains, -_Demand(gains, certificate.length).unmet(losses))


def _solve(
    net: Arrays, demands: list[_Demand], settings: Settings, planned: Sequence[Fraction], whole: bool
) -> Losses | None:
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
    if whole:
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
    return _made_exact(net, solution.x[: 2 * len(links)].tolist(), grid, demands, planned)


def _made_exact(
    net: Arrays, proposal: list[float], grid: int, demands: list[_Demand], planned: Sequence[Fraction]
) -> Losses:
    losses: Losses = {}
    for variable, value in enumerate(proposal):
        if value > 0:
            losses[variable] = min(Fraction(round(value * grid), grid), _left(net, losses, variable))
    return _topped_up(net, losses, demands, planned)


def _topped_up(net: Arrays, before: Losses, demands: list[_Demand], planned: Sequence[Fraction]) -> Losses:
    """Meets one demand after another, as far as the ranges allow, and gives up planned durations last."""
    losses = dict(before)
    for demand in demands:
        unmet = demand.unmet(losses)
        useful = [variable for variable, gain in demand.gains.items() if gain > 0] if unmet > 0 else []
        useful.sort(key=lambda variable: (-demand.gains[variable], not losses.get(variable), -(variable % 2)))
        for keep_planned, variable in itertools.product((True, False), useful):
            if unmet <= 0:
                break
            link, lost = variable // 2, losses.get(variable, Fraction(0))
            amount = min(unmet / demand.gains[variable], _left(net, losses, variable))
            if keep_planned:
                reach = net.uppers[link] - planned[link] if variable % 2 else planned[link] - net.lowers[link]
                amount = min(amount, max(reach - lost, Fraction(0)))
            losses[variable], unmet = lost + amount, unmet - amount * demand.gains[variable]
    return losses


def _left(net: Arrays, losses: Losses, variable: int) -> Fraction:
    link = variable // 2
    return net.uppers[link] - net.lowers[link] - losses.get(2 * link, 0) - losses.get(2 * link + 1, 0)


def _shrunk(net: Arrays, narrowed: Arrays, settings: Settings, planned: Sequence[Fraction]) -> Bounds | None:
    for start in (narrowed, net):
        factor = margin(start, settings, planned)
        if isinstance(factor, Fraction):
            bounds = stretched(start, planned, factor)
            return {i: pair for i, pair in bounds.items() if pair != (net.lowers[i], net.uppers[i])}
    return None
