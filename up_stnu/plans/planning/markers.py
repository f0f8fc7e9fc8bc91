"""Takes the reader's marker fluents out of a problem, since no planner knows what they mean."""

from __future__ import annotations

import itertools
from collections.abc import Container
from typing import Any

from unified_planning.model import DurationInterval, DurativeAction

from up_stnu.plans.model.extensions import DURATION_NAME, TOTAL_TIME_NAME, is_unbounded, membership_name, shown_name
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.nodes import fluent_names

_HORIZON = 100  # how many times the problem's longest constant time an action with no upper bound may last


def remove_markers(problem: Any) -> None:
    """In place. Raises `Unsupported` for one that the framework has no other words for."""
    reserved = {f.name for f in problem.fluents if f.name.startswith((":", DURATION_NAME))}
    markers = {name for name in reserved if not name.startswith(membership_name(""))}  # those are plain predicates
    if not markers:
        return
    actions = [action for action in problem.actions if isinstance(action, DurativeAction)]
    times = [end.constant_value() for a in actions for end in (a.duration.lower, a.duration.upper) if end.is_constant()]
    horizon = _HORIZON * max([1, *times, *(timing.delay for timing in problem.timed_effects)])
    for action in actions:
        if is_unbounded((span := action.duration).upper):
            upper = (span.lower + horizon).simplify()
            action.set_duration_constraint(DurationInterval(span.lower, upper, span.is_left_open()))
        if DURATION_NAME in markers:
            _write_out_duration(problem, action)
    if TOTAL_TIME_NAME in markers:
        problem.clear_quality_metrics()  # any plan will do
    if left := sorted(markers - {fluent.name for fluent in problem.get_unused_fluents()}):
        which = " whose value is not known before the action starts" * (left[0] == DURATION_NAME)
        raise Unsupported(f"planning with '{shown_name(left[0]).lstrip(':')}'{which}")
    remove_fluents(problem, markers)


def _write_out_duration(problem: Any, action: DurativeAction) -> None:
    lasts, static = action.duration.lower, {fluent.name for fluent in problem.get_static_fluents()}
    if lasts != action.duration.upper or not fluent_names([lasts]) <= static:
        return
    values: Any = {problem.fluent(DURATION_NAME)(): lasts}
    for conditions in action.conditions.values():
        conditions[:] = [condition.substitute(values) for condition in conditions]
    for effect in itertools.chain(*action.effects.values(), *action.continuous_effects.values()):
        effect.set_value(effect.value.substitute(values))
        effect.set_condition(effect.condition.substitute(values))


def remove_fluents(problem: Any, names: Container[str]) -> None:
    for node in [node for node in problem.explicit_initial_values if node.fluent().name in names]:
        del problem.explicit_initial_values[node]
    for fluent in [fluent for fluent in problem.fluents if fluent.name in names]:
        problem.fluents.remove(fluent)
        problem.fluents_defaults.pop(fluent, None)
