"""The framework's own example problems, through each engine by name."""

from collections import Counter

import pytest
from unified_planning.plans import PlanKind
from unified_planning.shortcuts import PlanValidator
from unified_planning.test.examples import get_example_problems

import up_stnu

BEYOND_US = {"PROCESSES", "EVENTS", "NON_LINEAR_CONTINUOUS_EFFECTS"}


@pytest.fixture(scope="module")
def known():
    cases = get_example_problems()
    plans = [(name, case.problem, plan, "VALID") for name, case in cases.items() for plan in case.valid_plans]
    plans += [(name, case.problem, plan, "INVALID") for name, case in cases.items() for plan in case.invalid_plans]
    faulty = cases["basic_undef_numeric"].problem  # release 1.3.0 starts it at 1, so its "valid" plan misses the goal
    faulty.set_initial_value(faulty.fluent("value")(faulty.object("o1")), 0)
    return plans


@pytest.mark.parametrize("engine", ["stnu", "stnu-morris", "stnu-hunsberger"])
def test_every_plan_gets_its_known_verdict(engine, known):
    up_stnu.register()
    kinds = Counter()
    with PlanValidator(name=engine) as validator:
        assert validator.get_credits().name == "up-stnu"
        for name, problem, plan, status in known:
            kind = problem.kind
            assert validator.supports_plan(plan.kind)
            assert validator.supports(kind) == BEYOND_US.isdisjoint(kind.features), name
            if validator.supports(kind):
                assert validator.validate(problem, plan).status.name == status, name
                kinds[plan.kind] += 1
            else:
                assert up_stnu.validate(problem, plan).status.name in (status, "UNKNOWN"), name
    assert kinds.total() >= 69 and kinds[PlanKind.HIERARCHICAL_PLAN] >= 2
