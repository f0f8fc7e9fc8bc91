"""Why an execution that is under way is not safe, in the plan's own terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from up_stnu.exact import UP, show
from up_stnu.network.execution.situation import Progress
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.network.model.certificate import Certificate, UsedEdge
from up_stnu.plans.conflicts.conflict import Conflict, forwards, instances_of, steps_on
from up_stnu.plans.conflicts.explanation import Account
from up_stnu.plans.conflicts.sentences import PROGRESS, ConflictStep, step_for
from up_stnu.plans.model.steps import ORIGIN, is_end, step_of
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation

FIRST_LINES, LAST_LINES = 5, 4  # of a long chain


def conflict_under_way(certificate: Certificate, translation: Translation, times: Mapping[Point, Fraction]) -> Conflict:
    """`times` are those of the starts and ends so far."""
    for edge in certificate.edges:
        if isinstance(edge.tag, Progress) and not edge.tag.happened:
            point = translation.step_points.get(edge.tag.point, ORIGIN)
            if is_end(point) and step_of(point) in translation.links:
                return _overdue(edge, times, translation)
    edges, shortfall = forwards(certificate), -certificate.length
    chain = tuple(step_for(edge, translation) for edge in edges)
    account = _account(f"the {translation.rules.words.plan} can miss by {show(shortfall, UP)}", chain)
    return Conflict(instances_of(steps_on(edges, translation), translation), shortfall, chain, account)


def _overdue(unended: UsedEdge, times: Mapping[Point, Fraction], translation: Translation) -> Conflict:
    index = step_of(translation.step_points[unended.source])
    step, (start, end) = translation.trace.steps[index], translation.ends_of(index)
    started, longest = times[start], translation.open_network.uppers[translation.links[index]]
    actions = (step.instance,)
    chain = (
        ConflictStep(PROGRESS, f"{step} started at {show(started)}", actions, None, unended.target, start, started, 1),
        ConflictStep("duration", f"{step} should take at most {show(longest)}", actions, None, start, end, longest, 1),
        step_for(unended, translation),
    )
    shortfall = unended.tag.time - started - longest
    return Conflict(actions, shortfall, chain, _account(f"{step} is overdue by {show(shortfall, UP)}", chain))


def conflict_of_doubt(cause: str, translation: Translation, steps: Iterable[int], edge: Edge | None = None) -> Conflict:
    """Nothing is known to fall short, but validity can no longer be shown."""
    actions = instances_of(steps, translation)
    source, target, bound, _ = edge or Edge(ORIGIN_NAME, ORIGIN_NAME, Fraction(0))
    step = ConflictStep("ordering" if edge else "value", cause, actions, None, source, target, bound, 1)
    return Conflict(actions, Fraction(0), (step,), Account(cause))


def _account(headline: str, chain: Sequence[ConflictStep]) -> Account:
    causes = [step.sentence for step in chain]
    if len(causes) > FIRST_LINES + LAST_LINES + 1:
        causes[FIRST_LINES:-LAST_LINES] = [f"... {len(causes) - FIRST_LINES - LAST_LINES} more steps"]
    return Account(headline, (), ("\n".join(f"  {cause}" for cause in causes),))
