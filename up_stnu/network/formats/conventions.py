"""What the network formats have in common: integers, limits, and the point named Z."""

from __future__ import annotations

from collections import defaultdict

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import Exact, exact, in_full
from up_stnu.limits import MAX_DIGITS, MAX_EDGES, MAX_POINTS
from up_stnu.network.model.arrays import Arrays, Point

ZERO = "Z"
TOOL_INFINITY = 2**31 - 1  # CSTNU Tool reads this bound as none


def check_size(count: int, what: str) -> None:
    """`what` is points, edges or links. Each link ends in a point of its own."""
    if count > (limit := MAX_EDGES if what == "edges" else MAX_POINTS):
        raise InputError(f"the network has too many {what}; the limit is {limit:,}")


def read_integer(text: str, what: str) -> int:
    if len(text) < 19 and text.isascii() and text.removeprefix("-").isdigit():
        return int(text)
    number = exact(text, what)
    # Not even 1.000, which may be a thousand.
    if not text.lstrip("+-").isdigit():
        raise InputError(f"{what} must be an integer in plain digits, not {excerpt(text)}")
    return number.numerator


def require_writable(number: Exact, first: Point, second: Point, decimals: bool) -> None:
    """Refuse a bound between two points whose text could not be read as `number` again."""
    text = in_full(number)
    if "/" in text or ("." in text and not decimals):
        fault = "has no finite decimal form" if decimals else "is not an integer"
        raise InputError(f"the bound {text[:60]} from {first!r} to {second!r} {fault}; scale the network's times")
    if len(text) > MAX_DIGITS:
        raise InputError(f"the bound from {first!r} to {second!r} has more than {MAX_DIGITS} digits")


def put_after_zero(net: Arrays) -> None:
    """Apply CSTNU Tool's rule that no point is before Z. Edges that are plainly implied are left out, so that a
    network which already obeys the rule is read back as it was written."""
    for point in not_after_zero(net):
        net.add_constraint(ZERO, point, lower=0)


def not_after_zero(net: Arrays) -> list[Point]:
    """The points that no chain of links and non-negative lower bounds puts at or after one named Z, if there is one."""
    points = net.points
    if not (stack := [point for point in points if str(point) == ZERO]):
        return []
    later: dict[Point, list[Point]] = defaultdict(list)
    for source, target, numerator in zip(net.sources, net.targets, net.weights.numerators, strict=True):
        if numerator <= 0:
            later[points[target]].append(points[source])
    for activation, contingent in zip(net.activations, net.contingents, strict=True):
        later[points[activation]].append(points[contingent])
    reached = set()
    while stack:
        reached.add(point := stack.pop())
        stack += later.pop(point, ())
    return [point for point in points if point not in reached]
