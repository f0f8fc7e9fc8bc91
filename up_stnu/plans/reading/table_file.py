"""Reading uncertain durations from a table with the columns action, min and max."""

from __future__ import annotations

import csv
import itertools
import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from up_stnu.errors import InputError, InputWarning, excerpt, file_error
from up_stnu.exact import show
from up_stnu.files import FilePath, display_name, numbered_lines, read_text, within_memory
from up_stnu.limits import MAX_TABLE_BYTES, MAX_TITLE_LINES
from up_stnu.plans.model.names import PlacedName, folded_name
from up_stnu.plans.reading.table_numbers import NumberStyle

Spec = tuple[Fraction, Fraction] | str

_COLUMNS = ("action", "min", "max")
_SYNONYMS = {"minimum": "min", "maximum": "max"}
_SEPARATORS = ",;\t"


class _Row(NamedTuple):
    line: int
    action: str
    low: str
    high: str


def read_uncertainty(path: FilePath) -> dict[str, Spec]:
    """Read a CSV file with the columns action, min and max, as a mapping for the ``uncertain`` param.

    An action is a name, a ground name or ``*``. Two numbers give a pair of Fractions, and signed percentages give a
    string such as ``"-10%..+25%"``. ``-`` is standard input.
    """
    file = display_name(path)
    text = read_text(path, MAX_TABLE_BYTES)
    with within_memory(file):
        header_line, separator = _find_header(text, file)
        rows = list(_rows(text, file, header_line, separator))
        if not rows:
            raise file_error(file, header_line, "the table has a header, but no rows")
        style = NumberStyle(_digits(cell) for row in rows for cell in (row.low, row.high))
        specs = _specs(rows, style, file)
    # Semicolons are how spreadsheets save where the point marks thousands.
    for row in rows if separator == ";" else ():
        for cell in filter(style.presumes_decimal_point, map(_digits, (row.low, row.high))):
            notice = f"{file}:{row.line}: the point in {cell} is read as a decimal point, not as a mark of thousands"
            warnings.warn(notice, InputWarning, stacklevel=2)
            return specs
    return specs


def _specs(rows: list[_Row], style: NumberStyle, file: str) -> dict[str, Spec]:
    specs: dict[str, Spec] = {}
    earlier: dict[tuple[str, ...], _Row] = {}
    for row in rows:
        try:
            spec = _spec(row, style)
        except InputError as error:
            raise file_error(file, row.line, error) from None
        first = earlier.setdefault(folded_name(row.action), row)
        if specs.get(first.action, spec) != spec:
            cause = f"{excerpt(row.action)} is {row.low}..{row.high} here, but {first.low}..{first.high}"
            raise file_error(file, row.line, f"{cause} on line {first.line}")
        name = PlacedName(row.action)
        name.place = f"{file}:{row.line}"
        specs[name] = spec
    return specs


def _find_header(text: str, file: str) -> tuple[int, str]:
    """The header's line, and the separator that makes it one. Whatever stands above it is a title."""
    closest: tuple[int | None, list[str]] = None, list(_COLUMNS)
    for number, line in itertools.islice(numbered_lines(text), MAX_TITLE_LINES + 1):
        for separator in _SEPARATORS:
            # Cut to the csv module's limit for a field.
            headings = _headings(next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)))
            missing = [column for column in _COLUMNS if column not in headings]
            if not missing:
                return number, separator
            if len(missing) < len(closest[1]):
                closest = number, missing
    needs = "a table needs a header with the columns action, min and max, separated by commas, semicolons or tabs"
    lacks = f"; this one lacks {' and '.join(closest[1])}" if closest[0] else ""
    raise file_error(file, closest[0], needs + lacks)


def _headings(cells: list[str]) -> list[str]:
    return [_SYNONYMS.get(heading, heading) for heading in (cell.strip().casefold() for cell in cells)]


