"""Verdicts on damaged plans, held against validators that others wrote."""

from collections import Counter
from fractions import Fraction

import pytest
from unified_planning.plans import TimeTriggeredPlan

import up_stnu
from tests.file_forms import cases
from tests.network.judges import outcomes
from tests.plans.outside import damaged, kairos_judge, pddl_case, pddl_texts
from tests.shared_inputs import expected, real_plan

ROWS = expected("plans", "damaged.tsv")


def valid_as_written(problem, plan, **params):
    result = up_stnu.validate(problem, plan, uncertain="0%", **params)
    assert result.is_definitive_result()
    return result.network is not None


@pytest.mark.parametrize("name", sorted({row["plan"] for row in ROWS}))
def test_real_plans_get_the_verdicts_of_val(name):
    problem, plan = real_plan(name)
    for row in (row for row in ROWS if row["plan"] == name):
        steps, index = list(plan.timed_actions), int(row["step"]) - 1
        step = steps[index]
        moved = [(Fraction(row["to"]), *step[1:])] if row["damage"] == "move" else []
        steps[index : index + 1] = [step, step] if row["damage"] == "copy" else moved
        broken = TimeTriggeredPlan(steps)
        assert valid_as_written(problem, broken, strict=True) == (row["val"] == "valid"), row
        assert valid_as_written(problem, broken) == (row["val"] == "valid" or row["some_order"] == "yes"), row


def kairos_can_miss_a_read(sketch):
    """Unlike PDDL 2.1, it does not count what a duration reads, nor a disjunct beside one that it can show to hold."""
    acts = [run.act for run in sketch.runs]
    conditions = [need.condition for act in acts for need in act.needs if not need.left_open]
    return any(condition[0] in ("OR", "AND", "IMPLIES") for condition in conditions) or any(a.stretch for a in acts)


def test_the_strict_verdict_is_that_of_kairos():
    verdicts = Counter()
    for seed in range(cases(60)):
        rng, built = pddl_case(seed)
        accepts = kairos_judge(*pddl_texts(built.problem))
        for plan in [built.plan(), *(damaged(rng, built.plan()) for _ in range(8))]:
            valid = valid_as_written(built.problem, plan, strict=True)
            if valid != accepts(plan):
                report = str(up_stnu.validate(built.problem, plan, strict=True))
                assert not valid and "interfere" in report and kairos_can_miss_a_read(built.sketch), (seed, plan)
                verdicts["missed"] += 1
            verdicts[valid, valid or valid_as_written(built.problem, plan)] += 1
    assert verdicts.pop("missed", 0) < cases(5)
    assert len(verdicts) == 3 and min(verdicts.values()) > cases(10)


def test_kairos_accepts_the_executions_under_strict():
    executed = 0
    for seed in range(cases(100)):
        rng, built = pddl_case(seed)
        if result := up_stnu.validate(built.problem, built.plan(), strict=True):
            accepts, translation = kairos_judge(*pddl_texts(built.problem)), result.validation.translation
            bounds = {built.instances[step]: translation.durations[step][1:3] for step in translation.links}
            for durations in outcomes(rng, bounds, extra=3):
                assert accepts(result.execute(durations)), (seed, durations)
                executed += 1
    assert executed > cases(200)
