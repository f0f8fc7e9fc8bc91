"""What shares nothing with the rest changes no answer: idle steps, unrelated constraints, a metric, the back end."""

from collections import Counter
from fractions import Fraction

import pytest
from unified_planning.model import MinimizeActionCosts, MinimizeMakespan

import up_stnu
from tests.file_forms import cases
from tests.plans.simulator import AT_END, DURATION, FLOWING, TICKS, Act, Change, Rule, Run, mentioned
from tests.plans.sketches import Built, in_time
from tests.plans.test_law import FIRST_SEED, Case


def answer(case, metric=None, **params):
    built = Built(case.sketch, case.discrete)
    built.problem.self_overlapping, built.problem.epsilon = case.problem.self_overlapping, case.problem.epsilon
    if metric:
        built.problem.add_quality_metric(metric(built.problem))
    uncertain = dict(zip(built.instances, case.specs, strict=True))
    result = up_stnu.validate(built.problem, built.plan(), uncertain=uncertain, **case.params, **params)
    return result.status.name, result.guaranteed_makespan


def costs(problem):
    return MinimizeActionCosts(dict.fromkeys(problem.actions, problem.fluent("n") + 9))


def add_unrelated_rules(case):
    first = case.rng.randint(1, 6) * TICKS + (0 if case.discrete else case.rng.choice([0, TICKS // 3]))
    case.sketch.initial["calm"] = True
    case.sketch.rules += [Rule("hold-during", (first, first + TICKS), ("calm",)), Rule("within", (first,), ("calm",))]


def add_idle_step(case):
    """An uncertain one, with a battery of its own. Returns the time by which it is sure to end."""
    start = case.rng.randint(0, 6) * TICKS + (0 if case.discrete else case.rng.choice([0, TICKS // 3]))
    case.sketch.initial["spare"] = Fraction(0)
    act = Act("idle", (TICKS, 2 * TICKS), changes=[Change(AT_END, "spare", True, DURATION)])
    case.sketch.runs.append(Run(start, act, TICKS))
    case.specs.append("declared")
    return in_time(2 * TICKS + (0 if case.params["starts"] == "flexible" else start))


def is_watched(sketch):
    """PDDL 3 looks at a flowing value whenever anything happens, so no step is idle for such a constraint."""
    conditions = [c for rule in sketch.rules if not rule.word.startswith("hold-") for c in rule.conditions]
    return any(run.act.flows for run in sketch.runs) and any(FLOWING in mentioned(c) for c in conditions)


def check(seed, values):
    case = Case(seed, values)
    status, makespan = expected = answer(case)
    assert answer(case, [costs, lambda _: MinimizeMakespan()][seed % 2]) == expected, "a metric"
    assert answer(case, backend="python", algorithm=["rul", "morris", "hunsberger"][seed % 3]) == expected, "back end"
    add_unrelated_rules(case)
    assert answer(case) == expected, "unrelated constraints"
    if not is_watched(case.sketch):
        end = add_idle_step(case)
        assert answer(case) == (status, None if makespan is None else max(makespan, end)), "an idle step"
    return status


@pytest.mark.parametrize("values", [False, True], ids=["orderings", "values"])
def test_the_second_law(values):
    statuses = Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + cases(60)):
        try:
            statuses[check(seed, values)] += 1
        except Exception as error:
            raise AssertionError(f"the second law fails with UP_STNU_SEED={seed}") from error
    assert min(statuses["VALID"], statuses["INVALID"]) > cases(5)
