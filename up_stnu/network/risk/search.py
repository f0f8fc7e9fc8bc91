"""Looks for controllable ranges. Floats propose them, each proposal is put on the grid, and the exact check decides."""

from __future__ import annotations

import math
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from up_stnu.network.checking.check import decide
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import GAINS, Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Verdict
from up_stnu.network.risk.confidence import confidence
from up_stnu.network.risk.durations import Durations, to_float
from up_stnu.network.risk.program import INWARDS, LOWER, UPPER, Demand, Ends, Goal, Program, cutting, tails

UNNEEDED = 1e-3  # the share of the risk that goes to giving every unbounded link a range at all
ROUNDS = 12  # of the linear program
PRECISE_LINKS = 200  # up to this many, a proposal is refined even if that cannot change the answer
WORK = 3 * 10**7  # edges and links, over all the checks of one search
MOST_CHECKS, FEW_CHECKS = 3000, 40
SNAP = 1e-4  # of a step of the grid: so little is taken for the floats' error


class Trial(NamedTuple):
    """Ranges on the grid, as floats and as a network, with the verdict on them."""

    ends: Ends
    net: Arrays
    verdict: Verdict


class Search:
    def __init__(self, net: Arrays, durations: Durations, risk: Fraction, settings: Settings) -> None:
        self._net, self._durations, self._risk, self._settings = net, durations, risk, settings
        self.demands: list[Demand] = []
        self._checks = max(FEW_CHECKS, min(MOST_CHECKS, WORK // (1 + sum(net.size))))
        laws, endless = durations.laws, np.isinf(durations.upper)
        self._lows = [durations.ticks(law.lower) for law in laws]
        self._highs = [None if law.upper is None else durations.ticks(law.upper) for law in laws]
        self._bounds = np.array([durations.lower, durations.upper])
        far = cutting(durations, max(1e-300, UNNEEDED * float(risk) / (1 + 2 * endless.sum())))
        self.widest = self.attempt(np.where(endless, far, self._bounds), outwards=True)

    def attempt(self, ends: Ends, outwards: bool = False) -> Trial:
        self._checks -= 1
        if not outwards and self._durations.discrete.any():
            ends = self._on_values(ends)
        scale, way = self._durations.scale, -1 if outwards else 1
        lows, highs = self._ticks(ends, LOWER, way), self._ticks(ends, UPPER, -way)
        lows = list(map(min, lows, highs))
        net = self._net.with_ticks(lows, highs, scale)
        try:
            exact = np.array([lows, highs], float) / scale
        except OverflowError:
            exact = np.array([[to_float(Fraction(tick, scale)) for tick in ticks] for ticks in (lows, highs)])
        return Trial(np.where(ends == self._bounds, ends, exact), net, decide(net, self._settings))

    def confidence(self, trial: Trial) -> Fraction:
        lowers, uppers = trial.net.lowers, trial.net.uppers
        return confidence(self._durations, [(lowers[link], uppers[link]) for link in range(len(self._lows))])

    def cost(self, ends: Ends) -> float:
        """Minus the logarithm of the probability, in floats."""
        return float(-np.log1p(-np.minimum(tails(self._durations, ends).sum(axis=0), 1 - 1e-12)).sum())

    def likeliest(self) -> Trial | None:
        """The likeliest controllable ranges that can be found, or on a large network some that are likely enough."""
        if self.widest.verdict.certificate is None:
            return self.widest
        if not self._risk or not any(gain > 0 for gain in self._demand(self.widest).gains):
            return None
        program, near, found, refined = self._program(), None, [], 0
        for _ in range(ROUNDS):
            known = len(self.demands)
            if (near := program.solve(self.demands, near, None, self._settings.clock)) is None:
                break
            if trial := self._settled(near):
                found.append(trial)
            refined += known == len(self.demands)
            is_hopeless = self.cost(near) > -2 * math.log1p(-float(self._risk))
            is_clear = trial and len(self._lows) > PRECISE_LINKS and (is_hopeless or self._is_likely(trial))
            if is_clear or refined == 3 or self._checks <= 0:
                break
        return min(found, key=lambda trial: self.cost(trial.ends), default=None)

    def earliest(self, horizon: int) -> Trial | None:
        """Controllable ranges that spend the risk on making `horizon` early."""
        allowed, found = -math.log1p(-float(self._risk)), None
        spent = self.cost(self.widest.ends)
        program, near, budget, wanted = self._program(), None, allowed - spent, 2
        for _ in range(ROUNDS // 2):
            known = len(self.demands)
            near = program.solve(self.demands, near, Goal(horizon, budget), self._settings.clock)
            if near is None or (trial := self._settled(near)) is None:
                break
            if self._is_likely(trial):
                found, wanted = trial, wanted - 1
                if not wanted:
                    break
            elif known == len(self.demands):  # the grid, or a cost that is not convex, took more than was planned
                budget *= min(0.999, max(0.3, (allowed / max(allowed, self.cost(trial.ends))) ** 2))
        return found

    def _is_likely(self, trial: Trial) -> bool:
        return self.confidence(trial) >= 1 - self._risk

    def _program(self) -> Program:
        return Program(self._net, self._durations, self.widest.ends, max(1e-100, float(self._risk)))

    def _settled(self, ends: Ends) -> Trial | None:
        """Narrow a proposal until it is controllable. Each conflict on the way is a demand on the next proposal."""
        trial, conflicts, even = self.attempt(ends), 0, None
        while not trial.verdict:
            conflicts += 1
            if conflicts == FEW_CHECKS and (even := self._evenly(ends)) and self._is_likely(even):
                break
            narrower = self._meeting(trial, self._demand(trial))
            if narrower is None or self._checks <= 0:
                break
            trial = self.attempt(narrower)
        return trial if trial.verdict else even

    def _evenly(self, ends: Ends) -> Trial | None:
        """Cut the same tail off every side, which meets any number of like conflicts in a few checks."""
        low, high, found = math.log(UNNEEDED * max(1e-100, float(self._risk)) / len(self._lows)), math.log(0.5), None
        for _ in range(10):
            middle = (low + high) / 2
            trial = self.attempt(np.clip(cutting(self._durations, math.exp(middle)), *ends))
            low, high, found = (low, middle, trial) if trial.verdict else (middle, high, found)
        return found

    def _demand(self, trial: Trial) -> Demand:
        certificate, gains = _certificate(trial), Counter[int]()
        for edge in certificate.edges:
            if edge.kind in GAINS:
                side, sign = GAINS[edge.kind]
                link = self._net.link_ending[self._net.index[edge.contingent]]
                gains[side * len(self._lows) + link] += sign * edge.uses
        sides, factors = list(gains), list(gains.values())
        made = np.abs(trial.ends - self.widest.ends).ravel()[sides] @ np.array(factors, float)
        self.demands.append(Demand(sides, factors, made - to_float(certificate.length)))
        return self.demands[-1]

    def _meeting(self, trial: Trial, demand: Demand) -> Ends | None:
        """Each side that helps gives up the same share of its range."""
        gains, widths = np.zeros(trial.ends.shape), trial.ends[UPPER] - trial.ends[LOWER]
        gains.flat[demand.sides] = demand.gains
        room = (gains > 0) * widths / np.maximum(1, (gains > 0).sum(axis=0))
        most, shortfall = (gains * room).sum(), -to_float(_certificate(trial).length)
        if not most > 0 or most < shortfall * (1 - 1e-9):
            return None
        least = (room > 0) * np.maximum(to_float(Fraction(1, self._durations.scale)), 1e-13 * trial.ends[UPPER])
        return trial.ends + INWARDS * np.maximum(least, room * min(1, shortfall / most))

    def _on_values(self, ends: Ends) -> Ends:
        """A discrete duration's range loses nothing by ending on values that it can take."""
        values = np.clip(cutting(self._durations, tails(self._durations, ends) * (1 + 1e-9) + 1e-14), *ends)
        return np.where(self._durations.discrete, values, ends)

    def _ticks(self, ends: Ends, side: int, way: int) -> list[int]:
        """One side on the grid: rounded up if `way` is 1, and down if it is -1. A link's own bound stays exact."""
        scale, values = self._durations.scale, np.clip(ends[side], *self._bounds)
        if scale < 2**50 and values.max(initial=0) * scale < 2**50:
            return (way * np.ceil(way * values * scale - self._snap(values))).astype(np.int64).tolist()
        ticks = []
        for value, own, low, high in zip(values, self._bounds[side], self._lows, self._highs, strict=True):
            tick = max(low, way * math.ceil(way * Fraction(value) * scale))
            if high is not None:
                tick = high if side == UPPER and value == own else min(tick, high)
            ticks.append(low if side == LOWER and value == own else tick)
        return ticks

    def _snap(self, values: Ends) -> Ends:
        at_a_bound = (values == self._bounds[LOWER]) | (values == self._bounds[UPPER])
        return np.where(at_a_bound, 0.5, SNAP)


def _certificate(trial: Trial) -> Certificate:
    assert trial.verdict.certificate
    return trial.verdict.certificate
