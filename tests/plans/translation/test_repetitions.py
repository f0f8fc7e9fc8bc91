"""The orderings between the runs of one ground action."""

import up_stnu
from tests.benchmarks.workloads import workload


def test_runs_that_a_lock_keeps_apart_get_no_edges_of_their_own():
    problem, plan = workload("locks", 300, 3)
    assert len({str(action) for _, action, _ in plan.timed_actions}) < 100

    def edges(self_overlapping):
        problem.self_overlapping = self_overlapping
        result = up_stnu.validate(problem, plan, uncertain="+25%")
        assert result
        return len(result.network.edges)

    assert edges(False) == edges(True)
