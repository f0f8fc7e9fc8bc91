"""Why an execution that is under way is not safe, in the plan's own terms."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from up_stnu.exact import UP, show
from up_stnu.network.execution.situation import Progress
from up_stnu.network.model.arrays import Edge, Point
from up_stnu.network.model.certificate import Certificate, UsedEdge
from up_stnu.plans.conflicts.conflict import Conflict, ConflictStep, Reader
from up_stnu.plans.conflicts.explanation import Account
from up_stnu.plans.model.steps import ORIGIN, Step, is_end, step_of
from up_stnu.plans.translation.causes import Reason, without_hubs
from up_stnu.plans.translation.translation import ORIGIN_NAME, Translation

FIRST_LINES, LAST_LINES = 5, 4  # of a long chain
PROGRESS = "progress"


def conflict_under_way(certificate: Certificate, translation: Translation, starts: Mapping[int, Fraction]) -> Conflict:
    """`starts` has the steps that have started."""
    for edge in certificate.edges:
        if isinstance(edge.tag, Progress) and not edge.tag.happened:
            point = translation.step_points.get(edge.tag.point, ORIGIN)
            if is_end(point) and step_of(point) in translation.links:
                return _overdue(edge, starts[step_of(point)], translation)
    edges = certificate.edges[::-1]  # an edge that says "after" points back in time
    first = next((i for i, edge in enumerate(edges) if _is_beginning(edge, translation)), 0)
    edges = edges[first:] + edges[:first]
    chain = _chain(edges, translation)
    report = _account(f"the plan can miss by {show(-certificate.length, UP)}", chain)
    actions = {id(instance): instance for step in chain for instance in step.actions}
    planned = sorted((step for step in translation.trace.steps if id(step.instance) in actions), key=lambda s: s.start)
    return Conflict(tuple(dict.fromkeys(step.instance for step in planned)), -certificate.length, chain, report)


def _overdue(unended: UsedEdge, started: Fraction, translation: Translation) -> Conflict:
    index = step_of(translation.step_points[unended.source])
    step, (start, end) = translation.trace.steps[index], translation.ends_of(index)
    longest, actions = translation.open_network.uppers[translation.links[index]], (step.instance,)
    chain = (
        ConflictStep(PROGRESS, f"{step} started at {show(started)}", actions, None, unended.target, start, started, 1),
        ConflictStep("duration", f"{step} should take at most {show(longest)}", actions, None, start, end, longest, 1),
        _progress(unended, translation),
    )
    shortfall = unended.tag.time - started - longest
    return Conflict(actions, shortfall, chain, _account(f"{step} is overdue by {show(shortfall, UP)}", chain))


def conflict_of_doubt(cause: str, steps: Sequence[Step], edge: Edge | None = None) -> Conflict:
    """Nothing is known to fall short, but validity can no longer be shown."""
    actions = tuple(dict.fromkeys(step.instance for step in sorted(steps, key=lambda step: step.start)))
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
        steps += (_at_hub(edge, translation) for edge in own if any(_hubs(edge)))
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
    return _step(PROGRESS, cause, edge, translation)


def _at_hub(edge: UsedEdge, translation: Translation) -> ConflictStep:
    return _step("ordering", worded_order(edge, translation), edge, translation)


def worded_order(edge: Edge | UsedEdge, translation: Translation) -> str:
    source, target = (_event_name(point, translation) for point in (edge.source, edge.target))
    if edge.weight < 0:
        return f"{source} comes at least {show(-edge.weight)} after {target}"
    return f"{target} comes {f'at most {show(edge.weight)} after' if edge.weight else 'no later than'} {source}"


def _event_name(point: Point, translation: Translation) -> str:
    if (number := translation.step_points.get(point)) is None:
        return "time 0" if point == ORIGIN_NAME else "the end of a wait"
    return f"the {'end' if is_end(number) else 'start'} of {translation.trace.steps[step_of(number)]}"


def steps_on(edge: Edge | UsedEdge, translation: Translation) -> list[Step]:
    points = translation.step_points
    indices = dict.fromkeys(step_of(points[name]) for name in (edge.target, edge.source) if name in points)
    return [translation.trace.steps[index] for index in indices]


def _step(kind: str, cause: str, edge: UsedEdge, translation: Translation) -> ConflictStep:
    actions = tuple(step.instance for step in steps_on(edge, translation))
    return ConflictStep(kind, cause, actions, None, edge.source, edge.target, edge.weight, edge.uses)
