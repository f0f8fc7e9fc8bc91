import itertools
import math
import os
import random
from fractions import Fraction
from types import SimpleNamespace

import pytest
from scipy import stats

from tests.network.judges import closure_says_controllable
from tests.network.risk.cases import chain, true_probability, with_distributions
from up_stnu import InputError, Stnu
from up_stnu.network.checking.check import decide, earliest_guarantee
from up_stnu.network.model.arrays import Column
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs import solving
from up_stnu.network.risk.confidence import confidence
from up_stnu.network.risk.durations import Durations
from up_stnu.network.risk.ranges import ranges_within
from up_stnu.network.risk.tails import TailCost

CASES = int(os.environ.get("UP_STNU_FUZZ", "1"))


def within(net, risk, horizon=None, bounded=False, whole=False, settings=Settings()):  # noqa: B008
    durations = Durations(net.arrays, () if bounded else range(len(net.links)), whole)
    ranges, attainable, _ = ranges_within(net.arrays, TailCost(durations, Fraction(risk)), settings, horizon)
    narrowed = net.arrays.with_bounds(*(Column(side, [durations.scale] * len(side)) for side in ranges.tolist()))
    verdict, likely = decide(narrowed, settings), confidence(durations, ranges)
    assert likely >= 1 - Fraction(risk)
    return SimpleNamespace(net=narrowed, verdict=verdict, confidence=likely if verdict else None, attainable=attainable)


@pytest.mark.parametrize(
    ("spec", "deadline", "truth"),
    [
        ("normal(10, 2)", 14, stats.truncnorm(-5, math.inf, 10, 2).cdf(14)),
        ("normal(1, 2)", 4, stats.truncnorm(-0.5, math.inf, 1, 2).cdf(4)),
        ("lognormal(10, 2)", 14, stats.lognorm(math.log(1.04) ** 0.5, scale=10 / 1.04**0.5).cdf(14)),
        ("triangular(8, 10, 15)", 14, 1 - 1 / 35),
        (stats.expon(scale=2), 6, 1 - math.exp(-3)),
        (stats.poisson(3), 6, stats.poisson(3).cdf(6)),
        (stats.geom(0.5), "4.5", 15 / 16),
    ],
)
def test_one_link_under_a_deadline(spec, deadline, truth):
    found = within(chain([spec], deadline), "0.1")
    assert truth - 2e-4 < found.confidence <= truth
    missed = within(chain([spec], deadline), "0.01")
    assert missed.confidence is None and missed.verdict.certificate.verify(missed.net)
    assert truth - 2e-4 < missed.attainable <= truth


@pytest.mark.parametrize(
    ("spec", "whole"), [("uniform(0, 10)", False), (range(1, 11), False), ("uniform(1, 10)", True)]
)
def test_a_risk_that_is_just_enough(spec, whole):
    assert within(chain([spec], 9), "0.1", whole=whole).confidence == Fraction(9, 10)
    assert not within(chain([spec], 9), "0.0999999", whole=whole).verdict


def test_past_runs_get_the_best_ranges_that_there_are():
    for seed in range(10 * CASES):
        rng = random.Random(seed)
        runs = [[rng.randint(5, 12) for _ in range(12)] + [rng.randint(13, 40)] for _ in range(3)]
        deadline, best = sum(map(max, runs)) - rng.randint(1, 15), 0
        for uppers in itertools.product(*map(set, runs)):
            kept = math.prod(sum(run <= upper for run in past) for past, upper in zip(runs, uppers, strict=True))
            best = max(best, Fraction(kept, 13**3) * (sum(uppers) <= deadline))
        found = within(chain(runs, deadline), 1 - best)
        assert found.confidence == best, seed
        assert all(link.upper in past for link, past in zip(found.net.links, runs, strict=True))


def test_a_tail_that_scipy_cannot_work_out_is_refused_by_name():
    class Endless(stats.rv_discrete):
        def _pmf(self, k):
            return 0.5**k

        def _isf(self, q):
            raise RuntimeError("endless loop")

    with pytest.raises(InputError, match=r"SciPy cannot .* scipy.stats.endless"):
        within(chain([Endless(a=1, name="endless")()]), "0.1")


def test_the_risk_goes_to_the_link_that_needs_it():
    net = chain(["normal(10, 1)"], "12.4")
    for other in range(50):
        net.add_link("Z", 0, 1000, other, distribution="normal(10, 1)")
    found = within(net, "0.01")
    assert found.confidence > 0.9917 and min(link.upper for link in found.net.links[1:]) > 15


def test_a_window_takes_both_tails():
    net = Stnu()
    net.add_link("A", 0, 100, "C", distribution="normal(50, 1)")
    net.add_constraint("Y", "C", 1, 7)
    assert 0.9972 < within(net, "0.01").confidence <= 1 - 2 * stats.norm.sf(3)


@pytest.mark.parametrize(("count", "rows"), [(5, 2500), (300, 2500), (300, 0)])
def test_a_chain_comes_near_the_best_makespan(count, rows, monkeypatch):
    monkeypatch.setattr(solving, "MOST_ROWS", rows)
    best = count * stats.norm(10, 1).ppf(0.99 ** (1 / count))
    found = within(chain(["normal(10, 1)"] * count), "0.01", "End")
    assert found.confidence >= 0.99 and best <= earliest_guarantee(found.net, "End", Settings())[1] < best * 1.003
    assert within(chain(["normal(10, 1)"] * count, best * 1.001), "0.01").verdict
    missed = within(chain(["normal(10, 1)"] * count, best * 0.99), "0.01")
    assert -missed.verdict.certificate.length == pytest.approx(best * 0.01, rel=0.2)


def test_many_conflicts_apart_from_each_other():
    net = Stnu()
    for k in range(60):
        net.add_link(("light", k), 0, 99, ("out", k), distribution="normal(20, 1)")
        net.add_link(("mend", k), 0, 99, ("done", k), distribution="normal(12, 1)")
        net.add_constraint(("light", k), ("mend", k), 0)
        net.add_constraint(("done", k), ("out", k), 0)
    assert 0.99 <= within(net, "0.01").confidence <= stats.norm.cdf(4) ** 120


def test_without_need_or_without_risk_nothing_is_narrowed():
    net = chain([None, "triangular(1, 2, 3)"], 2000)
    assert within(net, "0.1").confidence == within(net, 0).confidence == 1
    assert not within(chain([None], 999), 0).verdict


def test_numbers_beyond_floats():
    net = Stnu()
    net.add_link("A", Fraction(1, 3**50), 10**30, "C")
    net.add_constraint("A", "C", upper=95 * 10**28)
    assert 0.94 < within(net, "0.1").confidence < Fraction(95, 100)


def test_what_is_found_is_controllable_and_as_likely_as_claimed():
    narrowed = 0
    for seed in range(40 * CASES):
        rng = random.Random(seed)
        net, judges = with_distributions(rng)
        risk, delay = Fraction(rng.choice([5, 30, 60]), 100), Fraction(rng.choice([0, 0, 1]), 2)
        found = within(net, risk, rng.choice([None, 0]), bounded=True, settings=Settings(reaction_time=delay))
        assert closure_says_controllable(found.net, delay) == (found.confidence is not None), seed
        assert true_probability(net, judges, found.net) >= (found.confidence or 1 - risk) - 1e-12, seed
        narrowed += 1 - risk <= (found.confidence or 0) < 1
    assert narrowed > 3
