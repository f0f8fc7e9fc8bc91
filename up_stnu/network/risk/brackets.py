"""Draws that do not hide how they were rounded."""

from __future__ import annotations

import copy

import numpy as np

from up_stnu.network.risk.durations import Durations, Ticks

FINER = 2**14  # ticks in one of the usual grid's


class Brackets:
    """Each draw as two runs on a finer grid: one with shorter durations than were drawn, and one with longer.

    A constraint that only gets tighter as durations grow, or only looser, holds for the draw if it does in both. Each
    duration moves by a random amount of its own, up to `FINER` times its rounding. So a draw that is close to any
    other constraint has a run on either side of it, unless those amounts happen to cancel.
    """

    def __init__(self, durations: Durations) -> None:
        self._is_rounded = ~(durations.discrete | durations.certain | durations.whole)
        factor, self._durations = FINER if self._is_rounded.any() else 1, copy.copy(durations)
        self.scale = self._durations.scale = durations.scale * factor
        self._durations.bounds = durations.bounds * factor

    def draw(self, runs: int, rng: np.random.Generator) -> tuple[Ticks, Ticks]:
        """Each has a row of durations for each run."""
        drawn = self._durations.draw(runs, rng)
        reach = rng.integers(1, FINER, drawn.shape, np.int16) * self._is_rounded
        if (longest := int(drawn.max(initial=0))) >= 2**50:  # a float is then coarser than a tick
            reach = reach + (drawn >> 49)
        least, most = np.minimum(self._durations.bounds, 2 * longest + FINER).astype(drawn.dtype)
        return np.maximum(drawn - reach, least), np.minimum(drawn + reach, most)
