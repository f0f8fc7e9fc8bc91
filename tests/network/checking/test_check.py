from fractions import Fraction

import pytest

from tests.shared_inputs import SHARED, expected
from up_stnu import Stnu, StnuError, check, read_network
from up_stnu.api.generators import worker_lanes
from up_stnu.network.model.settings import ALGORITHMS


@pytest.mark.parametrize("backend", ["python", "compiled"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_empty_network_is_controllable(algorithm, backend):
    outcome = check(Stnu(), algorithm, backend=backend)
    assert (outcome.controllable, outcome.stats.backend, outcome.stats.algorithm) == (True, backend, algorithm)


@pytest.mark.parametrize(("reaction_time", "controllable"), [(0, True), (2, True), ("2.001", False)])
def test_a_reaction_must_fit_its_window(reaction_time, controllable):
    net = Stnu()
    net.add_link("A", 5, 10, "C")
    net.add_constraint("C", "X", 0, 2)
    assert check(net, reaction_time=reaction_time).controllable is controllable


def test_a_miss_far_below_float_precision_is_found():
    net = Stnu()
    net.add_link("A", 0, Fraction(1, 3) + Fraction(1, 10**40), "C")
    net.add_constraint("A", "C", upper=Fraction(1, 3))
    assert check(net, backend="compiled").certificate.length == Fraction(-1, 10**40)


@pytest.mark.parametrize("option", [{"algorithm": "fast"}, {"backend": "c"}, {"timeout": -1}, {"reaction_time": "x"}])
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(StnuError, match=next(iter(option))):
        check(Stnu(), **option)


def test_a_time_out_gives_no_verdict():
    outcome = check(worker_lanes(100), timeout=0)
    assert (outcome.controllable, outcome.certificate, bool(outcome)) == (None, None, False)


def start_chain(links):
    """Starts that follow one another, so that everything later lies in every link's interior."""
    net = Stnu()
    for index in range(links):
        net.add_link(("start", index), 1, 3, ("end", index))
        net.add_constraint(("start", index), ("start", index + 1), lower=1)
        net.add_constraint(("end", index), ("start", index + 3), lower=1)
    return net


def test_a_long_chain_needs_no_recursion_and_few_searches():
    outcome = check(start_chain(20_000))
    assert outcome.controllable
    assert outcome.stats.iterations < 4 * 20_000


@pytest.mark.parametrize("row", [r for r in expected("networks") if r["verdict"] != "refused"], ids=lambda r: r["file"])
def test_real_networks(row):
    net = read_network(SHARED / "networks" / row["file"])
    for algorithm in ALGORITHMS:
        outcome = check(net, algorithm, backend="compiled")
        assert outcome.controllable is (row["verdict"] == "controllable"), algorithm
        assert outcome.controllable or outcome.certificate.verify(net), algorithm
