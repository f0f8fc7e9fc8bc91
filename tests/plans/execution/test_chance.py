"""Values that are judged in bulk, held against a replay of every run and against a plain simulation."""

import random
from collections import Counter
from fractions import Fraction as F

import pytest

import up_stnu
from tests.file_forms import cases
from tests.plans.test_law import FIRST_SEED, Case
from tests.plans.values.batteries import Battery, Job, random_battery, works
from tests.plans.values.test_batteries import read
from up_stnu.network.execution import preparation
from up_stnu.plans.execution import chance
from up_stnu.plans.execution.doubts import Doubts


@pytest.fixture
def judged(monkeypatch):
    """Lists each run that is settled in bulk, with whether it fails, after holding that against a replay."""
    monkeypatch.setattr(preparation, "TUNED_POINTS", 0)
    monkeypatch.setattr(preparation, "SAMPLES", 50)
    settle, found = chance.with_doubts_settled, []

    def settled_twice(shared, batch, clock):
        replayed, fails = set(), shared.doubts.fails
        shared.doubts.fails = lambda times, clock: replayed.add(tuple(times.values())) or fails(times, clock)
        settled = settle(shared, batch, clock)
        for column, before, after in zip(batch.runs.times.T.tolist(), batch.broken, settled.broken, strict=True):
            times = {
                name: F(t, batch.runs.policy.scale) for name, t in zip(shared.prepared.net.points, column, strict=True)
            }
            if before == chance.SUCCESS and tuple(times.values()) not in replayed:
                assert fails(times, clock) == (after == chance.SPOILT)
                found.append((list(shared.translation.steps_at(times)), after == chance.SPOILT))
        return settled

    monkeypatch.setattr(chance, "with_doubts_settled", settled_twice)
    return found


def test_random_batteries(judged, tmp_path):
    seen = Counter()
    for seed in range(FIRST_SEED, FIRST_SEED + cases(18)):
        battery = random_battery(random.Random(seed), in_turn=seed % 2 == 0)
        params = {"uncertain": "90%"} if seed % 3 else {"uncertain": "60%", "risk": 0.9}
        up_stnu.validate(*read(battery, tmp_path), **params).chance(12, seed)
        while judged:
            steps, fails = judged.pop()
            assert works(battery, [(step.start, step.duration) for step in sorted(steps, key=str)]) != fails, seed
            seen[fails] += 1
    assert min(seen[True], seen[False]) > cases(9)


def test_random_plans_with_values(judged):
    for seed in range(FIRST_SEED, FIRST_SEED + cases(30)):
        case = Case(seed, values=True)
        result = up_stnu.validate(case.problem, case.plan, uncertain="60%", **case.params)
        try:
            result.network and result.chance(12, seed)
        except AssertionError as error:
            raise AssertionError(f"UP_STNU_SEED={seed}") from error
    assert 0 < sum(fails for _, fails in judged) < len(judged)


@pytest.mark.parametrize("in_turn", [True, False])
def test_a_battery_needs_no_replay(in_turn, tmp_path, monkeypatch):
    """The charge lasts just if the durations, each from 1 to 3, add up to no more than their mean."""
    flowing = Job(0, 2, (1, 3), -1, ("increase", 0, 0), 0, (("over all", ">=", 0),))
    at_once = Job(0, 2, (1, 3), 0, ("increase", -1, 0), 0, ())
    jobs = [flowing._replace(start=3 * index) if in_turn else at_once for index in range(8)]
    result = up_stnu.validate(*read(Battery(16, jobs, (">=", 0), in_turn), tmp_path))
    monkeypatch.delattr(Doubts, "fails")
    found = result.chance(400)
    assert 0.4 < found.low < 0.5 < found.high < 0.6
