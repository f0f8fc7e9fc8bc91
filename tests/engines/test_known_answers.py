"""The answers that the design gives, through every engine, and those of real plans."""

import functools
from fractions import Fraction

import pytest
from unified_planning.shortcuts import PlanValidator

import up_stnu
from tests.plans.judges import makespan as makespan_of
from tests.plans.stories import bakery, borrowers, match, never_true, relay, tally, taxi, verdict
from tests.shared_inputs import REAL_RANGES, expected, real_plan
from up_stnu.clock import Clock
from up_stnu.plans.inputs.timed import timed_script
from up_stnu.plans.replay.replay import replay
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


# The table holds with all interfering events in order. These plans do better with fewer orderings.
SOONER = {
    "elevator-numeric-29": "8145.0544",
    "elevator-numeric-5": "245.0065",
    "map-analyzer-1": "840.0037",
    "openstacks-30": "205.0035",
}


@pytest.mark.parametrize("row", expected("plans"), ids=lambda row: row["problem"])
def test_real_plans(row):
    problem, plan = real_plan(row["plan"])
    validate = functools.partial(up_stnu.validate, problem, plan)
    for algorithm in ("rul", "morris", "hunsberger"):
        result = validate(uncertain=REAL_RANGES, algorithm=algorithm)
        makespan = SOONER.get(row["problem"], row["guaranteed_makespan"])
        assert (result.status.name, result.guaranteed_makespan) == (
            ("VALID", F(makespan)) if makespan else ("INVALID", None)
        )
        assert (result.network is not None) == (row["as_written"] == "valid")
    if result:
        longest = {step.instance: step.duration * F("1.25") for step in result.validation.steps if step.duration}
        executed = result.execute(longest)
        assert makespan_of(executed) == result.guaranteed_makespan
        replay(timed_script(problem, executed), result.validation.translation.rules, Clock(None), any_duration=True)
        result = validate(uncertain=REAL_RANGES, deadline=result.guaranteed_makespan - 1)
        if row["problem"] == "openstacks-30":  # the deadline prompts other chains for its stacks, which meet it
            executed = result.execute(longest)
            assert result.guaranteed_makespan == makespan_of(executed) <= F(makespan) - 1
            replay(timed_script(problem, executed), result.validation.translation.rules, Clock(None), any_duration=True)
            return
        assert result.conflict.shortfall == 1
        assert sum(step.bound * step.uses for step in result.conflict.steps) == -1
        assert len(result.conflict.account.rows) <= 9 and len(str(result.conflict).splitlines()) < 30
        with columns_set(10_000):
            assert len(str(result.conflict).splitlines()) < 14
    elif result.conflict:
        assert validate(uncertain=dict.fromkeys(result.conflict.actions, REAL_RANGES)).conflict
    else:
        assert "--retime 0.01 mends the plan" in str(result)
