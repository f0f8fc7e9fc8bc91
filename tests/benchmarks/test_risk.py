import random

import up_stnu
from tests.benchmarks.risk import Dream, drive
from tests.shared_inputs import SHARED, needs_shared


@needs_shared
def test_the_chance_is_what_the_benchmarks_own_judge_sees_online():
    path = SHARED / "probabilistic" / "STN_a3_i4_s3_t6000-original_2.json"
    judge, outcome, rng = Dream(path), up_stnu.check(up_stnu.read_network(path)), random.Random(0)
    draws = [judge.draw(rng) for _ in range(200)]
    succeeded = [judge.succeeds(drive(outcome.dispatcher(best_effort=True), durations)) for durations in draws]
    assert all(judge.succeeds_with_hindsight(draw) for draw, success in zip(draws, succeeded, strict=True) if success)
    assert any(succeeded) and abs(sum(succeeded) / 200 - outcome.chance().estimate) < 0.1
