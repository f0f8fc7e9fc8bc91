"""What a ground action needs and does, sorted by when. The problem's timed effects and goals take the same form."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from unified_planning.model import (
    FNode,
    Timing,
)

from up_stnu.exact import Exact
from up_stnu.plans.model.expressions import Expression, GroundName, conjuncts
from up_stnu.plans.model.steps import Events
from up_stnu.plans.replay.grounding import Arguments, GroundEffect, Grounder, Template


class When(NamedTuple):
    from_end: bool
    delay: Exact


START = When(False, 0)


class Simulation(NamedTuple):
    function: Callable[..., Sequence[FNode]]
    targets: list[GroundName]


class Happening(NamedTuple):
    when: When
    conditions: tuple[Expression, ...]
    effects: tuple[GroundEffect, ...]
    simulation: Simulation | None
    spans: tuple[tuple[When, Expression], ...]  # conjuncts that must hold from just after now until then


class Behaviour(NamedTuple):
    happenings: tuple[Happening, ...]  # the first is at the start
    duration: tuple[Expression, Expression] | None
    costs: tuple[Expression, ...]  # one for each metric of action costs


@dataclass
class _Lifted:
    conditions: list[Template] = field(default_factory=list)
    effects: list[Callable[[Arguments], list[GroundEffect]]] = field(default_factory=list)
    simulation: tuple[Any, list[tuple[str, Any]]] | None = None
    spans: list[tuple[When, Template]] = field(default_factory=list)


class Schema:
    """An action, or the problem's timed effects and goals, made ready for grounding."""

    def __init__(self, events: Events, grounder: Grounder) -> None:
        scope = tuple(parameter.name for parameter in events.parameters)
        self._lifted: dict[When, _Lifted] = defaultdict(_Lifted, {START: _Lifted()})
        for interval, nodes in events.conditions.items():
            begin, end = _when(interval.lower), _when(interval.upper)
            for template in (grounder.condition(node, scope) for node in nodes):
                if not interval.is_left_open():
                    self._lifted[begin].conditions.append(template)
                if begin != end:
                    self._lifted[begin].spans.append((end, template))
        for timing, lifted in events.effects.items():
            self._lifted[_when(timing)].effects.extend(grounder.effect(effect, scope) for effect in lifted)
        for timing, simulated in events.simulations.items():
            targets = [(target.fluent().name, grounder.arguments(target, scope)) for target in simulated.fluents]
            self._lifted[_when(timing)].simulation = simulated.function, targets
        bounds = (events.duration.lower, events.duration.upper) if events.duration else ()
        self._duration = [grounder.expression(bound, scope) for bound in bounds]
        self._costs = [None if cost is None else grounder.expression(cost, scope) for cost in events.costs]

    def delays(self) -> Iterator[Exact]:
        for when, lifted in self._lifted.items():
            yield when.delay
            yield from (end.delay for end, _ in lifted.spans)

    def ground(self, arguments: Arguments = ()) -> Behaviour:
        happenings = []
        for when, lifted in self._lifted.items():
            simulation = None
            if lifted.simulation:
                function, targets = lifted.simulation
                simulation = Simulation(function, [(name, target(arguments)) for name, target in targets])
            conditions = [part for template in lifted.conditions for part in conjuncts(template(arguments))]
            effects = [effect for template in lifted.effects for effect in template(arguments)]
            spans = [(end, part) for end, template in lifted.spans for part in conjuncts(template(arguments))]
            happenings.append(Happening(when, tuple(conditions), tuple(effects), simulation, tuple(spans)))
        duration = (self._duration[0](arguments), self._duration[1](arguments)) if self._duration else None
        return Behaviour(tuple(happenings), duration, tuple([cost and cost(arguments) for cost in self._costs]))


def _when(timing: Timing) -> When:
    return When(timing.is_from_end(), timing.delay)
