"""What each step of a plan needs and does. That does not depend on its times, so a retimed plan shares it."""

from __future__ import annotations

from collections import defaultdict

from up_stnu.clock import Clock
from up_stnu.plans.model.expressions import GroundName, Value, duration_name
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script
from up_stnu.plans.model.steps import Events
from up_stnu.plans.model.trace import Repetition
from up_stnu.plans.replay.behaviour import Behaviour, Schema
from up_stnu.plans.replay.grounding import Grounder


class GroundPlan:
    """It has one `state`, so it serves one replay at a time."""

    def __init__(self, script: Script, rules: Rules, clock: Clock) -> None:
        self.state = script.initial_state()
        self.grounder = Grounder(script.problem, self.state, verbatim=rules.strict)
        self.flowing = {flow.fluent.fluent().name for events in script.actions for _, flow in events.flows}
        """The names of the fluents that can change continuously."""
        world = Schema(script.world, self.grounder, self.flowing)
        schemas = {events: Schema(events, self.grounder, self.flowing) for events in script.actions}
        self.fixed_times = world.delays
        self.delays = {delay for schema in (world, *schemas.values()) for delay in schema.delays}
        self.varies = bool(self.flowing) or any(schema.reads_duration for schema in schemas.values())
        """Whether a value can depend on a duration."""
        self.world, self.behaviours = world.ground(), list[Behaviour]()
        self.durations: dict[int, int] = {}
        """By step, the fluent that stands for its ``?duration``, if anything may read that."""
        shared: dict[tuple[Events, tuple[Value, ...]], Behaviour] = {}
        for index, step in enumerate(script.steps):
            clock.check()
            if (behaviour := shared.get(key := (step.events, step.name[1]))) is None:
                schema = schemas[step.events]
                if schema.reads_duration:
                    self.durations[index] = self.state.number(duration_name(index))
                    self.state.settle(self.durations[index], step.duration)
                behaviour = schema.ground(step.name[1], index)
                if not (schema.reads_duration or behaviour.latches):  # or else each step needs a form of its own
                    shared[key] = behaviour
            self.behaviours.append(behaviour)
        self.repetitions = [] if rules.self_overlapping or rules.scheduling else self._repetitions(script)

    def rewind(self, script: Script) -> None:
        """Back to the initial state, with the durations that `script` gives the steps."""
        self.state.values[:] = self.state.initials
        for step, fluent in self.durations.items():
            self.state.settle(fluent, script.steps[step].duration)

    def _repetitions(self, script: Script) -> list[Repetition]:
        by_name: dict[GroundName, list[int]] = defaultdict(list)
        for index, step in enumerate(script.steps):
            by_name[step.name].append(index)
        return [Repetition(runs, self._locks(runs)) for runs in by_name.values() if len(runs) > 1]

    def _locks(self, runs: list[int]) -> set[int]:
        first = self.behaviours[runs[0]]
        return first.locks() if all(self.behaviours[run] is first for run in runs) else set()
