"""Solves a linear program in floats.

HiGHS gives a vertex, which moves few sides and by round amounts, and it takes whole variables. But its time grows with
the square of a plan's length. So a large program goes to Clarabel's interior-point method, which finds the same least
cost in a few dozen sparse factorisations.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from typing import Any, NamedTuple

import clarabel
import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from up_stnu.clock import Clock

Floats = NDArray[np.float64]
Solution = tuple[Floats | None, bool]
"""The values, if any were found, and whether the search for them ran to its end."""

MOST_ROWS = 2500  # for HiGHS
MOST_NODES = 500  # of its search for whole values
# The interior-point method goes on as far as floats allow: short of that, every side moves a little, and is rounded up.
TOLERANCE, DAMPING = 1e-14, 1e-11


class Program(NamedTuple):
    """The least ``cost @ x`` with ``x >= 0`` and ``matrix @ x <= totals``. The first rows are `equations`."""

    cost: Floats
    matrix: Any
    totals: Floats
    equations: int
    is_whole: NDArray[np.bool_]


def solve(program: Program, clock: Clock) -> Solution:
    """The solver has a thread of its own, so that this one can see to Ctrl-C and the time-out, and tell it to stop."""
    if not all(np.isfinite(numbers).all() for numbers in (program.cost, program.totals, program.matrix.data)):
        return None, False
    stop, is_large = Event(), len(program.totals) > MOST_ROWS and not program.is_whole.any()
    with ThreadPoolExecutor(1) as pool:
        try:
            solving = pool.submit(_interior_point if is_large else _vertex, program, stop)
            while wait([solving], timeout=0.05).not_done:
                clock.check()
        finally:
            stop.set()
    return solving.result()


def _interior_point(program: Program, stop: Event) -> Solution:
    cost, matrix, totals, equations, _ = program
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method, settings.static_regularization_constant = False, "qdldl", DAMPING
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = TOLERANCE
    settings.equilibrate_enable = settings.iterative_refinement_enable = False  # here they cost time and precision
    matrix = sparse.vstack([matrix, -sparse.identity(len(cost))], "csc")
    cones = [clarabel.ZeroConeT(equations), clarabel.NonnegativeConeT(matrix.shape[0] - equations)]
    no_squares = sparse.csc_matrix((len(cost), len(cost)))
    solver = clarabel.DefaultSolver(no_squares, cost, matrix, np.append(totals, 0 * cost), cones, settings)
    solver.set_termination_callback(lambda _: stop.is_set())
    result = solver.solve()
    if str(result.status) in ("Solved", "AlmostSolved"):
        return np.array(result.x), True
    return None, "PrimalInfeasible" in str(result.status)


def _vertex(program: Program, stop: Event) -> Solution:
    cost, matrix, totals, equations, is_whole = program
    solver, whole = highspy.Highs(), np.flatnonzero(is_whole)
    for option, value in {"output_flag": False, "threads": 1, "mip_max_nodes": MOST_NODES}.items():
        solver.setOptionValue(option, value)
    solver.addVars(len(cost), 0 * cost, np.full(len(cost), np.inf))
    solver.changeColsCost(len(cost), np.arange(len(cost)), cost)
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    least = np.where(np.arange(len(totals)) < equations, totals, -np.inf)
    solver.addRows(len(totals), least, totals, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    solver.run()
    result, status = solver.getSolution(), solver.getModelStatus()
    return np.array(result.col_value) if result.value_valid else None, status.name in ("kOptimal", "kInfeasible")
