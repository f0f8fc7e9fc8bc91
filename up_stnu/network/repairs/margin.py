"""How far a network's links can widen before it stops being controllable."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from up_stnu.network.checking.check import decide
from up_stnu.network.checking.scaled import Scaled
from up_stnu.network.model.arrays import Arrays, Column
from up_stnu.network.model.settings import Settings

PRECISION = 1000  # steps in a unit

Bounds = dict[int, tuple[Fraction, Fraction]]
"""By the index of a link."""
Extent = Fraction | float | None
"""How far something can go: `math.inf` for any way, and None if it fails from the start."""


def stretched(net: Arrays, planned: Sequence[Fraction], factor: Fraction) -> Bounds:
    """Every link stretched about its planned duration, which is first moved into its range."""
    bounds, known = {}, dict[tuple[int, ...], tuple[Fraction, Fraction]]()
    ends = net.lowers.numerators, net.lowers.denominators, net.uppers.numerators, net.uppers.denominators
    for index, (duration, *numbers) in enumerate(zip(planned, *ends, strict=False)):
        key = (duration.numerator, duration.denominator, *numbers)  # most plans have few distinct ranges
        if key not in known:
            lower, upper = net.lowers[index], net.uppers[index]
            centre = min(max(duration, lower), upper)
            known[key] = max(Fraction(0), centre - factor * (centre - lower)), centre + factor * (upper - centre)
        bounds[index] = known[key]
    return bounds


def margin(net: Arrays, settings: Settings, planned: Sequence[Fraction]) -> Extent:
    """The largest factor that leaves the network controllable, rounded down to a thousandth."""
    centres, boundless, limit = stretched(net, planned, Fraction(0)), _boundless(net, settings), Fraction(1)
    for index, (centre, _) in centres.items():
        if below := centre - net.lowers[index]:
            limit = max(limit, centre / below)
        if above := net.uppers[index] - centre:
            limit = max(limit, boundless / above)

    def holds(steps: int) -> bool:
        lowers, uppers = Column(), Column()
        for lower, upper in stretched(net, planned, Fraction(steps, PRECISION)).values():
            lowers.append(*lower.as_integer_ratio())
            uppers.append(*upper.as_integer_ratio())
        return bool(decide(net.with_bounds(lowers, uppers), settings))

    return largest(holds, PRECISION, math.ceil(limit) * PRECISION)


def slack(net: Arrays, settings: Settings, link: int) -> Extent:
    """The largest rise of the link's upper bound, to the network's own precision and at least a thousandth."""
    grid = grid_of(net, settings)

    def holds(steps: int) -> bool:
        numerators, denominators = list(net.uppers.numerators), list(net.uppers.denominators)
        numerators[link], denominators[link] = (net.uppers[link] + Fraction(steps, grid)).as_integer_ratio()
        return bool(decide(net.with_bounds(net.lowers, Column(numerators, denominators)), settings))

    return largest(holds, grid, math.ceil(_boundless(net, settings)) * grid)


def grid_of(net: Arrays, settings: Settings) -> int:
    """Steps in a unit: the network's own precision, and at least thousandths."""
    return math.lcm(Scaled(net, settings.reaction_time).scale, PRECISION)


def _boundless(net: Arrays, settings: Settings) -> Fraction:
    """A width beyond which a link behaves as if it had no upper bound: it exceeds every path that a search can take."""
    distinct = {pair for c in (net.weights, net.uppers) for pair in zip(c.numerators, c.denominators, strict=True)}
    weights = [abs(Fraction(*pair)) for pair in distinct]
    return (len(net.points) + 1) * (max(weights, default=Fraction(0)) + settings.reaction_time) + 1


def largest(holds: Callable[[int], bool], unit: int, limit: int, guess: Extent = None) -> Extent:
    """The last step at which the monotone `holds` is true, in units. At `limit` it is true for good or not at all."""
    if isinstance(guess, Fraction) and holds(int(guess * unit)) and not holds(int(guess * unit) + 1):
        return guess
    if not holds(unit):
        return None if (steps := largest_share(holds, unit)) is None else Fraction(steps, unit)
    if holds(limit):
        return math.inf
    good, bad = unit, 4 * unit
    while bad < limit and holds(bad):
        good, bad = bad, 4 * bad
    return Fraction(_last_true(holds, good, bad), unit)


def largest_share(holds: Callable[[int], bool], whole: int = PRECISION) -> int | None:
    """Shrinks until it fits: the most parts, short of the `whole`, that can be kept. None if not even 0 will do."""
    return _last_true(holds, 0, whole) if holds(0) else None


def _last_true(holds: Callable[[int], bool], good: int, bad: int) -> int:
    """By bisection. Even if `holds` is not monotone, it is true at the answer and false at the next."""
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return good
