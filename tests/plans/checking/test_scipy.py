"""SciPy's distributions, old and new, are taken or refused in words."""

import pytest
from scipy import stats

import up_stnu
from tests.plans.stories import taxi

needs_variables = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")


def validated(distribution):
    return taxi(60).validate(uncertain=distribution, risk=0.05)


@needs_variables
@pytest.mark.parametrize(
    "make",
    [
        lambda: (stats.Normal(mu=22, sigma=4), stats.norm(22, 4)),
        lambda: (2 * stats.Uniform(a=5, b=10) + 1, stats.uniform(11, 10)),
        lambda: (stats.Binomial(n=40, p=0.5), stats.binom(40, 0.5)),
    ],
)
def test_a_random_variable_counts_as_its_frozen_twin(make):
    new, old = map(validated, make())
    assert new and (new.guaranteed_makespan, new.confidence) == (old.guaranteed_makespan, old.confidence)
    assert new.simulate(20).makespans == old.simulate(20).makespans


@needs_variables
@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: stats.vonmises(2, loc=20), "more than 1"),
        (lambda: stats.Normal, "not frozen"),
        (lambda: stats.Normal(mu=[1, 2], sigma=1), "not single numbers"),
        (lambda: stats.Normal(mu=1, sigma=-1), "does not allow"),
        (lambda: stats.Uniform(a=-2, b=-1), "no values of 0 or more"),
    ],
)
def test_what_is_no_duration_is_refused(make, cause):
    with pytest.raises(up_stnu.InputError, match=cause):
        validated(make())
