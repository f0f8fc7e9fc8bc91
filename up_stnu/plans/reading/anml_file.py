"""ANML through the framework's reader, with its decimals kept exact."""

from __future__ import annotations

import re
import warnings
from fractions import Fraction
from pathlib import Path
from typing import Any

from unified_planning.environment import Environment, get_environment
from unified_planning.model import ExpressionManager, FNode, Problem

from up_stnu.errors import InputWarning, excerpt
from up_stnu.exact import show
from up_stnu.files import FilePath, display_name, line_at, read_text
from up_stnu.limits import MAX_ANML_BYTES
from up_stnu.plans.reading.messages import fault, located
from up_stnu.plans.reading.parser_faults import check_nesting, check_numbers, parser_fault

_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_NUMBER = re.compile(r"(?<![A-Za-z_0-9])[0-9]+(?:\.[0-9]+)?")
_DECIMAL = re.compile(r"(?<![A-Za-z_0-9])[0-9]+\.[0-9]+")


def read_anml(path: FilePath, environment: Environment | None) -> Problem:
    """The problem in an ANML file."""
    from up_stnu.plans.reading.anml_blocks import BlockReader  # it loads pyparsing

    file = display_name(path)
    code = _code(read_text(path, MAX_ANML_BYTES), file)
    if re.match(r"\s*(?:;|\(\s*define\b)", code, re.IGNORECASE):
        raise fault(file, None, "is PDDL, which takes two files: the domain and then the problem")
    if not code.strip():
        raise fault(file, None, "is empty, but should hold an ANML problem")
    if environment not in (None, get_environment()):
        raise fault(file, None, "unified-planning can read ANML only into its global environment")
    # Intervals are written like [start, end), so round and square brackets pair with each other.
    check_nesting(code, file, "([{", ")]}")
    check_numbers(code, file, _NUMBER)
    _warn_of_precedence(code, file)
    reader: Any = BlockReader()
    # The reader has no hook for numbers, and hands its private expression manager doubles.
    reader._em = _ExactExpressions(reader._em, _decimals(code, file))  # noqa: SLF001
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return reader.parse_problem_string(code, Path(file).stem)
    except Exception as error:
        raise parser_fault(error, file, code) from None


def _code(text: str, file: str) -> str:
    def line_breaks(comment: re.Match[str]) -> str:
        if comment[0].startswith("/*") and not comment[0].endswith("*/", 2):
            raise fault(file, line_at(text, comment.start()), "this '/*' is never closed")
        return " " + "\n" * comment[0].count("\n")

    return re.sub(r"[^\S\n]", " ", _COMMENT.sub(line_breaks, text))


def _warn_of_precedence(code: str, file: str) -> None:
    """The reader gives ``and`` and ``or`` the same precedence, which few authors expect."""
    after_or = [False]  # for each open bracket
    for token in re.finditer(r"[()\[\]{};,]|\b(?:and|or|implies)\b", code):
        if token[0] in "([{":
            after_or.append(False)
        elif token[0] in ")]}":
            after_or.pop()
        elif token[0] == "and" and after_or[-1]:
            notice = "unified-planning reads 'a or b and c' as '(a or b) and c'; add parentheses to say which is meant"
            warnings.warn(located(f"{file}:{line_at(code, token.start())}", notice), InputWarning, stacklevel=4)
            return
        else:
            after_or[-1] = token[0] == "or"


def _decimals(code: str, file: str) -> dict[float, Fraction]:
    """Each decimal in `code`, under the double that the reader will round it to."""
    decimals: dict[float, Fraction] = {}
    for match in _DECIMAL.finditer(code):
        value = Fraction(match[0])
        if (other := decimals.setdefault(float(match[0]), value)) != value:
            cause = f"unified-planning cannot tell {excerpt(match[0])} from {excerpt(show(other))}; write it as a ratio"
            raise fault(file, line_at(code, match.start()), cause)
    return decimals


class _ExactExpressions:
    """Stands in for the reader's expression manager, to undo its rounding before any arithmetic is done."""

    def __init__(self, expressions: ExpressionManager, decimals: dict[float, Fraction]) -> None:
        self._expressions = expressions
        self._decimals = decimals

    def Real(self, rounded: Fraction) -> FNode:
        return self._expressions.Real(self._decimals.get(float(rounded), rounded))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._expressions, name)
