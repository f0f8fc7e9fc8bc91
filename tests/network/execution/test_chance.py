import os
import random
from fractions import Fraction

import pytest
from scipy import stats

from tests.network.execution.test_dispatch import controllable_cases
from tests.network.risk.cases import chain, with_distributions
from tests.network.risk.test_ranges import within
from up_stnu import InputError, Stnu, check
from up_stnu.clock import Clock
from up_stnu.network.execution import bulk, chance, preparation
from up_stnu.network.execution.best_effort import BestEffortDispatcher
from up_stnu.network.execution.chance import best_effort_runs, chance_of
from up_stnu.network.execution.dispatch import Dispatcher
from up_stnu.network.execution.strategy import strategy_for
from up_stnu.network.model.settings import Settings
from up_stnu.network.risk.durations import Durations

CASES = int(os.environ.get("UP_STNU_FUZZ", "1"))


def each_run(net, runs):
    def exactly(names, column):
        return {name: Fraction(tick, runs.policy.scale) for name, tick in zip(names, column.tolist(), strict=True)}

    for lasts, times in zip(runs.durations.T, runs.times.T, strict=True):
        yield exactly([link.contingent for link in net.links], lasts), exactly(net.points, times)


def test_runs_in_bulk_are_the_plain_dispatchers():
    huge = chain([None] * 3)
    huge.add_link("End", Fraction(1, 3**50), 10**400, "far")
    for seed, (net, delay) in enumerate([*controllable_cases()[::2], (huge, 1)]):
        strategy = strategy_for(net.arrays, settings := Settings(reaction_time=Fraction(delay)))
        (runs,) = bulk.simulate(strategy, Durations(net.arrays), 3, seed, Clock())
        for lasts, times in each_run(net, runs):
            assert Dispatcher(strategy, settings).run(lasts) == times, seed


def test_a_run_succeeds_just_if_it_does_online_and_no_less_often_than_the_confidence(monkeypatch):
    monkeypatch.setattr(preparation, "SWEEPS", 1)
    monkeypatch.setattr(preparation, "SAMPLES", 100)
    for seed in range(30 * CASES):
        rng = random.Random(seed)
        (net, _), settings = with_distributions(rng), Settings(reaction_time=Fraction(rng.choice([0, 0, 1]), 2))
        durations = Durations(net.arrays)
        found = within(net, Fraction(rng.choice([10, 60]), 100), bounded=True, settings=settings)
        prepared = preparation.prepare(found.net, settings, durations)
        (batch,) = best_effort_runs(prepared, durations, 60, seed, Clock())
        for (lasts, _), broken in zip(each_run(net, batch.runs.only(slice(15))), batch.broken, strict=False):
            times = BestEffortDispatcher(prepared).run(lasts)
            assert all(times[edge.target] - times[edge.source] <= edge.weight for edge in net.edges) == (broken < 0), (
                seed
            )
        successes = round(chance_of(prepared, [batch], net.links).estimate * 60)
        assert stats.binom.cdf(successes, 60, float(found.confidence or 0)) > 1e-4 / CASES, seed


def window():
    net = Stnu()
    net.add_link("A", 0, 100, "C", distribution="normal(50, 2)")
    net.add_constraint("Y", "C", 1, 5)
    return net


@pytest.mark.parametrize(
    ("net", "truth"),
    [
        (chain(["normal(10, 1)"] * 4, 42), stats.norm.cdf(1)),
        (chain([None, None], 500), 1 / 8),
        (chain([stats.expon()] * 3, 4), stats.gamma(3).cdf(4)),
        (chain([[1, 2], [1, 2]], 3), 3 / 4),
        (window(), 1 - 2 * stats.norm.sf(1)),
        (chain([None], 1000), 1),
        (chain(["uniform(2, 3)"], 1), 0),
        (Stnu(), 1),
    ],
)
def test_closed_forms(net, truth):
    found = check(net).chance(2000)
    assert found.low <= truth <= found.high and found.low <= found.estimate <= found.high < found.low + 0.05


def test_a_limit_on_work_is_told_if_it_can_have_mattered(monkeypatch):
    assert check(window()).chance(200).limits == ()
    monkeypatch.setattr(preparation, "TUNED_POINTS", 0)
    monkeypatch.setattr(chance, "LEAST_REPLAYED_POINTS", 0)
    monkeypatch.setattr(chance, "REPLAYED_POINTS", 0)
    found = check(window()).chance(200)
    failures = round(200 * (1 - found.estimate))
    assert f"{failures} of the runs" in found.limits[0] and f"up to {failures} of the failures" in found.limits[1]
    assert "A limit on work was reached" in str(found) and "too large" in str(found)
    assert check(chain([None, None], 500)).chance(200).limits == ()  # no schedule would mend any of its failures


def test_culprits_are_the_links_that_vary_on_the_way_to_the_failure():
    net = chain(["normal(10, 0.1)", "normal(10, 3)"], 22)
    net.add_link("Z", 0, 1000, "elsewhere")
    culprits = check(net).chance().culprits
    assert list(culprits) == ["end 1", "end 0"] and culprits["end 1"] > 0.95
    assert sum(culprits.values()) == pytest.approx(1)


def test_links_that_tie_share_the_blame():
    net = Stnu()
    for end in "AB":
        net.add_link("Z", 3, 3, end)
        net.add_constraint(end, "done", lower=0)
    net.add_constraint("Z", "done", upper=2)
    assert check(net).chance(10).culprits == {"A": 0.5, "B": 0.5}


def test_the_seed_alone_sets_the_runs(monkeypatch):
    outcome = check(chain([None, None], 1000))
    whole = outcome.chance(300, seed=5)
    assert whole == outcome.chance(300, seed=5) != outcome.chance(300, seed=6)
    monkeypatch.setattr(bulk, "BATCH", 1)
    assert outcome.chance(300, seed=5).estimate == whole.estimate


@pytest.mark.parametrize("arguments", [{"runs": 0}, {"runs": 1.5}, {"seed": "x"}])
def test_bad_arguments(arguments):
    with pytest.raises(InputError, match="must be a whole number"):
        check(chain([None])).chance(**arguments)
