from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from up_stnu import InputError, Stnu
from up_stnu.network.risk.durations import Durations


def drawn(spec, lower, upper, runs=4000, **options):
    net = Stnu()
    net.add_link("A", lower, upper, "C", distribution=spec)
    durations = Durations(net.arrays, **options)
    return [Fraction(tick, durations.scale) for tick in durations.draw(runs, np.random.default_rng(1))[:, 0].tolist()]


@pytest.mark.parametrize(
    ("spec", "lower", "upper", "judge"),
    [
        (None, 2, 5, stats.uniform(2, 3)),
        (None, 0, 10**30, stats.uniform(0, 1e30)),
        ("uniform(1, 4)", 2, 5, stats.uniform(2, 2)),
        ("normal(1, 2)", 0, 4, stats.truncnorm(-0.5, 1.5, 1, 2)),
        ("normal(10, 1)", 20, 30, stats.truncnorm(10, 20, 10, 1)),
        ("normal(1e20, 1e19)", 0, 10**21, stats.norm(1e20, 1e19)),
        ("triangular(8, 10, 16)", 0, 20, stats.triang(0.25, 8, 8)),
        ("pert(8, 10, 16)", 0, 20, stats.beta(2, 4, 8, 8)),
        (stats.expon(scale=2), 0, 3, stats.truncexpon(1.5, scale=2)),
    ],
)
def test_draws_follow_the_distribution_within_the_bounds(spec, lower, upper, judge):
    values = drawn(spec, lower, upper)
    assert lower <= min(values) and max(values) <= upper
    assert stats.kstest(np.array(values, float), judge.cdf).pvalue > 0.01


def test_a_lognormal_has_the_stated_mean_and_deviation_and_may_be_unbounded():
    values = np.array(drawn("lognormal(10, 4)", 0, 1, 20_000, unbounded=[0]), float)
    assert (values.mean(), values.std()) == pytest.approx((10, 4), abs=0.1)


@pytest.mark.parametrize(
    ("spec", "whole", "shares"),
    [
        (["4/3", "4/3", 2, 9, 0], False, {Fraction(4, 3): 2 / 3, 2: 1 / 3}),
        (stats.binom(3, 0.5), False, {1: 3 / 7, 2: 3 / 7, 3: 1 / 7}),
        (stats.binom(1, 0.25, loc=1.1), False, {Fraction("1.1"): 0.75, Fraction("2.1"): 0.25}),
        (stats.rv_discrete(values=([1.5, 3], [0.2, 0.8])), False, {1.5: 0.2, 3: 0.8}),
        (None, True, {1: 1 / 3, 2: 1 / 3, 3: 1 / 3}),
        ([1.5, 2.4, 3.4, 3.5], True, {2: 2 / 3, 3: 1 / 3}),
        ("triangular(1, 2, 3)", True, {1: 1 / 8, 2: 3 / 4, 3: 1 / 8}),
    ],
)
def test_discrete_durations_are_exact(spec, whole, shares):
    counts = Counter(drawn(spec, 1, 3, whole=whole))
    assert {value: count / 4000 for value, count in counts.items()} == pytest.approx(shares, abs=0.025)


def test_bounds_far_out_in_a_tail_are_refused():
    with pytest.raises(InputError, match=r"normal\(1, 1\) leaves nothing from 100 to 101"):
        drawn("normal(1, 1)", 100, 101)
