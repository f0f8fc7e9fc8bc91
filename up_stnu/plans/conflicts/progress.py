"""Why an execution that is under way is not safe, in the plan's own terms."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from up_stnu.exact import UP, show
from up_stnu.network.execution.situation import Progress
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.network.model.certificate import Certificate, UsedEdge
from up_stnu.plans.conflicts.conflict import (
    Conflict,
    ConflictStep,
    Reader,
    event_name,
    forwards,
    instances_of,
    step_for,
)
from up_stnu.plans.conflicts.explanation import Account
from up_stnu.plans.model.rules import words_for
from up_stnu.plans.model.steps import ORIGIN, Step, is_end, step_of
from up_stnu.plans.translation.causes import Reason, without_hubs
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation

FIRST_LINES, LAST_LINES = 5, 4  # of a long chain
PROGRESS = "progress"


def conflict_under_way(certificate: Certificate, translation: Translation, times: Mapping[Point, Fraction]) -> Conflict:
    """`times` are those of the starts and ends so far."""
    for edge in certificate.edges:
        if isinstance(edge.tag, Progress) and not edge.tag.happened:
            point = translation.step_points.get(edge.tag.point, ORIGIN)
            if is_end(point) and step_of(point) in translation.links:
                return _overdue(edge, times, translation)
    chain = _chain(forwards(certificate.edges, lambda edge: _is_beginning(edge, translation)), translation)
    plan = words_for(translation.script.problem).plan
    report = _account(f"the {plan} can miss by {show(-certificate.length, UP)}", chain)
    named = {id(instance) for step in chain for instance in step.actions}
    actions = instances_of(step for step in translation.trace.steps if id(step.instance) in named)
    return Conflict(actions, -certificate.length, chain, report)


def _overdue(unended: UsedEdge, times: Mapping[Point, Fraction], translation: Translation) -> Conflict:
    index = step_of(translation.step_points[unended.source])
    step, (start, end) = translation.trace.steps[index], translation.ends_of(index)
    started, longest = times[start], translation.open_network.uppers[translation.links[index]]
    actions = (step.instance,)
    chain = (
        ConflictStep(PROGRESS, f"{step} started at {show(started)}", actions, None, unended.target, start, started, 1),
        ConflictStep("duration", f"{step} should take at most {show(longest)}", actions, None, start, end, longest, 1),
        _progress(unended, translation),
    )
    shortfall = unended.tag.time - started - longest
    return Conflict(actions, shortfall, chain, _account(f"{step} is overdue by {show(shortfall, UP)}", chain))


def conflict_of_doubt(cause: str, steps: Iterable[Step], edge: Edge | None = None) -> Conflict:
    """Nothing is known to fall short, but validity can no longer be shown."""
    actions = instances_of(steps)
    source, target, bound, _ = edge or Edge(ORIGIN_NAME, ORIGIN_NAME, Fraction(0))
    step = ConflictStep("ordering" if edge else "value", cause, actions, None, source, target, bound, 1)
    return Conflict(actions, Fraction(0), (step,), Account(cause))


def _account(headline: str, chain: Sequence[ConflictStep]) -> Account:
    causes = [step.sentence for step in chain]
    if len(causes) > FIRST_LINES + LAST_LINES + 1:
        causes[FIRST_LINES:-LAST_LINES] = [f"... {len(causes) - FIRST_LINES - LAST_LINES} more steps"]
    return Account(headline, (), ("\n".join(f"  {cause}" for cause in causes),))


def _is_beginning(edge: UsedEdge, translation: Translation) -> bool:
    """Whether it puts a point after time 0."""
    if isinstance(edge.tag, Progress):
        return edge.source == edge.tag.point != ORIGIN_NAME
    return edge.target == ORIGIN_NAME and edge.source in translation.step_points


def _chain(edges: Sequence[UsedEdge], translation: Translation) -> tuple[ConflictStep, ...]:
    """An ordering through a hub has both of its events only if the clock does not come in at a hub."""
    reader, places = Reader(translation), {edge.source: place for place, edge in enumerate(edges)}
    progress = [edge for edge in edges if isinstance(edge.tag, Progress)]
    own = tuple(edge for edge in edges if not isinstance(edge.tag, Progress))
    steps = [_progress(edge, translation) for edge in progress if edge.tag.point != ORIGIN_NAME]
    hubs = {point for edge in own for point in _hubs(edge)}
    if any(edge.tag.point in hubs for edge in progress):
        at_hubs = (edge for edge in own if any(_hubs(edge)))
        steps += (step_for(edge, translation, "ordering", worded_order(edge, translation)) for edge in at_hubs)
        own = tuple(edge for edge in own if not any(_hubs(edge)))
    steps += map(reader.step, without_hubs(own))
    return tuple(sorted(steps, key=lambda step: places[step.source]))


def _hubs(edge: UsedEdge) -> Iterator[Point]:
    if edge.tag is None or (isinstance(edge.tag, Reason) and edge.tag.later is None):
        yield edge.source
    if edge.tag is None or (isinstance(edge.tag, Reason) and edge.tag.earlier is None):
        yield edge.target


def _progress(edge: UsedEdge, translation: Translation) -> ConflictStep:
    (_, time, happened), number = edge.tag, translation.step_points.get(edge.tag.point)
    if number is None:
        cause = f"a wait {'was over at' if happened else 'was not over by'} {show(time)}"
    else:
        step = translation.trace.steps[step_of(number)]
        verb = "ended" if is_end(number) else "happened" if step.duration is None else "started"
        cause = f"{step} {verb} at {show(time)}" if happened else f"{step} had not {verb} by {show(time)}"
    return step_for(edge, translation, PROGRESS, cause)


def worded_order(edge: Edge | UsedEdge, translation: Translation) -> str:
    source, target = (
        event_name(point, translation) or ("time 0" if point == ORIGIN_NAME else "the end of a wait")
        for point in (edge.source, edge.target)
    )
    if edge.weight < 0:
        return f"{source} comes at least {show(-edge.weight)} after {target}"
    return f"{target} comes {f'at most {show(edge.weight)} after' if edge.weight else 'no later than'} {source}"
