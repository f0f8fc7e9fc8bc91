"""Of the conflicts with something at a fixed time, the one that misses by most.

A check stops at the first negative cycle, which may be a short part of a chain that is far later. So the bounds that
fixed times put on events are counted from a second origin, whose earliest time is how much later they have to be.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from up_stnu.clock import OutOfTime
from up_stnu.network.checking.check import decide, earliest_guarantee
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.arrays import Arrays, Edge, Point
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.plans.checking.endings import Conflicted, Late, Translated
from up_stnu.plans.model.trace import Role
from up_stnu.plans.translation.causes import Limit, Reason, Timing
from up_stnu.plans.translation.translation import ORIGIN_NAME

LATER_ORIGIN = "Z, later"
CUT_SHORT = "the time-out ran out before the worst conflict was found, so the plan may miss by more"


def with_worst_miss(ending: Translated, settings: Settings) -> Translated:
    """An ending that is late only for the deadline has its critical chain already."""
    if isinstance(ending, Late) or not isinstance(ending, Conflicted):
        return ending
    try:
        return replace(ending, certificate=worst_miss(ending.network, ending.certificate, settings))
    except OutOfTime:
        return replace(ending, warnings=(*ending.warnings, CUT_SHORT))


def worst_miss(net: Arrays, found: Certificate, settings: Settings) -> Certificate:
    """A conflict that no later time would mend, or else the one that misses by most, with minus that as its length.

    `found` is any certificate against `net`. This takes two more checks at most.
    """
    if not any(_is_due(edge.source, edge.tag) for edge in found.edges):
        return found
    due = [edge for edge, source in enumerate(net.sources) if _is_due(net.points[source], net.tags[edge])]
    relaxed = net.copy()
    later_origin = relaxed.add_point(LATER_ORIGIN)
    for edge in due:
        relaxed.sources[edge] = later_origin
    verdict, shortfall = earliest_guarantee(relaxed, LATER_ORIGIN, settings)
    if shortfall == -found.length:
        return found
    worst = verdict.certificate or critical_chain(relaxed, [*map(net.edge, due)], shortfall or Fraction(0), settings)
    return worst if worst and not tie_in(worst) else found


def critical_chain(net: Arrays, due: Sequence[Edge], shortfall: Fraction, settings: Settings) -> Certificate | None:
    """Against `net` with the edges `due`, which all have to be longer by `shortfall`, and by no less."""
    # Times that are short by the smallest step break only the critical chains.
    delay, net = shortfall - Fraction(1, Scaled(net, settings.reaction_time).scale), net.copy()
    for source, target, weight, tag in due:
        net.add_constraint(source, target, upper=weight + delay, tag=tag)
    critical, tags = decide(net, settings._replace(algorithm="rul")).certificate, {id(edge.tag) for edge in due}
    if not critical:
        return None
    edges = (
        edge._replace(weight=edge.weight - delay) if edge.source == ORIGIN_NAME and id(edge.tag) in tags else edge
        for edge in critical.edges
    )
    return replace(critical, edges=tuple(edges), length=-shortfall)


def _is_due(source: Point, tag: object) -> bool:
    """Whether the edge keeps an event before a fixed time. A planned start is not one."""
    if source != ORIGIN_NAME:
        return False
    return isinstance(tag, Reason) or (isinstance(tag, Timing) and tag.limit is not Limit.PLANNED_START)


def tie_in(certificate: Certificate) -> Reason | None:
    return next((edge.tag for edge in certificate.edges if is_tie(edge.tag)), None)


def is_tie(tag: object) -> bool:
    """An ordering that holds steps at their planned distance only so that a value is known. Another might do."""
    return isinstance(tag, Reason) and tag.later is not None and tag.later.role is Role.IN_STEP
