"""Reading uncertain durations from a table of ranges, of means and deviations, or of past runs."""

from __future__ import annotations

import csv
import itertools
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from enum import Enum
from fractions import Fraction
from typing import NamedTuple

from up_stnu.errors import InputError, InputWarning, excerpt, file_error
from up_stnu.exact import in_full
from up_stnu.files import FilePath, display_name, numbered_lines, read_text, within_memory
from up_stnu.limits import MAX_TABLE_BYTES, MAX_TITLE_LINES
from up_stnu.network.model.distributions import Distribution, Family, named, observed
from up_stnu.plans.model.names import PlacedName, folded_name
from up_stnu.plans.reading.table_numbers import NumberStyle

TableSpec = tuple[Fraction, Fraction] | str | Distribution


class _Layout(Enum):
    """The columns that are read. A header that has those of several layouts is of the first."""

    RANGES = ("action", "min", "max")
    MOMENTS = ("action", "mean", "sd")
    RUNS = ("action", "duration")


_SYNONYMS = {
    "minimum": "min",
    "maximum": "max",
    "durations": "duration",
    **dict.fromkeys(("average", "avg"), "mean"),
    **dict.fromkeys(("std", "stdev", "stddev", "standarddeviation", "sigma"), "sd"),
}
_SEPARATORS = ",;\t"


class _Row(NamedTuple):
    line: int
    action: str
    cells: tuple[str, ...]  # the numbers, in the layout's order


def read_uncertainty(path: FilePath) -> dict[str, TableSpec]:
    """Read a CSV file with the column action, as a mapping for the ``uncertain`` param.

    The other columns are min and max; or mean and sd, for a normal distribution; or duration, with a row for each
    past run. An action is a name, a ground name or ``*``.

    Two numbers give a pair of Fractions, and signed percentages give a string such as ``"-10%..+25%"``. ``-`` is
    standard input.
    """
    file = display_name(path)
    text = read_text(path, MAX_TABLE_BYTES)
    with within_memory(file):
        header_line, separator, layout = _find_header(text, file)
        rows = list(_rows(text, file, header_line, separator, layout))
        if not rows:
            raise file_error(file, header_line, "the table has a header, but no rows")
        style = NumberStyle(_digits(cell) for row in rows for cell in row.cells)
        specs = _of_runs(rows, style, file) if layout is _Layout.RUNS else _specs(rows, layout, style, file)
    # Semicolons are how spreadsheets save where the point marks thousands.
    for row in rows if separator == ";" else ():
        for cell in filter(style.presumes_decimal_point, map(_digits, row.cells)):
            notice = f"{file}:{row.line}: the point in {cell} is read as a decimal point, not as a mark of thousands"
            warnings.warn(notice, InputWarning, stacklevel=2)
            return specs
    return specs


def _specs(rows: list[_Row], layout: _Layout, style: NumberStyle, file: str) -> dict[str, TableSpec]:
    specs: dict[str, TableSpec] = {}
    earlier: dict[tuple[str, ...], _Row] = {}
    for row in rows:
        try:
            spec = _range(row, style) if layout is _Layout.RANGES else _normal(row, style)
        except InputError as error:
            raise file_error(file, row.line, error) from None
        first = earlier.setdefault(folded_name(row.action), row)
        if specs.get(first.action, spec) != spec:
            here, there = ((".." if layout is _Layout.RANGES else " with sd ").join(r.cells) for r in (row, first))
            raise file_error(file, row.line, f"{excerpt(row.action)} is {here} here, but {there} on line {first.line}")
        specs[_placed(row, file)] = spec
    return specs


def _of_runs(rows: list[_Row], style: NumberStyle, file: str) -> dict[str, TableSpec]:
    """The runs of an action count together, however each row spells its name."""
    durations: dict[_Row, list[Fraction]] = defaultdict(list)  # by the action's first row
    first: dict[tuple[str, ...], _Row] = {}
    for row in rows:
        try:
            if not row.action:
                raise InputError("this row has a duration, but no action")
            lasted = _absolute(row.cells[0], f"the duration of {excerpt(row.action)}", style)
        except InputError as error:
            raise file_error(file, row.line, error) from None
        durations[first.setdefault(folded_name(row.action), row)].append(lasted)
    specs: dict[str, TableSpec] = {}
    for row, past in durations.items():
        try:
            specs[_placed(row, file)] = observed(past)
        except InputError as error:
            raise file_error(file, row.line, f"for {excerpt(row.action)}, {error}") from None
    return specs


