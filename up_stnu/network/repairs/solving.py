"""Solves a linear program in floats.

HiGHS gives a vertex, and takes whole variables. But its time grows with the square of a plan's length, and Ctrl-C has
to wait for it. So a large program goes to an interior-point method, which finds the same least cost in a few dozen
sparse factorisations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import splu

from up_stnu.clock import Clock
from up_stnu.network.repairs.muting import native_output_muted

Floats = NDArray[np.float64]

MOST_ROWS = 2500  # for HiGHS
MOST_NODES = 500  # of its search for whole values
MOST_STEPS, TOLERANCE, NEAR_ENOUGH = 300, 1e-10, 1e-8  # of the interior-point method
DAMPING, ROUNDING = 1e-10, 1e-15  # absolute and relative: added to the diagonal, so that no pivot comes out as 0


class Program(NamedTuple):
    """The least ``cost @ x`` with ``matrix @ x == totals`` and ``0 <= x <= limits``."""

    cost: Floats
    matrix: Any
    totals: Floats
    limits: Floats
    is_whole: NDArray[np.bool_]


def solve(program: Program, clock: Clock) -> tuple[Floats | None, bool]:
    """A solution if one was found, and whether the search for it ran to its end."""
    cost, matrix, totals, limits, is_whole = program
    if not all(np.isfinite(numbers).all() for numbers in (cost, totals, matrix.data)):
        return None, False
    if len(totals) > MOST_ROWS and not is_whole.any():
        return _interior_point(program, clock)
    options = {"mip_max_nodes": MOST_NODES} | ({} if (left := clock.remaining()) is None else {"time_limit": left})
    bounds = np.column_stack([np.zeros(len(limits)), limits])
    with native_output_muted() if is_whole.any() else nullcontext():
        result = linprog(cost, A_eq=matrix, b_eq=totals, bounds=bounds, options=options, integrality=is_whole)
    clock.check()
    is_infeasible = result.status == 2
    return result.x, result.success or is_infeasible


def _interior_point(program: Program, clock: Clock) -> tuple[Floats | None, bool]:
    """Floats can stall or break down in the last steps, so the answer is the last point that met the rows."""
    found, least = None, np.inf
    with np.errstate(all="ignore"), suppress(RuntimeError):  # a pivot of 0
        for x, is_met, excess, dual_size in islice(_steps(program), MOST_STEPS):
            clock.check()
            if least < NEAR_ENOUGH and not excess < 0.8 * least:
                break
            if is_met and excess < least:
                found, least = x, excess
            if found is None and dual_size > 1 / TOLERANCE:  # the duals grow for ever if there is no solution
                return None, True
            if least < TOLERANCE or np.isnan(excess):
                break
    return found, bool(least < NEAR_ENOUGH)


def _steps(program: Program) -> Iterator[tuple[Floats, bool, float, float]]:
    """Mehrotra's predictor and corrector. `gaps` are the distances to the bounds, and `prices` their multipliers.

    With each point come: whether it meets the rows, by what share its cost may exceed the least, and the duals' size.
    """
    cost, matrix, totals, limits, _ = program
    is_bounded, identity = np.isfinite(limits), sparse.identity(len(cost), format="csr")
    bounds, newton = sparse.vstack([identity, -identity[is_bounded]], "csr"), _Newton(program)
    size = 1 + np.abs(totals).max() + limits[is_bounded].sum()
    x, duals = np.where(is_bounded, limits / 2, size), np.zeros(len(totals))
    gaps = np.append(x, x[is_bounded])
    prices = size / gaps + np.maximum(0, bounds @ cost)
    while True:
        unmet, unpriced = totals - matrix @ x, cost - matrix.T @ duals - bounds.T @ prices
        is_met, excess = np.abs(unmet).max() < TOLERANCE * size, gaps @ prices
        yield x, is_met, excess / (1 + abs(cost @ x)), np.abs(duals).max() / (1 + np.abs(cost).max())
        direction, target = newton.factorised(abs(bounds).T @ (prices / gaps)), -gaps * prices
        for _ in "predictor", "corrector":
            step, dual_step = direction(bounds.T @ (target / gaps) - unpriced, unmet)
            gap_step = bounds @ step
            price_step = (target - prices * gap_step) / gaps
            primal, dual = (0.995 / max(0.995, -(d / v).min()) for v, d in ((gaps, gap_step), (prices, price_step)))
            centring = ((gaps + primal * gap_step) @ (prices + dual * price_step) / excess) ** 3
            target = centring * excess / len(gaps) - gaps * prices - gap_step * price_step
        x, gaps = x + primal * step, gaps + primal * gap_step
        duals, prices = duals + dual * dual_step, prices + dual * price_step


class _Newton:
    """The equations for a step. Only the rows and the unbounded variables that join them are left as unknowns."""

    def __init__(self, program: Program) -> None:
        matrix = sparse.csc_matrix(program.matrix)
        self._is_kept = np.isinf(program.limits) & (np.diff(matrix.indptr) > 1)
        self._matrix, self._kept = matrix, matrix[:, self._is_kept]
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
