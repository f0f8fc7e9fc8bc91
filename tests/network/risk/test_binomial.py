"""The bound, against the binomial sum in fractions and against SciPy."""

import math
import random
from fractions import Fraction as F

from scipy import stats

from up_stnu.network.risk.binomial import lower_bound, shows_at_least


def test_the_tail_is_never_too_small_and_hardly_too_large():
    rng = random.Random(0)
    for _ in range(60):
        runs, p = rng.randint(1, 80), F(rng.randint(1, 998), 999)
        hits = rng.randint(math.floor(p * runs) + 1, runs)
        tail = sum(math.comb(runs, k) * p**k * (1 - p) ** (runs - k) for k in range(hits, runs + 1))
        assert not shows_at_least(p, hits, runs, tail * (1 - F(1, 10**40)))
        assert shows_at_least(p, hits, runs, tail * (1 + F(1, 10**20)))


def test_the_bound_is_clopper_and_pearsons_rounded_down():
    for successes, runs in (1, 1), (400, 400), (3990, 4096), (90, 30_000), (65_000, 65_536):
        truth = stats.beta.ppf(1e-8, successes, runs - successes + 1)
        assert truth - 1e-6 < lower_bound(successes, runs, F(1, 10**8), F(1, 20)) <= truth
    assert lower_bound(0, 50, F(1, 10**8), F(1, 20)) == 0
