"""Numbers as spreadsheets save them, in which a comma or a point may mark either decimals or thousands."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import exact

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")


class NumberStyle:
    """Reads a table's numbers. Cells that can be read in only one way settle those that can be read in two."""

    def __init__(self, cells: Iterable[str]) -> None:
        self._decimal_marks: set[str] = set()
        self._group_marks: set[str] = set()
        for cell in cells:
            if _EITHER.fullmatch(cell):
                continue
            if match := _GROUPED.fullmatch(cell):
                self._group_marks.add(match[1])
                self._decimal_marks.update(match[2] or "")
            elif match := _DECIMAL.fullmatch(cell):
                self._decimal_marks.add(match[1])

    def presumes_decimal_point(self, cell: str) -> bool:
        """Whether `cell` is like 1.234, with nothing else in the table to tell how that is meant."""
        shown = "." in self._group_marks or self._decimal_marks
        return not shown and "." in cell and _EITHER.fullmatch(cell) is not None

    def read(self, cell: str, what: str) -> Fraction:
        if "/" in cell and cell[0].isdigit():
            raise InputError(f"{what} is {excerpt(cell)}, which may be a number that a spreadsheet made into a date")
        if (match := _EITHER.fullmatch(cell)) and not self._marks_thousands(match[1], cell, what):
            return exact(cell.replace(",", "."), what)
        if match := _GROUPED.fullmatch(cell):
            return exact(cell.replace(match[1], "").replace(",", "."), what)
        return exact(cell.replace(",", ".") if _DECIMAL.fullmatch(cell) else cell, what)

    def _marks_thousands(self, mark: str, cell: str, what: str) -> bool:
        groups = mark in self._group_marks
        separates = self._decimal_marks == {mark} or self.presumes_decimal_point(cell)
        if groups == separates:
            whole, decimal = cell.replace(mark, ""), cell + "0"
            raise InputError(f"{what} is {excerpt(cell)}, which is ambiguous; write {whole} or {decimal}")
        return groups
