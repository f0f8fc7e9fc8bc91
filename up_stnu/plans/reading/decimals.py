"""The plain decimals that nearly every number in a problem or a plan is."""

from __future__ import annotations

from fractions import Fraction

from up_stnu.limits import MAX_DIGITS


def plain_decimal(text: str) -> Fraction | None:
    """What `exact` gives for digits with at most one point, in a fraction of its time. None for any other text."""
    whole, _, decimals = text.partition(".")
    digits = whole + decimals
    if digits.isdigit() and digits.isascii() and len(text) <= MAX_DIGITS:
        return Fraction(int(digits), 10 ** len(decimals))
    return None
