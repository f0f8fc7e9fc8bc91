"""What `rul` leaves out must change no verdict, no guaranteed time and no execution."""

import itertools
import random
from fractions import Fraction

import pytest

from tests.network.algorithms.test_agreement import assert_agrees, judged_networks, tight_networks
from tests.network.judges import broken_constraints, outcomes
from tests.shared_inputs import SHARED, needs_shared
from tests.work import calls_of
from up_stnu import Stnu, check, read_network
from up_stnu.api.generators import job_shop, worker_lanes
from up_stnu.network.algorithms import domination, rul, settling, windows
from up_stnu.network.checking.check import earliest_guarantee
from up_stnu.network.execution.dispatch import Dispatcher
from up_stnu.network.execution.strategy import strategy_for, waits_of
from up_stnu.network.model.settings import Settings


@pytest.fixture(params=["as shipped", "only windows", "eager", "eager, nothing settled", "eager, no summaries"])
def pruning(request, monkeypatch):
    """Small networks are done before most pruning begins, unless it is made to begin at once."""
    if "eager" in request.param:
        monkeypatch.setattr(windows, "PASSES", 0)
        monkeypatch.setattr(rul, "HOT", 10**9 if "no summaries" in request.param else 2)
    if request.param in ("only windows", "eager, nothing settled"):
        monkeypatch.setattr(settling, "EFFORT", -1)


def controllable_cases():
    return [case[:2] for case in judged_networks()[::3] + tight_networks() if case[2]]


def test_verdicts_and_certificates(pruning):
    assert_agrees(judged_networks() + tight_networks(), backend="python")


def test_the_earliest_guarantee_is_the_least_deadline_that_morris_accepts(pruning):
    for index, (given, reaction_time) in enumerate(controllable_cases()):
        net = given.copy()
        for point in given.points:
            net.add_constraint("origin", point, lower=0)
            net.add_constraint(point, "horizon", lower=0)
        settings = Settings(reaction_time=Fraction(reaction_time), backend="python")
        _, earliest = earliest_guarantee(net.arrays, "horizon", settings)
        for deadline in (earliest, earliest - Fraction(1, 100)):
            net.add_constraint("origin", "horizon", upper=deadline)
            judged = check(net, "morris", reaction_time=reaction_time, backend="compiled")
            assert judged.controllable is (deadline == earliest), index


def test_domination_leaves_executions_as_they_were(monkeypatch):
    dropped = 0
    for index, (net, reaction_time) in enumerate(controllable_cases()):
        settings = Settings(reaction_time=Fraction(reaction_time), backend="python")
        pruned = strategy_for(net.arrays, settings)
        with monkeypatch.context() as patch:
            patch.setattr(domination, "CREDIT", 0)
            whole = strategy_for(net.arrays, settings)
        bounds = {link.contingent: (link.lower, link.upper) for link in net.links}
        for durations in outcomes(random.Random(index), bounds, extra=1):
            times = Dispatcher(pruned, settings).run(durations)
            assert times == Dispatcher(whole, settings).run(durations), index
            assert not broken_constraints(net, times), index
        dropped += len(waits_of(whole)) - len(waits_of(pruned))
    assert dropped > 0


@pytest.mark.parametrize(("machines", "end_lags"), list(itertools.product([3, 12], [0, 0.2, 1])))
def test_job_shops(pruning, machines, end_lags):
    for controllable in (True, False):
        net = job_shop(60, machines, controllable=controllable, end_lags=end_lags)
        assert check(net, "hunsberger", backend="compiled").controllable is controllable
        assert_agrees([(net, 0, controllable)], backend="python")


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_a_job_shop_that_outgrows_its_first_arrays_is_executed(backend):
    net = job_shop(300, end_lags=1)
    outcome = check(net, backend=backend)
    rng = random.Random(0)
    times = outcome.dispatcher().run({link.contingent: rng.choice([link.lower, link.upper]) for link in net.links})
    assert not broken_constraints(net, times)


def test_lags_between_starts_cost_no_derived_edges():
    stats = check(job_shop(10_000), backend="compiled").stats
    assert (stats.iterations, stats.derived_edges) == (10_000, 0)


def test_lags_from_ends_cost_two_traversals_each_and_no_derived_edges():
    stats = check(job_shop(10_000, end_lags=1)).stats
    assert stats.iterations <= 20_000 and stats.derived_edges == 0


def test_an_end_that_must_follow_another_is_settled_by_one_edge():
    net = Stnu()
    net.add_link("light", 5, 8, "out")
    net.add_link("mend", 1, 3, "mended")
    net.add_constraint("mended", "out", lower=0)
    net.add_constraint("light", "mend", lower=2)
    assert check(net).stats.derived_edges == 1
    net.add_constraint("light", "mend", lower=3)
    assert check(net).certificate.length == -1


def test_the_strategy_for_a_job_shop_has_few_edges_for_each_point():
    net = job_shop(1000)
    assert sum(map(len, strategy_for(net.arrays, Settings(backend="compiled")).rules)) < 10 * len(net.points)


@needs_shared
@pytest.mark.parametrize("name", ["narrow-300", "narrow-1000", "wide-1000"])
def test_real_job_shops(name):
    net, rng = read_network(SHARED / "lags" / f"{name}.plainStnu"), random.Random(0)
    outcome = check(net, backend="compiled")
    assert outcome.controllable and outcome.fixed_schedule() is None
    times = outcome.dispatcher().run({link.contingent: rng.choice([link.lower, link.upper]) for link in net.links})
    assert not broken_constraints(net, times)


def test_two_simultaneous_points_do_not_make_a_check_slow():
    net = worker_lanes(1500)
    plain, _ = calls_of(lambda: check(net, backend="python"))
    net.add_constraint("P", "Q", 0, 0)
    net.add_constraint("Q", "L4N0", lower=0)
    tied, outcome = calls_of(lambda: check(net, backend="python"))
    assert outcome and tied < 1.5 * plain


def test_nor_do_many_such_pairs():
    net = worker_lanes(1500)
    plain, _ = calls_of(lambda: check(net, backend="python"))
    for point in net.points[::7]:
        net.add_constraint(point, (point, "twin"), 0, 0)
    tied, outcome = calls_of(lambda: check(net, backend="python"))
    assert outcome and tied < 2 * plain
