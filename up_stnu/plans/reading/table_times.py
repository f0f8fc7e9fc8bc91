"""Units of time, and durations and timestamps as clocks and calendars give them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date
from fractions import Fraction
from typing import NamedTuple

from up_stnu.errors import InputError, excerpt

SECONDS, DAY = "seconds", 86_400
_SPELLINGS = {
    "nanoseconds": "ns nsec nanosec nanosecond",
    "microseconds": "us \u00b5s \u03bcs usec microsecond",
    "milliseconds": "ms msec millis millisecond",
    SECONDS: "s sec secs second",
    "minutes": "m min mins minute",
    "hours": "h hr hrs hour",
    "days": "d dy dys day wd workday workdays",
    "weeks": "w wk wks week",
    "months": "mo mos mon mons month",
    "years": "y yr yrs year",
    "%": "percent pct",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}

_TIME = r"(\d{1,9}):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d{1,18}))?"
_ELAPSED = re.compile(rf"(?:(\d{{1,9}}) days?,? )?{_TIME}(?: ([AP]M))?")
_TIMESTAMP = re.compile(
    r"(?:(?:[a-z]{3},? )?(\d{1,4}([-/.])\d\d?\2\d{1,4})(?:T|,? |$))?"
    rf"(?:{_TIME} ?([ap]m)?)? ?(Z|UTC|GMT)?(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def elapsed(cell: str, title: str, what: str) -> Fraction:
    """The seconds in ``1:02:03.5``. For ``2:03``, the column's `title` must say ``h:mm`` or ``m:ss``."""
    if not (match := _ELAPSED.fullmatch(cell)):
        raise InputError(f"{what} must be a number or h:mm:ss, not {excerpt(cell)}")
    days, first, second, third, decimals, half = match.groups("")
    if not (third or decimals or re.search("h:mm|m:ss", title.lower())):
        raise InputError(f"{what} is {cell}, which is ambiguous; write h:mm:ss, or put (h:mm) or (m:ss) in the header")
    if not third and not decimals and "h:mm" in title.lower():
        third = "0"
    if half:  # a spreadsheet shows 0:01:10 as 12:01:10 AM
        first = str(_hour(first, half))
    hours, minutes, seconds = (first, second, third) if third else ("0", first, second)
    return _with_decimals(int(days or 0) * DAY + int(hours) * 3600 + int(minutes) * 60 + int(seconds), decimals)


def _hour(digits: str, half: str) -> int:
    return int(digits) % 12 + 12 * (half.upper() == "PM") if half else int(digits)


def _with_decimals(whole: int, decimals: str) -> Fraction:
    return Fraction(whole * 10 ** len(decimals) + int(decimals or 0), 10 ** len(decimals))


class Timestamp(NamedTuple):
    day: str  # as written, if at all
    seconds: Fraction  # since that day began, in UTC if there is a zone
    has_zone: bool


def timestamp(cell: str) -> Timestamp | None:
    if not (match := _TIMESTAMP.fullmatch(cell)) or not (match[1] or match[3]):
        return None
    day, _, hours, minutes, seconds, decimals, half, utc, sign, zone_hours, zone_minutes = match.groups("")
    if decimals and not seconds:  # a spreadsheet shows 10:02:03.5 as 02:03.5
        return None
    zone = int(f"{sign}1") * (int(zone_hours or 0) * 60 + int(zone_minutes or 0))
    whole = (_hour(hours or "0", half) * 60 + int(minutes or 0) - zone) * 60 + int(seconds or 0)
    return Timestamp(day, _with_decimals(whole, decimals), bool(utc or sign))


class Calendar:
    """Reads a table's dates. One such as 25/03/2026 settles what 04/03/2026 means."""

    def __init__(self, cells: Iterable[str]) -> None:
        dates = {match.groups() for cell in cells if (match := re.search(r"\b(\d\d?)([-/.])(\d\d?)\2\d", cell))}
        self._day_first = any(int(first) > 12 or mark == "." for first, mark, _ in dates)
        self._month_first = any(int(second) > 12 for _, _, second in dates)

    def between(self, start: Timestamp, end: Timestamp) -> Fraction:
        if start.has_zone != end.has_zone or bool(start.day) != bool(end.day):
            raise InputError(
                f"only one of the start and the end has a {'time zone' if start.day and end.day else 'date'}"
            )
        days = 0 if start.day == end.day else self._number(end.day) - self._number(start.day)
        return end.seconds - start.seconds + days * DAY

    def _number(self, day: str) -> int:
        first, second, third = map(int, re.split("[-/.]", day))
        if day[:4].isdigit():
            parts = first, second, third
        elif self._day_first == self._month_first:
            raise InputError(f"the date {day} is ambiguous; write it as year-month-day, like 2026-03-25")
        else:
            year = third + 2000 * (third < 100)
            parts = (year, second, first) if self._day_first else (year, first, second)
        try:
            return date(*parts).toordinal()
        except ValueError:
            raise InputError(f"there is no date {day}") from None
