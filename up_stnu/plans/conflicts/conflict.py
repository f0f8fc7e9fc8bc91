"""A certificate in the plan's own terms: the actions to blame, and the chain of constraints that cannot all hold."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

from up_stnu.exact import UP, show
from up_stnu.network.execution.situation import Origin, Progress
from up_stnu.network.model.arrays import Edge
from up_stnu.network.model.certificate import Certificate, UsedEdge
from up_stnu.plans.checking.endings import Breached, Conflicted, Late, Validation
from up_stnu.plans.conflicts.breach import failure_of
from up_stnu.plans.conflicts.explanation import Account, Explanation
from up_stnu.plans.conflicts.sentences import ConflictStep, may_take, step_for
from up_stnu.plans.model.linear import surplus
from up_stnu.plans.model.steps import Instance, identity, step_of
from up_stnu.plans.model.trace import by_planned_start
from up_stnu.plans.translation.causes import Limit, without_hubs
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation
from up_stnu.plans.values.variation import Breach


@dataclass(frozen=True)
class Conflict:
    """`actions` are in the order of their planned starts, and `steps` run forwards in time."""

    actions: tuple[Instance, ...]
    shortfall: Fraction
    steps: tuple[ConflictStep, ...]
    account: Account = field(repr=False)

    def __str__(self) -> str:
        return str(self.account)


def conflict_of(validation: Validation) -> Conflict | None:
    if isinstance(validation, Breached):
        return of_breach(validation.breach, validation.translation)
    if not isinstance(validation, Conflicted):
        return None
    return of_certificate(validation.certificate, validation.translation, critical=isinstance(validation, Late))


def of_certificate(certificate: Certificate, translation: Translation, critical: bool = False) -> Conflict:
    """A `critical` one is of a chain that sets the guaranteed makespan."""
    edges, shortfall = forwards(certificate), -certificate.length
    blamed = steps_on(edges, translation)
    chain = tuple(step_for(edge, translation) for edge in edges)
    account = Explanation(translation, blamed, edges).account(shortfall, critical)
    return Conflict(instances_of(blamed, translation), shortfall, chain, account)


def of_breach(breach: Breach, translation: Translation) -> Conflict:
    steps, chain = translation.trace.steps, []
    blamed = by_planned_start(breach.durations, translation.trace)
    for index in blamed:
        start, end = translation.ends_of(index)
        lasts, duration = breach.durations[index], translation.durations[index]
        assert duration
        kind = "longest" if lasts == duration.upper else "shortest" if lasts == duration.lower else Limit.LASTS.value
        edge = (end, start, -Fraction(lasts)) if kind == "longest" else (start, end, Fraction(lasts))
        cause = f"{steps[index]} {may_take(kind, lasts)}"
        chain.append(ConflictStep(kind, cause, (steps[index].instance,), None, *edge, 1))
    subject, failure = failure_of(breach, translation.trace)
    kinds, shortfall = dict(zip(blamed, (step.kind for step in chain), strict=True)), Fraction(breach.shortfall)
    can = f"miss by {show(shortfall, UP)} in"
    if not shortfall:
        is_bound = surplus(breach.check.condition) is not None
        can = "reach a strict bound on" if is_bound else "break the condition on"
    account = Explanation(translation, blamed).account_of_breach(f"{can} {subject}", kinds, breach.durations, failure)
    chain.append(ConflictStep("value", failure, (), subject, ORIGIN_NAME, ORIGIN_NAME, -shortfall, 1))
    return Conflict(instances_of(blamed, translation), shortfall, tuple(chain), account)


def forwards(certificate: Certificate) -> list[UsedEdge]:
    """The cycle in the order of time, from the first edge that puts a point after time 0.

    In an execution the clock may come in at a hub, which then stays in the chain.
    """
    timed = {edge.tag.point for edge in certificate.edges if isinstance(edge.tag, Progress)}
    edges = list(without_hubs(certificate.edges, timed))[::-1]  # an edge that says "after" points back in time
    edges = [edge for edge in edges if not (isinstance(edge.tag, Progress) and edge.tag.point == ORIGIN_NAME)]
    first = next((i for i, edge in enumerate(edges) if edge.target in (ORIGIN_NAME, Origin.TIME_ZERO)), 0)
    return edges[first:] + edges[:first]


def steps_on(edges: Iterable[Edge | UsedEdge | ConflictStep], translation: Translation) -> list[int]:
    points, names = translation.step_points, (name for edge in edges for name in (edge.target, edge.source))
    return by_planned_start({step_of(points[name]) for name in names if name in points}, translation.trace)


def instances_of(indices: Iterable[int], translation: Translation) -> tuple[Instance, ...]:
    """Each once, in the order of their planned starts."""
    instances = (translation.trace.steps[index].instance for index in by_planned_start(indices, translation.trace))
    return tuple({identity(instance): instance for instance in instances}.values())
