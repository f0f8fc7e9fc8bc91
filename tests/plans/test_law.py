"""Every execution of a VALID plan is itself valid as written, and no decision in it uses what has not been observed.

UP_STNU_FUZZ multiplies the plans, and UP_STNU_SEED is the first seed. With `-s`, the counts are printed.
If UP_STNU_VAL names VAL's program, it judges some executions of each plan that keeps to PDDL.
"""

import math
import os
import random
from collections import Counter

import pytest
from unified_planning.plans import TimeTriggeredPlan

import up_stnu
from tests.file_forms import cases
from tests.plans.judges import sampled_solutions
from tests.plans.simulator import AT_END, AT_START, DURATION, Simulation, mentioned
from tests.plans.sketches import TICKS, Built, Grower, flexible_plan, in_ticks, in_time, random_ties, time_at
from tests.plans.val import VAL, val_accepts
from tests.plans.value_sketches import ValueGrower
from up_stnu.clock import Clock
from up_stnu.plans.inputs.timed import timed_script
from up_stnu.plans.replay.replay import replay

FIRST_SEED = int(os.environ.get("UP_STNU_SEED", "0"))
OUTCOMES = 32  # of one plan, at most


class Case:
    """A random plan with its params. `Case(seed, values).check()` repeats a failure."""

    def __init__(self, seed, values=False):
        rng = self.rng = random.Random(seed)
        grower = ValueGrower(rng, pddl=seed % 3 == 0) if values else Grower(rng)
        self.values, self.is_for_val, self.by_val = values, VAL and grower.pddl, Counter()
        self.sketch, self.unit, self.discrete = grower.grow(), grower.unit, grower.discrete
        self.built, runs = Built(self.sketch, self.discrete), self.sketch.runs
        self.problem = self.built.problem
        self.problem.self_overlapping = rng.random() < 0.5
        self.ties = random_ties(rng, runs, self.unit) if rng.random() < 0.2 else []
        self.plan = flexible_plan(self.built, self.ties) if self.ties else self.built.plan()
        self.specs = [self._spec(run) for run in runs]
        self.reaction = rng.choice([0, 0, 0, self.unit // 2, self.unit, 2 * self.unit])
        self.params = {
            "strict": self.sketch.strict,
            "reaction_time": in_time(self.reaction),
            "starts": rng.choice(["flexible"] * 4 + ["not-before", "fixed"]),
        }
        if self.sketch.epsilon and rng.random() < 0.5:
            self.problem.epsilon = in_time(self.sketch.epsilon)
        elif self.sketch.epsilon:
            self.params["epsilon"] = in_time(self.sketch.epsilon)

    def _spec(self, run):
        around = max(0, run.lasts - self.rng.randint(0, 2) * self.unit), run.lasts + self.rng.randint(0, 4) * self.unit
        return self.rng.choice(["declared"] * 4 + ["controllable"] * 2 + [tuple(map(in_time, around)), "50%"])

    def validate(self):
        """After a conflict, one of its actions is left to the executor, so that what ends up VALID is often tight."""
        while True:
            uncertain = dict(zip(self.built.instances, self.specs, strict=True))
            result = up_stnu.validate(self.problem, self.plan, uncertain=uncertain, **self.params)
            blamed = map(self.built.instances.index, result.conflict.actions) if result.conflict else ()
            if not (blamed := [index for index in blamed if self.specs[index] != "controllable"]):
                return result
            assert str(result)
            self.specs[self.rng.choice(blamed)] = "controllable"

    def check(self):
        """Returns the number of outcomes that were executed."""
        result = self.validate()
        if not result:
            assert (self.values or result.status.name == "INVALID") and str(result)
            return 0
        translation, instances = result.validation.translation, self.built.instances
        durations = {instances.index(translation.trace.steps[i].instance): i for i in translation.links}
        ranges = {run: translation.durations[step] for run, step in durations.items()}
        self.ranges = {run: (in_ticks(bounds.lower), in_ticks(bounds.upper)) for run, bounds in ranges.items()}
        fixed, executions = result.fixed_schedule(), {}
        for outcome, parent in self.outcomes().items():
            lasts = dict(zip(self.ranges, outcome, strict=True))
            plan = result.execute({instances[run]: in_time(ticks) for run, ticks in lasts.items()})
            runs = executions[outcome] = self.built.runs(plan)
            assert all(runs[run].lasts == ticks for run, ticks in lasts.items())
            assert max(run.start + run.lasts for run in runs) <= in_ticks(result.guaranteed_makespan)
            self.require_valid(runs)
            replay(timed_script(self.problem, plan), translation.rules, Clock(None), any_duration=True)
            self.require_no_foresight(runs, executions[parent])
            if self.is_for_val and len(executions) <= 4:
                self.require_accepted(plan, runs)
            if fixed and len(executions) <= 6:
                planned = enumerate(self.built.runs(fixed))
                self.require_valid([run._replace(lasts=lasts.get(index, run.lasts)) for index, run in planned])
        if self.values and not self.discrete:
            self.require_valid_solutions(result)
        return len(executions)

    def require_valid_solutions(self, result):
        """The dispatcher does everything as soon as it can, but any other solution of the network must do as well."""
        translation = result.validation.translation
        for times in sampled_solutions(result.network, self.rng, 6):
            plan = TimeTriggeredPlan([(s.start, s.instance, s.duration) for s in translation.steps_at(times)])
            self.require_valid(self.built.runs(plan))
            replay(timed_script(self.problem, plan), translation.rules, Clock(None), any_duration=True)

    def outcomes(self):
        """Distinct outcomes, each with an earlier one to compare it with. Half differ from that one in one duration."""
        rng, bounds = self.rng, list(self.ranges.values())
        shortest, longest = (tuple(ends[side] for ends in bounds) for side in (0, 1))
        outcomes = {shortest: shortest, longest: shortest}
        for _ in range(min(OUTCOMES - 2, (3 if self.values else 10) * len(bounds))):
            parent, changed = rng.choice(list(outcomes)), rng.choice([None, rng.randrange(len(bounds))])
            outcome = tuple(self.draw(*ends) if changed in (None, i) else parent[i] for i, ends in enumerate(bounds))
            outcomes.setdefault(outcome, parent)
        return outcomes

    def draw(self, lower, upper):
        """An extreme, or a time on the grid where events meet, or one a hair from it."""
        rng, step = self.rng, self.unit if self.discrete else self.unit // 2
        if rng.random() < 0.5:
            return rng.choice([lower, upper])
        hair = 0 if self.discrete else rng.choice([0, 0, 0, 1, -1, TICKS // 1000, -TICKS // 1000, step // 2])
        return min(max(rng.randint(lower // step, upper // step) * step + hair, lower), upper)

    def require_valid(self, runs):
        simulation = Simulation(self.sketch, runs)
        assert not simulation.fault, (simulation.fault, runs)
        for index, (run, domain) in enumerate(zip(runs, simulation.domains(), strict=True)):
            assert not self.discrete or run.start % TICKS == run.lasts % TICKS == 0
            if domain and self.specs[index] in ("declared", "controllable"):
                assert domain[0] <= run.lasts <= domain[1]
                if self.discrete or self.specs[index] == "controllable":
                    assert (True, run.lasts) not in zip(run.act.opened, domain, strict=True)
            if not self.ties and self.params["starts"] != "flexible":
                delay = run.start - self.sketch.runs[index].start
                assert delay == 0 if self.params["starts"] == "fixed" else delay >= 0
        for first, lower, upper, second in self.ties:
            if first is None or first[0] != second[0] or self.specs[first[0]] == "controllable":
                assert lower <= time_at(runs, second) - time_at(runs, first) <= (math.inf if upper is None else upper)

    def require_accepted(self, plan, runs):
        """By VAL, if it accepts the plan as written. It computes in floats, so times must be short decimals.

        Nor may an event fall on the opening of a `hold-during`, or a strict comparison govern an effect: see the table
        of differences in docs/guarantees.md.
        """
        openings = {rule.times[0] for rule in self.sketch.rules if rule.word == "hold-during"}
        guards = str([change.guard for run in runs for change in run.act.changes])
        if "LT" in guards or any(run.start in openings or run.start + run.lasts in openings for run in runs):
            return
        free = {run.act for run, spec in zip(runs, self.specs, strict=True) if spec not in ("declared", "controllable")}
        declared = {run.act for run in runs} - free
        if all(run.lasts and run.start % 24 == run.lasts % 24 == 0 for run in runs if run.act.bounds):
            is_accepted = val_accepts(self.sketch, plan, declared)
            assert is_accepted or not val_accepts(self.sketch, self.built.plan(), declared), ("VAL", plan)
            self.by_val["accepted" if is_accepted else "refused, as is the plan as written"] += 1

    def require_no_foresight(self, one, other):
        """Until the executor can tell two outcomes apart, whatever shows a decision of its own shows the same one."""
        differing = [(a, b) for a, b in ((one[i], other[i]) for i in self.ranges) if a.start == b.start and a != b]
        told_apart = min((a.start + min(a.lasts, b.lasts) for a, b in differing), default=math.inf) + self.reaction
        for index, (a, b) in enumerate(zip(one, other, strict=True)):
            events = (AT_START, AT_END, *(c.when for c in a.act.changes), *(need.first for need in a.act.needs))
            for from_end, delay in events if a != b else ():
                if min(run.start + run.lasts * from_end for run in (a, b)) + delay < told_apart:
                    decided = index, from_end and index not in self.ranges
                    assert time_at(one, decided) == time_at(other, decided), ("foresight", one, other)

    def features(self):
        acts = [run.act for run in self.sketch.runs]
        present = {
            "plans": True,
            "discrete": self.discrete,
            "flexible plan": self.ties,
            "strict": self.sketch.strict,
            "epsilon": self.sketch.epsilon,
            "reaction time": self.reaction,
            "chosen": "controllable" in self.specs,
            "open bound": any(any(act.opened) for act in acts),
            "computed duration": any(act.stretch for act in acts),
            "offset": any(change.when.delay for act in acts for change in act.changes),
            f"starts {self.params['starts']}": True,
        }
        if self.values:
            conditions = [need.condition for act in acts for need in act.needs]
            present |= {
                "battery": any(DURATION in mentioned(change.amount) for act in acts for change in act.changes),
                "continuous effect": any(act.flows for act in acts),
                "strict bound": any(condition[0] == "LT" for condition in conditions),
                "unset fluent": any("u" in mentioned(condition) for condition in conditions),
                "PDDL 3": self.sketch.rules,
            }
        return [name for name, there in present.items() if there]


@pytest.mark.parametrize(("values", "features"), [(False, 13), (True, 18)], ids=["orderings", "values"])
def test_the_law(values, features):
    seeds, valid, by_val, outcomes = range(FIRST_SEED, FIRST_SEED + cases(200)), Counter(), Counter(), 0
    for seed in seeds:
        try:
            case = Case(seed, values)
            executed = case.check()
        except Exception as error:
            raise AssertionError(f"the law fails with UP_STNU_SEED={seed}") from error
        outcomes, by_val = outcomes + executed, by_val + case.by_val
        valid.update(case.features() if executed else ())
    print(f"\n{outcomes} outcomes, from the seeds {seeds[0]} to {seeds[-1]}; VALID: {dict(valid)}; VAL: {dict(by_val)}")
    assert outcomes > (2 if values else 5) * len(seeds)
    assert len(valid) == features and min(valid.values()) > len(seeds) / 100
