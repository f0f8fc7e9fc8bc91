"""Values that depend on durations, held against trying every corner of the ranges."""

import itertools
import random
from collections import Counter
from fractions import Fraction as F

import up_stnu
from tests.file_forms import cases, save
from tests.plans.values.batteries import as_pddl, plan_text, random_battery, works


def read(battery, folder):
    domain, task = as_pddl(battery)
    problem = up_stnu.read_problem(save(folder, domain, "domain.pddl"), save(folder, task, "problem.pddl"))
    text = plan_text([(job.start, job.planned) for job in battery.jobs])
    return problem, up_stnu.read_plan(problem, save(folder, text, "jobs.plan"))


def corners(battery):
    return itertools.product(*({*job.bounds} for job in battery.jobs))


def one_after_another(durations):
    return list(zip(itertools.accumulate(durations, lambda a, b: a + b + 1, initial=0), durations, strict=False))


def test_jobs_in_turn_are_valid_just_if_every_corner_is(tmp_path):
    verdicts = Counter()
    for seed in range(cases(150)):
        battery = random_battery(random.Random(seed), in_turn=True)
        problem, plan = read(battery, tmp_path)
        result = up_stnu.validate(problem, plan)
        safe = all(works(battery, one_after_another(corner)) for corner in corners(battery))
        assert result.status.name == ("VALID" if safe else "INVALID"), seed
        verdicts[safe] += 1
        if not safe:  # the bounds that the conflict names break the plan, whatever the others take
            named = {s.actions[0].action.name: abs(s.bound) for s in result.conflict.steps if s.actions}
            for corner in corners(battery):
                durations = [named.get(f"job{index}", lasts) for index, lasts in enumerate(corner)]
                assert not works(battery, one_after_another(durations)), seed
    assert min(verdicts[True], verdicts[False]) > cases(25)


def test_jobs_that_overlap_work_in_every_execution_and_have_a_verdict_if_certain(tmp_path):
    verdicts = Counter()
    for seed in range(cases(150)):
        battery = random_battery(rng := random.Random(seed), in_turn=False)
        problem, plan = read(battery, tmp_path)
        assert up_stnu.validate(problem, plan, uncertain="0%"), seed
        given = rng.choice([{}, {}, {"starts": "fixed"}, {"uncertain": "0%"}, {"uncertain": {"job0": "controllable"}}])
        result = up_stnu.validate(problem, plan, **given)
        verdicts[result.status.name] += 1
        instances = sorted((instance for _, instance, _ in plan.timed_actions), key=str)
        between = [F(rng.randint(8 * job.bounds[0], 8 * job.bounds[1]), 8) for job in battery.jobs]
        for corner in [*corners(battery), between] if result else ():
            durations = {} if given.get("uncertain") == "0%" else dict(zip(instances, corner, strict=True))
            durations.pop(instances[0] if "uncertain" in given else None, None)
            executed = result.execute(durations)
            timed = [(start, lasts) for start, _, lasts in sorted(executed.timed_actions, key=lambda t: str(t[1]))]
            assert works(battery, timed), seed
        if result:
            assert up_stnu.validate(problem, executed, uncertain="0%"), seed
    assert min(verdicts["VALID"], verdicts["INVALID"]) > cases(20) > verdicts["UNKNOWN"]
