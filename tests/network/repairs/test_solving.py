"""The interior-point method, with HiGHS as its judge."""

import random

import pytest

from tests.file_forms import cases
from tests.network.judges import random_network
from up_stnu import check
from up_stnu.network.repairs import program, solving


def test_both_solvers_find_the_same_least_cost(monkeypatch):
    solved = []

    def both(given, clock):
        monkeypatch.setattr(solving, "MOST_ROWS", 0)
        ours, _ = solving.solve(given, clock)
        monkeypatch.setattr(solving, "MOST_ROWS", 10**6)
        theirs, is_finished = solving.solve(given, clock)
        assert (ours is None) == (theirs is None), seed
        if theirs is not None:
            assert given.cost @ ours == pytest.approx(given.cost @ theirs, abs=1e-6), seed
            assert given.matrix @ ours == pytest.approx(given.totals, abs=1e-6), seed
        solved.append(theirs is not None)
        return theirs, is_finished

    monkeypatch.setattr(program, "solve", both)
    for seed in range(cases(30)):
        net = random_network(random.Random(seed), 12)
        for link in net.links[:1] if seed % 4 == 0 else ():  # no narrowing can meet this
            net.add_constraint(link.activation, link.contingent, upper=link.lower - 1)
        check(net).narrowing()
    assert 3 < sum(solved) < len(solved)
