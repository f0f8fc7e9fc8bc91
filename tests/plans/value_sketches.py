"""Random plans with values that depend on durations, and with PDDL 3. All numbers are round, so bounds are touched."""

from fractions import Fraction

from tests.plans.simulator import AT_END, AT_START, DURATION, FLOWING, TICKS, Change, Flow, Need, Rule, Simulation, When
from tests.plans.sketches import Grower
from up_stnu.plans.model.extensions import OPERATORS


class ValueGrower(Grower):
    """`x` is a battery that can also change continuously, and `u` has no value at first."""

    def __init__(self, rng, pddl=False):
        super().__init__(rng, pddl, conditional=0.08)
        self.unit, self.sketch.epsilon = TICKS, self.sketch.epsilon * TICKS // self.unit
        self.sketch.initial |= {FLOWING: Fraction(rng.randint(0, 6)), "u": None}
        self.real = rng.choice([0.3, 0.6, 0.9])  # the share of conditions that are on those two

    def grow(self):
        rng, size = self.rng, self.rng.choice([2, 2, 3, 3, 4, 5])
        for index in range(size):
            self.add_act(f"a{index}", size - 2)
        # A plan that has few kinds of things has them more often, so that they meet.
        writers = [self.effect, self.loan, self.timed_effect, self.define, *[self.charge, self.flow] * 3]
        readers = [self.condition, self.either, self.demand, self.rule, self.milestone, self.compute]
        readers += [self.condition, self.tight_condition, self.tight_condition]
        additions = rng.choices(rng.sample(writers, 4), k=rng.randint(3, 2 * size + 1))
        additions += rng.choices(rng.sample(readers, rng.randint(1, 3)), k=rng.randint(2, 2 * size))
        for addition in additions:
            addition(rng.choice(self.sketch.runs).act)
        return self.sketch

    def formula(self, depth=2):
        rng = self.rng
        if rng.random() > self.real or (depth and rng.random() < 0.2):
            return super().formula(depth)
        amount, level = rng.choice([FLOWING] * 5 + ["u", "u", ("PLUS", FLOWING, "n")]), rng.randint(-2, 9)
        if rng.random() < 0.06:
            amount, level = ("TIMES", FLOWING, FLOWING), level**2
        return rng.choice(["LE", "LT"] * 4 + ["EQUALS"]), *rng.sample([amount, level], 2)

    def amount(self, act):
        timed = [DURATION, ("TIMES", -1, DURATION), ("PLUS", DURATION, -2)] if act.bounds else []
        return self.rng.choice([*timed, *timed, 1, -1, 3, "u", "n"])

    def charge(self, act):
        guard = self.formula(0) if self.rng.random() < self.conditional else True
        self.attempt((act.changes, Change(self.when(act), FLOWING, self.rng.random() < 0.8, self.amount(act), guard)))

    def define(self, act):
        amount = self.rng.choice([self.amount(act), 2, FLOWING])
        self.attempt((act.changes, Change(self.when(act), "u", False, amount)))

    def flow(self, act):
        if act.bounds and not act.flows:
            rng, planned = self.rng, next(run.lasts for run in self.sketch.runs if run.act is act)
            timed = [] if self.pddl else [("PLUS", DURATION, -(planned // TICKS))] * 2  # which VAL cannot read
            rate = rng.choice([1, -1] * 3 + [2, -2, "n", "u", *timed])
            ends = (self.when(act), self.when(act)) if self.offsets and rng.random() < 0.4 else (AT_START, AT_END)
            if self.offsets and rng.random() < 0.1:  # empty as planned
                ends = rng.choice([(When(True, -planned), AT_START), (AT_START, When(True, -planned))])
            self.attempt((act.flows, Flow(*ends, rate)))

    def either(self, act):
        """A disjunction that may read `u` before it has a value."""
        self.define(self.rng.choice(self.sketch.runs).act)
        when = self.when(act)
        self.attempt((act.needs, Need(when, when, False, ("OR", ("LT", 0, "u"), self.formula(0)))))

    def levels(self, act):
        """The values of `x` while the act runs, and as it starts and ends, if some durations take an extreme."""
        rng, runs = self.rng, self.sketch.runs
        varied = [r._replace(lasts=rng.choice(r.act.bounds)) if r.act.bounds and not r.act.stretch else r for r in runs]
        if (trial := Simulation(self.sketch, varied)).fault:
            trial = Simulation(self.sketch)
        start, _, lasts = next(run for run in trial.runs if run.act is act)
        inside = [*trial.between(start, start + lasts)] if lasts else []
        return [int(state[FLOWING]) for state in (trial.before(start), *inside, trial.before(start + lasts))]

    def tight_condition(self, act):
        """A limit on `x` that some outcome just reaches."""
        rng, levels = self.rng, self.levels(act)
        ends = rng.choice([(AT_START, AT_END)] * 3 + [(AT_START, AT_START), (AT_END, AT_END)])
        first, last = ends if act.bounds else (AT_START, AT_START)
        levels = [levels[-1 if first.from_end else 0]] if first == last else levels[1:]
        limit = rng.choice(["LE", "LT"]), *rng.choice([(min(levels), FLOWING), (FLOWING, max(levels))])
        self.attempt((act.needs, Need(first, last, first != last and (self.pddl or rng.random() < 0.6), limit)))

    def milestone(self, act):
        """`x` must reach what it does while the act runs, about then."""
        rng, start = self.rng, next(run.start for run in self.sketch.runs if run.act is act)
        level = rng.choice(self.levels(act))
        reached = "LE", *((level, FLOWING) if level > self.sketch.initial[FLOWING] else (FLOWING, level))
        self.attempt((self.sketch.rules, Rule("within", ((start // TICKS + rng.randint(0, 3)) * TICKS,), (reached,))))

    def rule(self, _):
        rng = self.rng
        operator = OPERATORS[rng.choice([*OPERATORS, "within", "within"])]
        conditions = tuple(self.formula(1) for _ in range(operator.conditions))
        if operator.word == "always":
            self.attempt((self.sketch.always, conditions[0]))
        else:
            times = tuple(time * TICKS for time in sorted(rng.sample(range(1, 10), operator.times)))
            self.attempt((self.sketch.rules, Rule(operator.word, times, conditions)))

    def compute(self, act):
        """Make one bound of the duration, or both, depend on a value."""
        rng, runs = self.rng, [run for run in self.sketch.runs if run.act is act]
        fluent = rng.choice([FLOWING, "u"])
        more = Simulation(self.sketch).before(runs[0].start)[fluent]
        if act.bounds and not act.stretch and len(runs) == 1 and more is not None:
            bounds, sides = act.bounds, rng.choice([(True, True), (True, False), (False, True)])
            act.stretch, act.stretched = (fluent, TICKS), sides
            act.bounds = tuple(end - int(more * TICKS) * side for end, side in zip(bounds, sides, strict=True))
            if Simulation(self.sketch).fault:
                act.stretch, act.stretched, act.bounds = None, (True, True), bounds
