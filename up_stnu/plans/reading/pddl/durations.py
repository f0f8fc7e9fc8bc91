"""A durative action's ``:duration``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from unified_planning.model import DurationInterval, FNode

from up_stnu.plans.model.extensions import DURATION_NAME, UNBOUNDED_NAME, Phase
from up_stnu.plans.reading.pddl.formulas import Formulas, phase_of, timed_body, unwrapped
from up_stnu.plans.reading.pddl.syntax import Form, Item
from up_stnu.plans.reading.pddl.vocabulary import Scope

_MIRRORED = {"=": "=", "<=": ">=", ">=": "<=", "<": ">", ">": "<"}


class _Bound(NamedTuple):
    """``(relation ?duration value)``, with the value as it is in `phase`."""

    relation: str
    value: FNode
    phase: Phase


def read_duration(formulas: Formulas, item: Item, scope: Scope) -> tuple[DurationInterval, list[tuple[Phase, FNode]]]:
    """The interval, and as conditions the bounds that it has no room for."""
    expressions, encoder = formulas.expressions, formulas.vocabulary.encoder
    bounds = list(_bounds(formulas, item, scope, Phase.START))
    if len(bounds) == 1 and bounds[0].relation == "=" and bounds[0].phase is Phase.START:
        return DurationInterval(bounds[0].value, bounds[0].value), []
    lower, upper = _tightest(bounds, ">", 1), _tightest(bounds, "<", -1)
    if upper and _leave_no_room(lower or _Bound(">=", expressions.Int(0), Phase.START), upper):
        item.warn("no duration is within these bounds, so no valid plan has this action")
        upper = None  # the framework refuses an empty interval, so this bound becomes a condition
    interval = DurationInterval(
        lower.value if lower else expressions.Int(0),
        upper.value if upper else encoder.number(UNBOUNDED_NAME),
        lower is not None and lower.relation == ">",
        upper is not None and upper.relation == "<",
    )
    return interval, [
        (bound.phase, formulas.compare(bound.relation, encoder.number(DURATION_NAME), bound.value))
        for bound in bounds
        if not all(_implies(chosen, bound, side) for chosen, side in ((lower, ">"), (upper, "<")))
    ]


def _leave_no_room(lower: _Bound, upper: _Bound) -> bool:
    if not (lower.value.is_constant() and upper.value.is_constant()):
        return False
    room = upper.value.constant_value() - lower.value.constant_value()
    return room < 0 or (room == 0 and (lower.relation == ">" or upper.relation == "<"))


def _limits(bound: _Bound, side: str) -> bool:
    return bound.relation[0] in (side, "=")


def _tightest(bounds: list[_Bound], side: str, sign: int) -> _Bound | None:
    """The first that is no constant, since it cannot be compared; otherwise the tightest."""
    candidates = [bound for bound in bounds if bound.phase is Phase.START and _limits(bound, side)]
    if varying := [bound for bound in candidates if not bound.value.is_constant()]:
        return next((bound for bound in varying if bound.relation == "="), varying[0])
    return max(candidates, key=lambda b: (sign * b.value.constant_value(), b.relation == side), default=None)


def _implies(chosen: _Bound | None, bound: _Bound, side: str) -> bool:
    if not _limits(bound, side) or bound == chosen:
        return True
    return (
        chosen is not None and bound.phase is Phase.START and chosen.value.is_constant() and bound.value.is_constant()
    )


def _bounds(formulas: Formulas, item: Item, scope: Scope, phase: Phase) -> Iterator[_Bound]:
    form = unwrapped(item).form("a bound such as (= ?duration 5)")
    if form.head == "and" or form.is_empty:
        for operand in form.items[1:]:
            yield from _bounds(formulas, operand, scope, phase)
    elif (named := phase_of(form)) and named is not Phase.OVER_ALL:
        yield from _bounds(formulas, timed_body(form), scope, named)
    else:
        relation, value = _comparison(form, scope)
        yield _Bound(relation, formulas.number(value, scope), phase)


def _comparison(form: Form, scope: Scope) -> tuple[str, Item]:
    if form.head in _MIRRORED:
        left, right = form.operands(2)
        if right.word == "?duration":
            return _MIRRORED[form.head], left
        if left.word == "?duration":
            return form.head, right
        if left.word.startswith("?") and left.word not in scope:
            left.warn("this is taken to mean ?duration")
            return form.head, right
    raise form.error("expected a bound such as (= ?duration 5) or (<= ?duration 5)")
