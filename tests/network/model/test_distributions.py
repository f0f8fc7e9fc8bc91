import pickle
from fractions import Fraction

import pytest
from scipy import stats

from up_stnu import InputError, Stnu
from up_stnu.network.model.distributions import absolute, is_distribution, parse


def test_specs_compare_by_value_and_survive_pickling():
    def specs():
        texts = ["normal(10, 2)", "lognormal(10, 2)", "triangular(8, 10, 15)", "uniform(8, 12)"]
        return [*texts, [1, 2], [1, 2, 2], stats.gamma(2), stats.gamma(3), stats.poisson(3), stats.poisson(3, 1)]

    made = list(map(absolute, specs()))
    assert made == pickle.loads(pickle.dumps(made)) == list(map(absolute, specs()))
    assert len(set(made)) == len(made)
    assert parse(stats.norm(10, 2)) == parse(stats.norm(scale=2, loc=10))


def test_a_support_is_exact():
    assert parse(stats.uniform(0.1, 0.2)).support == (Fraction("0.1"), Fraction("0.3"))
    assert parse(stats.poisson(3, loc=-1.25)).support == (Fraction("0.75"), None)


def test_a_share_of_the_planned_duration():
    assert parse(" LogNormal( 10 % )").about(30) == parse("lognormal(30, 3)")
    assert parse("normal(10%)").about(0).support == (0, 0)
    assert is_distribution("normal(1") and not any(map(is_distribution, ["10%", "declared", (1, 2)]))


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("normal(10, -2)", "standard deviation of normal must not be negative"),
        ("normal(10, 0)", "standard deviation of normal must be above 0"),
        ("lognormal(0, 1)", "mean of lognormal must be above 0"),
        ("normal(nan, 1)", "mean of normal must be a finite number"),
        ("normal(1e200, 1)", "mean of normal must be at most"),
        ("normal(10)", "takes 2 numbers"),
        ("normal(10%)", "needs a planned duration"),
        ("normal(10, 2", "is no distribution"),
        ("nromal(1, 2)", "the nearest is 'normal'"),
        ("triangular(8, 16, 15)", "likeliest value, 16, is above the greatest value, 15"),
        ("uniform(30, 40)", "leaves nothing from 0 to 20"),
        ([], "at least one"),
        ([1, -1], "observed duration must not be negative"),
        (stats.norm, "not frozen"),
        (stats.norm(1, -1), "does not allow"),
        (stats.norm([1, 2]), "single numbers"),
        (stats.uniform(-3, 1), "no values of 0 or more"),
        (7, "is no distribution"),
    ],
)
def test_bad_specs_are_refused_by_name(spec, message):
    net = Stnu()
    with pytest.raises(InputError, match=f"the link from 'A' to 'C': .*{message}"):
        net.add_link("A", 0, 20, "C", distribution=spec)
    assert not net.points
