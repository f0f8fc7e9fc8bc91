"""What a ground action needs and does, sorted by when. The problem's timed effects and goals take the same form."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from unified_planning.model import Effect, SimulatedEffect

from up_stnu.plans.model.expressions import FLUENT, Expression, combine, conjuncts, fluents_in
from up_stnu.plans.model.extensions import DURATION_NAME, effect_condition
from up_stnu.plans.model.nodes import content_of, fluent_names
from up_stnu.plans.model.records import record
from up_stnu.plans.model.steps import END, START, Events, Moment, When
from up_stnu.plans.replay.bindings import Arguments, Symbols
from up_stnu.plans.replay.grounding import STEP, EffectTemplate, GroundEffect, Grounder, Template

_LATCH = ":held"


class Latch(NamedTuple):
    """A stand-in fluent that says whether the earlier parts of an effect's condition held."""

    fluent: int
    at_start: Expression
    over_all: Expression


class GroundFlow(NamedTuple):
    fluent: int
    rate: Expression
    until: When


class Happening(NamedTuple):
    when: When
    conditions: tuple[Expression, ...]
    effects: tuple[GroundEffect, ...]
    simulation: SimulatedEffect | None
    invariants: tuple[tuple[When, Expression], ...]  # conjuncts that must hold from just after now until then
    flows: tuple[GroundFlow, ...] = ()  # that begin now


HappeningsByTime = dict[int, list[tuple[Moment, Happening]]]


class Behaviour(NamedTuple):
    happenings: tuple[Happening, ...]  # the first is at the start
    duration: tuple[Expression, Expression] | None
    latches: tuple[Latch, ...] = ()

    def locks(self) -> set[int]:
        """The fluents that it reads as it starts, and always writes as it ends."""
        read = {fluent for condition in self.happenings[0].conditions for fluent in fluents_in(condition)}
        effects = (effect for happening in self.happenings if happening.when == END for effect in happening.effects)
        return read.intersection(effect.fluent for effect in effects if effect.condition is True)


@dataclass(slots=True)
class _Lifted:
    conditions: list[Template] = field(default_factory=list)
    effects: list[EffectTemplate] = field(default_factory=list)
    simulation: SimulatedEffect | None = None
    invariants: list[tuple[When, Template]] = field(default_factory=list)
    flows: list[tuple[When, EffectTemplate]] = field(default_factory=list)


class Schema:
    """An action, or the problem's timed effects and goals, made ready for grounding.

    `flowing` names the fluents that can change continuously. Then the state matters even where nothing is done.
    """

    def __init__(self, events: Events, grounder: Grounder, flowing: Set[str] = frozenset()) -> None:
        scope = (*(parameter.name for parameter in events.parameters), STEP)
        self._grounder, self._latches = grounder, list[Latch]()
        self._lifted: dict[When, _Lifted] = defaultdict(_Lifted, {START: _Lifted()})
        for (begin, end, is_left_open, is_right_open), node in events.conditions:
            template = grounder.condition(node, scope)
            if not is_left_open:
                self._lifted[begin].conditions.append(template)
            if begin != end:
                self._lifted[begin].invariants.append((end, template))
                if flowing and flowing & fluent_names([node]) and (events.duration or not end.from_end):
                    self._lifted[end].conditions += [] if is_right_open else [template]
        if flowing and events.duration:
            self._lifted.setdefault(END, _Lifted())
        for when, effect in events.effects:
            self._lifted[when].effects.append(self._effect(effect, scope))
        for (begin, end, _, _), effect in events.flows:
            self._lifted[begin].flows.append((end, self._effect(effect, scope)))
            self._lifted.setdefault(end, _Lifted())
        for when, simulated in events.simulations:
            self._lifted[when].simulation = simulated
        bounds = (events.duration.lower, events.duration.upper) if events.duration else ()
        self._duration = [grounder.expression(bound, scope) for bound in bounds]
        self.reads_duration = grounder.fluents.has_duration and DURATION_NAME in events.read()
        ends = (end for lifted in self._lifted.values() for end, _ in lifted.invariants)
        self.delays = {when.delay for when in (*self._lifted, *ends)}

    def ground(self, parameters: Arguments = (), step: int | None = None) -> Behaviour:
        """Only a ``?duration`` depends on which `step` it is."""
        arguments, happenings, self._latches = (*parameters, step), [], []
        for when, lifted in self._lifted.items():
            conditions: list[Expression] = []
            effects: list[GroundEffect] = []
            invariants: list[tuple[When, Expression]] = []
            for condition in lifted.conditions:
                conditions += conjuncts(condition(arguments))
            for effect in lifted.effects:
                effects += effect(arguments)
            for end, condition in lifted.invariants:
                invariants += zip(itertools.repeat(end), conjuncts(condition(arguments)))
            flows = _flows((end, e) for end, flow in lifted.flows for e in flow(arguments)) if lifted.flows else ()
            fields = when, tuple(conditions), tuple(effects), lifted.simulation, tuple(invariants), flows
            happenings.append(record(Happening, fields))
        duration = (self._duration[0](arguments), self._duration[1](arguments)) if self._duration else None
        return record(Behaviour, (tuple(happenings), duration, tuple(self._latches)))

    def _effect(self, effect: Effect, scope: Symbols) -> EffectTemplate:
        grounder, parts = self._grounder, content_of(effect.condition)[2] is not True and effect_condition(effect)
        if not parts or (parts.at_start.is_true() and parts.over_all.is_true()):
            return grounder.shared_effect(effect, scope)
        if effect.is_continuous_increase() or effect.is_continuous_decrease():  # it runs while this holds
            parts = parts._replace(
                now=parts.now.And(parts.over_all), over_all=parts.now.environment.expression_manager.TRUE()
            )
        at_start, over_all = (grounder.expression(part, (*scope, *effect.forall)) for part in parts[:2])

        def latch(arguments: Arguments) -> Expression:
            fluent = grounder.fluents.number((_LATCH, (len(grounder.fluents.names),)))
            self._latches.append(Latch(fluent, at_start(arguments), over_all(arguments)))
            return FLUENT, fluent

        return grounder.effect(effect, scope, parts, latch)


def _flows(effects: Iterable[tuple[When, GroundEffect]]) -> tuple[GroundFlow, ...]:
    """An action's continuous effects on one fluent are one flow."""
    rates: dict[tuple[int, When], Expression] = {}
    for until, (fluent, sign, value, condition) in effects:
        rate = value if sign > 0 else combine("-", [0, value])
        if condition is not True:
            rate = combine("*", [combine(when, [condition]), rate])
        rates[fluent, until] = combine("+", [rates[fluent, until], rate]) if (fluent, until) in rates else rate
    return tuple(GroundFlow(fluent, rate, until) for (fluent, until), rate in rates.items())


def when(condition: bool) -> int:
    """The factor that switches a rate on and off. Messages show it by this name."""
    return int(condition)
