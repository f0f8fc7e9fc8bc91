"""What a count of runs proves about a probability: Clopper and Pearson's bound, with no float in it."""

from __future__ import annotations

import decimal
from fractions import Fraction

from up_stnu.network.repairs.margin import largest_share
from up_stnu.network.risk.confidence import parts_for

_UPWARDS = decimal.Context(prec=30, rounding=decimal.ROUND_CEILING, Emin=decimal.MIN_EMIN)


def shows_at_least(probability: Fraction, hits: int, runs: int, error: Fraction) -> bool:
    """Whether so many `hits` have no more than the chance `error`, if each has that `probability` or less.

    Every number in the sum is positive and every operation rounds up, so the tail is never too small.
    """
    if hits <= probability * runs:
        return False
    hit, miss = probability.numerator, probability.denominator - probability.numerator
    with decimal.localcontext(_UPWARDS):
        term, base = decimal.Decimal(1), decimal.Decimal(hit) / probability.denominator
        for bit in f"{runs:b}":  # the module's own power may round down
            term = term * term * base if bit == "1" else term * term
        tail = term
        for misses in range(runs - hits):
            term = term * ((runs - misses) * miss) / ((misses + 1) * hit)
            tail += term
        return tail * error.denominator <= error.numerator


def lower_bound(successes: int, runs: int, error: Fraction, risk: Fraction) -> Fraction:
    """The most that the runs show, to as many digits as a confidence at that `risk` has."""
    parts = parts_for(risk)
    shown = largest_share(lambda part: not part or shows_at_least(Fraction(part, parts), successes, runs, error), parts)
    return Fraction(shown or 0, parts)
