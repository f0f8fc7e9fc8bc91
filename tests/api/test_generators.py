import pytest

from tests.network.judges import closure_says_controllable, has_negative_cycle
from up_stnu import InputError, check
from up_stnu.api.generators import job_shop, magic_loop, nested_network, worker_lanes
from up_stnu.network.model.settings import ALGORITHMS


@pytest.mark.parametrize("order", range(1, 14))
def test_magic_loops_take_the_iterations_that_the_paper_reports(order):
    net = magic_loop(order)
    assert check(net, "morris").stats.iterations == order**2
    assert check(net, "hunsberger").stats.iterations == order


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("order", [1, 2, 3, 7, 13, 32])
def test_a_magic_loop_misses_by_exactly_one(order, algorithm):
    assert check(magic_loop(order), algorithm).certificate.verify(magic_loop(order))
    assert check(magic_loop(order, controllable=True), algorithm).controllable


def test_the_certificate_of_a_magic_loop_is_short_though_its_cycle_is_not():
    certificate = check(magic_loop(25), "hunsberger").certificate
    assert sum(edge.uses for edge in certificate.edges if edge.kind == "lower case") == 2**25 - 1
    assert len(certificate.reductions) < 25**3


def test_a_nested_network_has_the_papers_size_and_is_controllable():
    net = nested_network([8, 4, 4, 2], 100, seed=1)
    assert (len(net.points), len(net.links)) == (58, 18)
    assert check(net, "morris").controllable
    assert net == nested_network([8, 4, 4, 2], 100, seed=1) != nested_network([8, 4, 4, 2], 100, seed=2)


def test_nesting_costs_morris_a_round_for_each_level():
    assert check(nested_network([6, 2], 0), "morris").stats.iterations == (6 + 1) * 8


@pytest.mark.parametrize("controllable", [True, False])
def test_worker_lanes_have_the_verdict_asked_for(controllable):
    assert closure_says_controllable(worker_lanes(9, 3, controllable=controllable)) is controllable
    for seed in range(5):
        assert check(worker_lanes(200, seed=seed, controllable=controllable), "morris").controllable is controllable


@pytest.mark.parametrize("bound", ["lower", "upper"])
def test_uncontrollable_lanes_fit_both_extreme_outcomes(bound):
    net = worker_lanes(60, controllable=False)
    edges = [edge[:3] for edge in net.edges]
    for link in net.links:
        duration = getattr(link, bound)
        edges += [(link.activation, link.contingent, duration), (link.contingent, link.activation, -duration)]
    assert not has_negative_cycle(net.points, edges)


@pytest.mark.parametrize("end_lags", [0, 1])
@pytest.mark.parametrize("controllable", [True, False])
def test_job_shops_have_the_verdict_asked_for(controllable, end_lags):
    for tasks in (2, 5):
        assert closure_says_controllable(job_shop(tasks, 2, 0, controllable, end_lags)) is controllable
    for seed in range(5):
        net = job_shop(73, 5, seed, controllable, end_lags)
        assert len(net.links) == 73
        assert check(net, "morris").controllable is controllable
        assert check(net).fixed_schedule() is None


def test_a_job_shop_misses_by_exactly_one():
    assert check(job_shop(200, controllable=False)).certificate.length == -1


def test_a_senseless_size_is_refused():
    with pytest.raises(InputError, match="order must be a whole number of at least 1"):
        magic_loop(0)
    with pytest.raises(InputError, match="end_lags must be a share from 0 to 1"):
        job_shop(10, end_lags=2)
