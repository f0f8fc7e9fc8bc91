"""When conditions turn true and false in the plan as written."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from up_stnu.plans.model.expressions import Expression, evaluate, fluents_in, is_nested
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.model.fluents import Fluents
from up_stnu.plans.model.steps import Moment

Conditions = tuple[Expression, ...]


class Turn(NamedTuple):
    moment: Moment | None  # of an event that brought it about; None for how things stood at first
    truths: tuple[bool, ...]


class Timelines:
    def __init__(self, state: Fluents) -> None:
        self._state = state
        self.turns: dict[Conditions, list[Turn]] = {}
        self._followers: dict[int, list[Conditions]] = defaultdict(list)

    def follow(self, conditions: Conditions) -> list[Turn]:
        """The turns from now on. The list grows as the replay goes."""
        if conditions not in self.turns:
            if any(map(is_nested, conditions)):
                raise Unsupported("a fluent as an argument, in a trajectory constraint or in a 'when' over all")
            self.turns[conditions] = [Turn(None, self._truths(conditions))]
            for fluent in {fluent for condition in conditions for fluent in fluents_in(condition)}:
                self._followers[fluent].append(conditions)
        return self.turns[conditions]

    def update(self, changed: Mapping[int, Moment]) -> None:
        affected = {key: moment for fluent, moment in changed.items() for key in self._followers.get(fluent, ())}
        for conditions, moment in affected.items():
            if (truths := self._truths(conditions)) != self.turns[conditions][-1].truths:
                self.turns[conditions].append(Turn(moment, truths))

    def _truths(self, conditions: Conditions) -> tuple[bool, ...]:
        return tuple(evaluate(condition, self._state, []) is True for condition in conditions)
