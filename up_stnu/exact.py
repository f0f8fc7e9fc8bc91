"""Exact numbers: reading them from what users give, and printing them, in full as data or rounded for a reader."""

from __future__ import annotations

import numbers
import re
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal, Inexact
from fractions import Fraction

from up_stnu.errors import InputError, excerpt
from up_stnu.limits import MAX_DIGITS, MAX_EXPONENT

Number = int | Fraction | Decimal | str | float
"""What a user may give as a number."""

Exact = int | Fraction

UP, DOWN, NEAREST = ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
MOST_DIGITS, ROUNDED_DIGITS, MOST_WHOLE_DIGITS = 10, 7, 15  # of a number in text
LONGEST_RATIO = len("22/3")

_DECIMAL = re.compile(r"[+-]?(?=\.?\d)\d*(?:\.\d*)?(?:[eE]([+-]?\d+))?", re.ASCII)
_RATIO = re.compile(r"([+-]?\d+)\s*/\s*(\d+)", re.ASCII)


def exact(value: object, what: str = "the value") -> Fraction:
    """`value` as a Fraction. A float means the decimal that it prints as. `what` names the value in errors.

    >>> exact(12.001), exact("10/3"), exact("1e-3")
    (Fraction(12001, 1000), Fraction(10, 3), Fraction(1, 1000))
    """
    if type(value) is Fraction:
        return value
    if isinstance(value, str):
        whole, _, decimals = value.partition(".")
        if (digits := whole + decimals).isdigit() and digits.isascii() and len(value) <= MAX_DIGITS:
            return Fraction(int(digits), 10 ** len(decimals))  # nearly every number in a file, and far quicker
        return _parse(value.strip(), what)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{what} must be a number, not {excerpt(value)}")
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return _parse(str(value), what)


def non_negative(value: object, what: str) -> Fraction:
    """Like `exact`, for a value that may not be below zero."""
    number = exact(value, what)
    if number.numerator < 0:
        raise InputError(f"{what} must not be negative, but is {show(number)}")
    return number


def quotient(dividend: Exact, divisor: Exact) -> Exact:
    """An int if it can be, which is far quicker to reckon with than a Fraction."""
    return Fraction(dividend, divisor) if dividend % divisor else dividend // divisor


def _parse(text: str, what: str) -> Fraction:
    if len(text) > MAX_DIGITS:
        raise InputError(f"{what} is {len(text)} characters long; the limit for a number is {MAX_DIGITS}")
    if match := _DECIMAL.fullmatch(text):
        if abs(int(match[1] or 0)) > MAX_EXPONENT:
            raise InputError(f"{what} is {excerpt(text)}; the limit for an exponent is {MAX_EXPONENT}")
        return Fraction(Decimal(text))
    if (match := _RATIO.fullmatch(text)) and int(match[2]):
        return Fraction(int(match[1]), int(match[2]))
    finite = "finite " if text.lstrip("+-").lower() in ("nan", "snan", "inf", "infinity") else ""
    raise InputError(f"{what} must be a {finite}number, not {excerpt(text)}")


def show(number: Exact, rounding: str = NEAREST) -> str:
    """`number` for a reader. A long one is rounded and marked; a bound should be rounded to the side that is safe.

    >>> show(Fraction(12001, 1000)), show(Fraction(10, 3)), show(Fraction(28603, 3000), UP), show(10**30)
    ('12.001', '10/3', 'about 9.534334', '1e+30')
    """
    text = in_full(number)
    if len(text.lstrip("-").replace(".", "")) <= (LONGEST_RATIO if "/" in text else MOST_DIGITS):
        return text
    whole = len(_digits(abs(int(number))))
    is_plain = whole <= MOST_WHOLE_DIGITS and abs(number) * 10**ROUNDED_DIGITS >= 1
    context = Context(max(ROUNDED_DIGITS, whole * is_plain), rounding)
    near = context.divide(number.numerator, number.denominator).normalize(context)
    return f"{'about ' * (Fraction(near) != number)}{near:{'f' if is_plain else 'e'}}"


def show_estimate(time: Exact) -> str:
    """A sampled time, whose later digits mean nothing. It is rounded up, to four digits or to a whole number."""
    digits = max(4, len(_digits(int(time))))
    return show(Fraction(Context(digits, UP).divide(time.numerator, time.denominator)), UP)


def in_full(number: Exact) -> str:
    """`number` as a decimal if it has a finite one, and otherwise as a ratio.

    >>> in_full(Fraction(12001, 1000)), in_full(Fraction(10, 3)), in_full(-2)
    ('12.001', '10/3', '-2')
    """
    numerator, denominator = number.numerator, number.denominator
    if denominator == 1:
        return _digits(numerator)
    context = Context(numerator.bit_length() + denominator.bit_length())  # no finite quotient has more digits
    quotient = context.divide(numerator, denominator)
    return f"{_digits(numerator)}/{_digits(denominator)}" if context.flags[Inexact] else f"{quotient:f}"


def _digits(integer: int) -> str:
    # Decimal, because str() refuses integers of more than a few thousand digits.
    return str(Decimal(integer))


def to_float(value: Exact) -> float:
    """Saturating, since floats only propose."""
    try:
        return max(-1e300, min(1e300, value.numerator / value.denominator))
    except OverflowError:
        return 1e300 if value > 0 else -1e300
