"""Seeded problems in the shape that PDDL gives them, so that writing one out loses nothing."""

import random
from fractions import Fraction

from unified_planning import shortcuts as up

from tests.plans.stories import END, START

INTERVALS = [START, END, up.OpenTimeInterval(START, END)]


class RandomProblem:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.problem = problem = up.Problem("random-problem", initial_defaults={up.BoolType(): False})
        self.types, self.variables = [], 0
        for index in range(rng.randint(1, 3)):
            self.types.append(up.UserType(f"kind{index}", rng.choice([None, *self.types])))
            problem.add_objects(up.Object(f"o{index}_{n}", self.types[-1]) for n in range(rng.randint(1, 2)))
        self.facts = [self.fluent(f"p{index}", up.BoolType()) for index in range(3)]
        self.numbers = [self.fluent(f"f{index}", up.RealType()) for index in range(3)]
        for index in range(rng.randint(1, 3)):
            problem.add_action(rng.choice([self.instant, self.durative, self.durative])(f"act-{index}"))
        for _ in range(rng.randrange(8)):
            problem.set_initial_value(self.use(self.facts, []), True)
            problem.set_initial_value(self.use(self.numbers, []), self.constant() * rng.choice([1, -1]))
        for time in rng.sample(range(1, 99), rng.randrange(3)):
            problem.add_timed_effect(up.StartTiming(Fraction(time, 4)), self.use(self.facts, []), rng.random() < 0.5)
        problem.add_goal(self.condition([]))
        if rng.random() < 0.5:
            kind = rng.choice([up.MinimizeExpressionOnFinalState, up.MaximizeExpressionOnFinalState])
            problem.add_quality_metric(rng.choice([up.MinimizeMakespan(), kind(self.number([]))]))

    def signature(self, most):
        """The writer renames a parameter whose name another has with another type."""
        kinds = self.rng.choices(self.types, k=self.rng.randint(0, most))
        return {f"x{index}_{kind.name}": kind for index, kind in enumerate(kinds)}

    def fluent(self, name, kind):
        return self.problem.add_fluent(name, kind, **self.signature(2))

    def constant(self):
        return Fraction(self.rng.randint(2, 999), self.rng.choice([1, 1, 10, 1000]))

    def term(self, kind, scope):
        fitting = [term for term in scope if kind.is_compatible(term.type)]
        return self.rng.choice(fitting if fitting and self.rng.random() < 0.8 else list(self.problem.objects(kind)))

    def use(self, fluents, scope):
        fluent = self.rng.choice(fluents)
        return fluent(*(self.term(parameter.type, scope) for parameter in fluent.signature))

    def variable(self):
        self.variables += 1
        return up.Variable(f"v{self.variables}", self.rng.choice(self.types))

    def number(self, scope, depth=2):
        if not depth or self.rng.random() < 0.5:
            return self.use(self.numbers, scope)
        right = self.rng.choice([self.constant(), self.use(self.numbers, scope)])
        # The writer turns sums and products round, and the simplifier flattens them.
        return self.rng.choice([up.Minus, up.Div])(self.number(scope, depth - 1), right)

    def condition(self, scope):
        """The writer simplifies, so this is one that simplifying leaves alone."""
        while (condition := self.formula(scope, 2)).simplify() is not condition or condition.is_constant():
            pass
        return condition

    def formula(self, scope, depth):
        rng = self.rng
        match rng.randrange(8 if depth else 4):
            case 0 | 1:
                return self.use(self.facts, scope)
            case 2:
                right = rng.choice([self.constant(), self.number(scope)])
                return rng.choice([up.LT, up.LE, up.GT, up.GE, up.Equals])(self.number(scope), right)
            case 3:
                kind = rng.choice(self.types)
                return up.Equals(self.term(kind, scope), self.term(kind, scope))
            case 4:
                return up.Not(self.formula(scope, depth - 1))
            case 5:
                variable = self.variable()
                return rng.choice([up.Forall, up.Exists])(self.formula([*scope, variable], depth - 1), variable)
        return rng.choice([up.And, up.Or, up.Implies])(self.formula(scope, depth - 1), self.formula(scope, depth - 1))

    def add_effects(self, action, *timing):
        rng = self.rng
        for number in self.numbers[: rng.randint(1, 3)]:
            variables = [self.variable()] if rng.random() < 0.3 else []
            scope = [*action.parameters, *variables]
            condition = self.condition(scope) if rng.random() < 0.4 else True
            if rng.random() < 0.5:
                action.add_effect(*timing, self.use(self.facts, scope), rng.random() < 0.5, condition, variables)
            else:
                add = rng.choice([action.add_effect, action.add_increase_effect, action.add_decrease_effect])
                add(*timing, self.use([number], scope), self.number(scope), condition, variables)

    def instant(self, name):
        action = up.InstantaneousAction(name, **self.signature(3))
        action.add_precondition(self.condition(action.parameters))
        self.add_effects(action)
        return action

    def durative(self, name):
        rng, action = self.rng, up.DurativeAction(name, **self.signature(3))
        (low,) = self.problem.environment.expression_manager.auto_promote(self.constant())
        low = rng.choice([low, self.number(action.parameters)])
        bounds = up.DurationInterval(low, up.Int(1000), rng.random() < 0.3, rng.random() < 0.3)
        action.set_duration_constraint(rng.choice([bounds, up.FixedDuration(low)]))
        for _ in range(rng.randrange(4)):
            action.add_condition(rng.choice(INTERVALS), self.condition(action.parameters))
        for timing in rng.sample([START, END], rng.randint(1, 2)):
            self.add_effects(action, timing)
        return action
