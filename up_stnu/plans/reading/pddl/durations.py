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
    encoder = formulas.vocabulary.encoder
    bounds = list(_bounds(formulas, item, scope, Phase.START))
    if len(bounds) == 1 and bounds[0].relation == "=" and bounds[0].phase is Phase.START:
        return DurationInterval(bounds[0].value, bounds[0].value), []
    lowers, uppers = _needed(bounds, ">", 1), _needed(bounds, "<", -1)
    lower = lowers.pop(0) if lowers else _Bound(">=", formulas.expressions.Int(0), Phase.START)
    is_empty = uppers and _leave_no_room(lower, uppers[0])
    if is_empty:  # the framework refuses such an interval, so the upper bound stays a condition
        item.warn("no duration is within these bounds, so no valid plan has this action")
    upper = uppers.pop(0) if uppers and not is_empty else _Bound("<=", encoder.number(UNBOUNDED_NAME), Phase.START)
    left_over = {*lowers, *uppers}
    return DurationInterval(lower.value, upper.value, lower.relation == ">", upper.relation == "<"), [
        (bound.phase, formulas.compare(bound.relation, encoder.number(DURATION_NAME), bound.value))
        for bound in bounds
        if bound.phase is Phase.END or bound in left_over
    ]


def _leave_no_room(lower: _Bound, upper: _Bound) -> bool:
    if not (lower.value.is_constant() and upper.value.is_constant()):
        return False
    room = upper.value.constant_value() - lower.value.constant_value()
    return room < 0 or (room == 0 and (lower.relation == ">" or upper.relation == "<"))


def _needed(bounds: list[_Bound], side: str, sign: int) -> list[_Bound]:
    """Of those on one side: all that vary, since they cannot be compared, and then the tightest constant."""
    own = dict.fromkeys(bound for bound in bounds if bound.phase is Phase.START and bound.relation[0] in (side, "="))
    varying = [bound for bound in own if not bound.value.is_constant()]
    varying.sort(key=lambda bound: bound.relation != "=")
    constants = [bound for bound in own if bound.value.is_constant()]
    constants.sort(key=lambda bound: (sign * bound.value.constant_value(), bound.relation == side), reverse=True)
    return varying + constants[:1]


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