def _placed(row: _Row, file: str) -> PlacedName:
    name = PlacedName(row.action)
    name.place = f"{file}:{row.line}"
    return name


def _find_header(text: str, file: str) -> tuple[int, str, _Layout]:
    """The header's line, and the separator that makes it one. Whatever stands above it is a title."""
    closest: tuple[int | None, list[str]] = None, []
    most = 0  # of a layout's columns in one line
    for number, line in itertools.islice(numbered_lines(text), MAX_TITLE_LINES + 1):
        for separator in _SEPARATORS:
            # Cut to the csv module's limit for a field.
            headings = _headings(next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True)))
            for layout in _Layout:
                missing = [column for column in layout.value if column not in headings]
                if not missing:
                    return number, separator, layout
                if len(layout.value) - len(missing) > most:
                    closest, most = (number, missing), len(layout.value) - len(missing)
    needs = (
        "a table needs a header with the columns action, min and max (or mean and sd, or duration), "
        "separated by commas, semicolons or tabs"
    )
    lacks = f"; this one lacks {' and '.join(closest[1])}" if closest[0] else ""
    raise file_error(file, closest[0], needs + lacks)


def _headings(cells: list[str]) -> list[str]:
    """Spaces, points and underscores make no difference, as in "Std. dev."."""
    headings = (re.sub(r"[\s._]", "", cell.casefold()) for cell in cells)
    return [_SYNONYMS.get(heading, heading) for heading in headings]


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


def _rows(text: str, file: str, header_line: int, separator: str, layout: _Layout) -> Iterator[_Row]:
    records = _records(text, file, header_line, separator)
    headings = _headings(next(records)[1])
    for column in layout.value:
        if headings.count(column) != 1:
            raise file_error(file, header_line, f"the header must have the column '{column}' exactly once")
    places = [headings.index(column) for column in layout.value]
    for number, cells in records:
        if not any(cells) or (cells[0].startswith("#") and (places[0] == 0 or not any(cells[1:]))):
            continue
        if separator == ",":
            _rejoin_name(cells, places[0])
            _check_commas(cells, headings, max(places), file, number)
        values = [cells[place] if place < len(cells) else "" for place in places]
        if any(values) and _headings(values) != list(layout.value):
            yield _Row(number, values[0], tuple(values[1:]))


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


def _normal(row: _Row, style: NumberStyle) -> TableSpec:
    """An sd in per cent is that share of the mean, and one of 0 makes the duration certain."""
    if not row.action:
        raise InputError("this row has a mean or an sd, but no action")
    name, spread = excerpt(row.action), row.cells[1]
    mean = _absolute(row.cells[0], f"the mean of {name}", style)
    deviation = _bound(spread, f"the sd of {name}", style)
    if deviation < 0:
        raise InputError(f"the sd of {name} is {spread}, but cannot be negative")
    deviation *= mean / 100 if spread.endswith("%") else 1
    return named(Family.NORMAL, mean, deviation) if deviation else (mean, mean)


def _absolute(cell: str, what: str, style: NumberStyle) -> Fraction:
    if cell.endswith("%"):
        raise InputError(f"{what} is {excerpt(cell)}, but must be a time, not a percentage")
    return _bound(cell, what, style)


def _range(row: _Row, style: NumberStyle) -> TableSpec:
    if not row.action:
        raise InputError("this row has a min or a max, but no action")
    name, (least, most) = excerpt(row.action), row.cells
    low, high = _bound(least, f"the min of {name}", style), _bound(most, f"the max of {name}", style)
    low_relative, high_relative = least.endswith("%"), most.endswith("%")
    # 90% could be a share of the planned duration, a cut or an increase. But spreadsheets drop a plus sign, and
    # after a min that is a change, the max can only be one too.
    unsigned = least if low_relative else most
    if unsigned.endswith("%") and (low if low_relative else high) and _digits(unsigned)[0] not in "+-":
        raise InputError(f"{excerpt(unsigned)} for {name} needs a sign: -10% is shorter than planned, +10% longer")
    if low_relative == high_relative and low > high:
        raise InputError(f"the range of {name} is reversed: the min {least} is above the max {most}")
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
    return f"{'' if number < 0 else '+'}{in_full(number)}%" if relative else in_full(number)
