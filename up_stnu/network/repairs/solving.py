"""Solves a linear program in floats.

HiGHS gives a vertex, which moves few sides and by round amounts, and it takes whole variables. But its time grows with
the square of a plan's length. So a large program goes to an interior-point method, which finds the same least cost in a
few dozen sparse factorisations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from threading import Event, Thread
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from up_stnu.clock import Clock

Floats = NDArray[np.float64]
Solution = tuple[Floats | None, bool]
"""The values, if any were found, and whether the search for them ran to its end."""

MOST_ROWS = 2500  # for HiGHS
MOST_NODES = 500  # of its search for whole values
# Its presolve and its first heuristic take far longer than they save, and cannot be stopped.
SWITCHES = {"output_flag": "false", "presolve": "off", "mip_heuristic_run_feasibility_jump": "false"}
MOST_STEPS, TOLERANCE, NEAR_ENOUGH = 300, 1e-10, 1e-8  # of the interior-point method
FIRST_GUESS = 0.1  # for each variable that is not a time
DAMPING, ROUNDING = 1e-10, 1e-15  # absolute and relative: added to the diagonal, so that no pivot comes out as 0


class Program(NamedTuple):
    """The least ``cost @ x`` with ``x >= 0`` and ``matrix @ x <= totals``. The first rows are `equations`."""

    cost: Floats
    matrix: Any
    totals: Floats
    equations: int
    is_whole: NDArray[np.bool_]
    times: int
    """So many of the last variables are times. Only those join many rows."""


def solve(program: Program, clock: Clock) -> Solution:
    if not all(np.isfinite(numbers).all() for numbers in (program.cost, program.totals, program.matrix.data)):
        return None, False
    is_large = len(program.totals) > MOST_ROWS and not program.is_whole.any()
    return _interior_point(program, clock) if is_large else _vertex(program, clock)


def _vertex(program: Program, clock: Clock) -> Solution:
    cost, matrix, totals, equations, is_whole, _ = program
    solver, whole = highspy.Highs(), np.flatnonzero(is_whole)
    for option, value in {**SWITCHES, "threads": "1", "mip_max_nodes": str(MOST_NODES)}.items():
        solver.setOptionValue(option, value)
    solver.addVars(len(cost), 0 * cost, np.full(len(cost), np.inf))
    solver.changeColsCost(len(cost), np.arange(len(cost)), cost)
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    least = np.where(np.arange(len(totals)) < equations, totals, -np.inf)
    solver.addRows(len(totals), least, totals, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    _run(solver, clock)
    is_finished = solver.getModelStatus().name in ("kOptimal", "kInfeasible")
    is_found = solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    return np.array(solver.getSolution().col_value) if is_found else None, is_finished


def _run(solver: highspy.Highs, clock: Clock) -> None:
    """HiGHS would swallow a Ctrl-C or a time-out in its callback, so it has a thread of its own."""

    def run() -> None:
        try:
            solver.run()
        finally:
            over.set()

    thread, over = Thread(target=run), Event()
    solver.cbMipInterrupt.subscribe(lambda event: event.interrupt(over.is_set()))
    thread.start()
    try:
        while not over.wait(0.05):  # Ctrl-C in a `join` would mark the thread as ended
            clock.check()
    finally:
        over.set()
        thread.join()


def _interior_point(program: Program, clock: Clock) -> Solution:
    """Floats can stall or break down in the last steps, so the answer is the last point that met the rows."""
    found, least = None, np.inf
    with np.errstate(all="ignore"), suppress(RuntimeError):  # a pivot of 0
        for x, is_met, excess, dual_size in islice(_steps(program), MOST_STEPS):
            clock.check()
            if least < NEAR_ENOUGH and not excess < 0.8 * least:
                break
            if is_met and excess < least:
                found, least = x[: len(program.cost)], excess
            if found is None and dual_size > 1 / TOLERANCE:  # the duals grow for ever if there is no solution
                return None, True
            if least < TOLERANCE or np.isnan(excess):
                break
    return found, bool(least < NEAR_ENOUGH)


def _steps(program: Program) -> Iterator[tuple[Floats, bool, float, float]]:
    """Mehrotra's predictor and corrector. Each inequality gets a slack, and `prices` are the multipliers of ``x >= 0``.

    With each point come: whether it meets the rows, by what share its cost may exceed the least, and the duals' size.
    """
    totals, slacks = program.totals, sparse.identity(len(program.totals), format="csc")[:, program.equations :]
    matrix, cost = sparse.hstack([program.matrix, slacks], "csc"), np.append(program.cost, np.zeros(slacks.shape[1]))
    first_time, places = len(program.cost) - program.times, np.arange(len(cost))
    newton, size = _Newton(matrix, (first_time <= places) & (places < len(program.cost))), 1 + np.abs(totals).sum()
    x, duals = np.where(places < first_time, FIRST_GUESS, size), np.zeros(len(totals))
    prices = size / x + np.maximum(0, cost)
    while True:
        unmet, unpriced = totals - matrix @ x, cost - matrix.T @ duals - prices
        is_met, excess = np.abs(unmet).max() < TOLERANCE * size, x @ prices
        yield x, is_met, excess / (1 + abs(cost @ x)), np.abs(duals).max() / (1 + np.abs(cost).max())
        direction, target = newton.factorised(prices / x), -x * prices
        for _ in "predictor", "corrector":
            step, dual_step = direction(target / x - unpriced, unmet)
            price_step = (target - prices * step) / x
            primal, dual = (0.995 / max(0.995, -(d / v).min()) for v, d in ((x, step), (prices, price_step)))
            centring = ((x + primal * step) @ (prices + dual * price_step) / excess) ** 3
            target = centring * excess / len(x) - x * prices - step * price_step
        x, duals, prices = x + primal * step, duals + dual * dual_step, prices + dual * price_step


class _Newton:
    """The equations for a step. Only the rows and the times that join them are left as unknowns."""

    def __init__(self, matrix: Any, is_kept: NDArray[np.bool_]) -> None:
        self._matrix, self._is_kept, self._kept = matrix, is_kept, matrix[:, is_kept]
        # Minimum degree would take quadratic time on a busy unknown, such as the origin. Those go last.
        # Otherwise the rows go first, which keeps the pivots well away from 0.
        system = self._system(np.ones(matrix.shape[1]))
        is_busy = np.diff(system.indptr) > np.sqrt(system.shape[0])
        quiet = np.flatnonzero(~is_busy)
        places = _factors(system[quiet][:, quiet], "MMD_AT_PLUS_A").perm_c
        self._order = np.append(quiet[np.lexsort((places, quiet >= matrix.shape[0]))], np.flatnonzero(is_busy))

    def factorised(self, stiffness: Floats) -> Callable[[Floats, Floats], tuple[Floats, Floats]]:
        """Solves ``stiffness * step - matrix.T @ dual_step == force`` and ``matrix @ step == unmet``."""
        matrix, is_kept, order = self._matrix, self._is_kept, self._order
        factors = _factors(self._system(stiffness)[order][:, order], "NATURAL")

        def direction(force: Floats, unmet: Floats) -> tuple[Floats, Floats]:
            solution = np.append(unmet - matrix @ (~is_kept * force / stiffness), -force[is_kept])
            solution[order] = factors.solve(solution[order])
            step = (force + matrix.T @ solution[: len(unmet)]) / stiffness
            step[is_kept] = solution[len(unmet) :]
            return step, solution[: len(unmet)]

        return direction

    def _system(self, stiffness: Floats) -> Any:
        rows = self._matrix @ sparse.diags(~self._is_kept / stiffness) @ self._matrix.T
        rows += sparse.diags(DAMPING + 100 * ROUNDING * rows.diagonal())
        kept = stiffness[self._is_kept] + ROUNDING * (self._kept.power(2).T @ (1 / rows.diagonal()))
        return sparse.bmat([[rows, self._kept], [self._kept.T, sparse.diags(-kept)]], "csc")


def _factors(system: Any, order: Any) -> Any:
    return splu(system, order, diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True})