def _records(text: str, file: str, first_line: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = itertools.islice(re.finditer(r".*\n?", text), first_line - 1, None)
    reader = csv.reader((line[0] for line in lines), delimiter=separator, skipinitialspace=True, strict=True)
    number = first_line
    try:
        for cells in reader:
            yield number, [" ".join(cell.split()) for cell in cells]
            number = first_line + reader.line_num
    except csv.Error as error:
        raise file_error(file, number, f"this row is not valid CSV, so check its quotes: {error}") from None


def _rows(text: str, file: str, header_line: int, separator: str) -> Iterator[_Row]:
    records = _records(text, file, header_line, separator)
    headings = _headings(next(records)[1])
    for column in _COLUMNS:
        if headings.count(column) != 1:
            raise file_error(file, header_line, f"the header must have the column '{column}' exactly once")
    places = [headings.index(column) for column in _COLUMNS]
    for number, cells in records:
        if not any(cells) or (cells[0].startswith("#") and (places[0] == 0 or not any(cells[1:]))):
            continue
        if separator == ",":
            _rejoin_name(cells, places[0])
            _check_commas(cells, headings, max(places), file, number)
        action, low, high = values = [cells[place] if place < len(cells) else "" for place in places]
        if any(values) and _headings(values) != list(_COLUMNS):
            yield _Row(number, action, low, high)


def _rejoin_name(cells: list[str], place: int) -> None:
    """Undo the split at the commas of an unquoted ``drive(t, a, b)``."""
    if place < len(cells) and "(" in cells[place] and ")" not in cells[place]:
        end = next((index for index in range(place, len(cells)) if cells[index].endswith(")")), place)
        cells[place : end + 1] = [", ".join(cells[place : end + 1])]


def _check_commas(cells: list[str], headings: list[str], last_place: int, file: str, number: int) -> None:
    """An unquoted decimal comma splits its number in two, and shifts the rest to where the header names nothing."""
    for place in range(last_place + 1, len(cells)):
        if cells[place] and (place >= len(headings) or (not headings[place] and cells[place][0].isdigit())):
            cause = "this row has more cells than the header; put quotes around a cell that holds a comma"
            raise file_error(file, number, cause)


def _digits(cell: str) -> str:
    """A cell without its percent sign, or the apostrophe that stops a spreadsheet from seeing a formula."""
    digits = cell.removeprefix("'").removesuffix("%").strip().replace("\u2212", "-").replace("\u2013", "-")
    return digits[0] + digits[1:].lstrip() if digits.startswith(("+", "-")) else digits


def _spec(row: _Row, style: NumberStyle) -> Spec:
    if not row.action:
        raise InputError("this row has a min or a max, but no action")
    name = excerpt(row.action)
    low, high = _bound(row.low, f"the min of {name}", style), _bound(row.high, f"the max of {name}", style)
    low_relative, high_relative = row.low.endswith("%"), row.high.endswith("%")
    # 90% could be a share of the planned duration, a cut or an increase. But spreadsheets drop a plus sign, and
    # after a min that is a change, the max can only be one too.
    unsigned = row.low if low_relative else row.high
    if unsigned.endswith("%") and (low if low_relative else high) and _digits(unsigned)[0] not in "+-":
        raise InputError(f"{excerpt(unsigned)} for {name} needs a sign: -10% is shorter than planned, +10% longer")
    if low_relative == high_relative and low > high:
        raise InputError(f"the range of {name} is reversed: the min {row.low} is above the max {row.high}")
    if not (low_relative or high_relative):
        return low, high
    return f"{_side(low, low_relative)}..{_side(high, high_relative)}"


def _bound(cell: str, what: str, style: NumberStyle) -> Fraction:
    if not cell:
        raise InputError(f"{what} is missing")
    number = style.read(_digits(cell), what)
    if number < (-100 if cell.endswith("%") else 0):
        raise InputError(f"{what} is {cell}, but a duration cannot be negative")
    return number


def _side(number: Fraction, relative: bool) -> str:
    return f"{'' if number < 0 else '+'}{show(number)}%" if relative else show(number)
