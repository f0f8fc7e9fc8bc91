"""The interior-point method, with HiGHS as its judge; and how both are stopped."""

import random
import threading

import numpy as np
import pytest
from scipy import sparse

from tests.file_forms import cases
from tests.network.judges import random_network
from up_stnu import check
from up_stnu.clock import Clock, OutOfTime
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
            excess = given.matrix @ ours - given.totals
            assert max(*excess, *-excess[: given.equations], *-ours) < 1e-6, seed
        solved.append(theirs is not None)
        return theirs, is_finished

    monkeypatch.setattr(program, "solve", both)
    for seed in range(cases(30)):
        net = random_network(random.Random(seed), 12)
        for link in net.links[:1] if seed % 4 == 0 else ():  # no narrowing can meet this
            net.add_constraint(link.activation, link.contingent, upper=link.lower - 1)
        check(net).narrowing()
    assert 3 < sum(solved) < len(solved)


@pytest.mark.parametrize("is_whole", [False, True])
@pytest.mark.parametrize("cause", [OutOfTime, KeyboardInterrupt])
def test_a_time_out_or_ctrl_c_stops_either_solver_in_silence(is_whole, cause, monkeypatch, capfd):
    weights, looks = np.random.default_rng(0).uniform(1, 2, (20, 40)), []
    rows = sparse.csr_matrix(np.vstack([weights, np.identity(40)]))
    totals = np.append(weights.sum(axis=1) / 2, np.ones(40))
    knapsacks = solving.Program(-weights.mean(axis=0), rows, totals, 0, np.full(40, is_whole), 0)

    def ring(_):
        looks.append(None)
        if len(looks) >= 3:
            raise cause

    monkeypatch.setattr(solving, "MOST_ROWS", 0)
    monkeypatch.setattr(solving, "MOST_NODES", 10**9)  # far more than a test could wait for
    monkeypatch.setattr(Clock, "check", ring)
    threads = threading.active_count()
    with pytest.raises(cause):
        solving.solve(knapsacks, Clock())
    assert threading.active_count() == threads and capfd.readouterr() == ("", "")
