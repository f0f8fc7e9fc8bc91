"""Narrows links until a network is controllable, losing as little of their ranges as it can."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from up_stnu.exact import to_float
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.disjoint import Shared
from up_stnu.network.repairs.margin import Bounds, grid_of
from up_stnu.network.repairs.program import Pieces, typical
from up_stnu.network.repairs.relaxation import Relaxation, off_grid
from up_stnu.network.repairs.solving import Floats

# Other things equal, a range keeps its planned duration, its upper bound falls rather than its lower bound rises, and
# wide ranges narrow first, so that few must change. These are the surcharges that see to it.
PAST_PLANNED, RAISED, NARROWEST = 2e-3, 1e-3, 5e-4


class _Loss:
    refinements = 0

    def __init__(self, net: Arrays, scale: int, planned: Sequence[Fraction] | None) -> None:
        links, self.scale = net.links, scale
        lowers, uppers = [int(link.lower * scale) for link in links], [int(link.upper * scale) for link in links]
        self.widest = np.array([lowers, uppers], object)
        widths = off_grid(self.widest[1] - self.widest[0], scale)
        offsets = [to_float(planned[i] - link.lower) if planned else 0.0 for i, link in enumerate(links)]
        above_lower = np.clip(offsets, 0, widths)
        self.centre = np.append(above_lower, widths - above_lower)
        ranks = np.argsort(np.argsort(-widths, kind="stable")) / max(1, len(widths))
        slopes = 1 + np.add.outer([RAISED, 0], NARROWEST * ranks).ravel()
        marks = np.array([0 * self.centre, self.centre, np.tile(widths, 2)])
        costs = marks * slopes + np.maximum(0, marks - self.centre) * PAST_PLANNED
        self._pieces = Pieces(marks, costs / typical(widths), np.zeros(len(slopes), bool))

    def pieces(self, near: Floats | None) -> Pieces:
        return self._pieces

    def total(self, moves: Floats) -> float:
        return float(moves.sum())

    def free_moves(self, moves: Floats) -> Floats:
        return 0 * moves


def narrowing(
    net: Arrays, settings: Settings, planned: Sequence[Fraction] | None = None, shared: Shared | None = None
) -> tuple[Bounds | None, bool]:
    """New bounds for the links that must change, or None if none were found; and whether the search was cut short.

    `planned` defaults to the lower bounds. `shared` is for `further_certificates`.
    """
    relaxation = Relaxation(net, _Loss(net, grid_of(net, settings), planned), settings, shared)
    if (best := relaxation.cheapest()) is None:
        return None, relaxation.is_cut_short
    moved = np.flatnonzero(best.moves.reshape(2, -1).any(axis=0)).tolist()
    return {link: (best.net.lowers[link], best.net.uppers[link]) for link in moved}, relaxation.is_cut_short
