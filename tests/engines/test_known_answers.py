"""The answers that the design gives, through every engine, and those of real plans."""

import functools
from fractions import Fraction

import pytest
from unified_planning.shortcuts import PlanValidator

import up_stnu
from tests.plans.stories import bakery, borrowers, match, never_true, relay, tally, taxi, verdict
from tests.shared_inputs import REAL_RANGES, expected, real_plan
from up_stnu.wrapping import columns_set

ENGINES = ["stnu", "stnu-morris", "stnu-hunsberger"]
F = Fraction


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("story", "params", "answer"),
    [
        (taxi(60), {}, 30),
        (taxi(25), {}, (["ride"], F("5.001"))),  # 30 + 0.001 - 25
        (relay(), {}, F("12.001")),
        (relay(), {"deadline": 12}, (["a", "b"], F("0.001"))),
        (relay(), {"deadline": 12.001}, F("12.001")),
        (relay(), {"starts": "fixed"}, (["a", "b"], F("4.991"))),  # 10 + 0.001 - 5.01
        (match(6), {}, 6),
        (match(7), {}, (["light", "mend"], 1)),
        (bakery(13), {}, F("13.001")),
        (bakery(15), {}, (["attend", "bake"], F("1.002"))),  # 5 + 2 * 0.001 - 4
        (tally(counting=True), {"deadline": 10}, 10),
        (tally(counting=False), {"deadline": 10}, 10),
        (never_true(), {}, "INVALID"),
        (borrowers(1), {}, "INVALID"),
    ],
)
def test_small_problems(engine, story, params, answer):
    up_stnu.register()
    with PlanValidator(name=engine, params=params) as validator:
        result = validator.validate(story.problem, story.plan)
    assert (verdict(result), result.engine_name) == (answer, engine)
    assert result.stats is None or result.stats.algorithm == (engine.removeprefix("stnu-").replace("stnu", "rul"))


@pytest.mark.parametrize("row", expected("plans"), ids=lambda row: row["problem"])
def test_real_plans(row):
    problem, plan = real_plan(row["plan"])
    validate = functools.partial(up_stnu.validate, problem, plan)
    for algorithm in ("rul", "morris", "hunsberger"):
        result = validate(uncertain=REAL_RANGES, algorithm=algorithm)
        # The table holds with all interfering events in order. Fewer orderings can only do better.
        assert result.status.name == ("VALID" if row["problem"] == "map-analyzer-1" else row["status"])
        assert not row["guaranteed_makespan"] or result.guaranteed_makespan <= F(row["guaranteed_makespan"])
        assert (result.network is not None) == (row["as_written"] == "valid")
    if result:
        result = validate(uncertain=REAL_RANGES, deadline=result.guaranteed_makespan - 1)
        assert result.conflict.shortfall == 1
        assert sum(step.bound * step.uses for step in result.conflict.steps) == -1
        assert len(result.conflict.account.rows) <= 9 and len(str(result.conflict).splitlines()) < 30
        with columns_set(10_000):
            assert len(str(result.conflict).splitlines()) < 14
    elif result.conflict:
        assert validate(uncertain=dict.fromkeys(result.conflict.actions, REAL_RANGES)).conflict
    else:
        assert "--retime 0.01 mends the plan" in str(result)
