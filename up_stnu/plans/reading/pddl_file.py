"""PDDL through the framework's reader, with what it lacks taken out beforehand.

Every edit to the text keeps the line breaks, so that the reader's line numbers are those of the user's file.
"""

from __future__ import annotations

import re
import warnings

from unified_planning.environment import Environment
from unified_planning.io import PDDLReader
from unified_planning.model import Problem

from up_stnu.errors import InputError, InputWarning, excerpt, file_error
from up_stnu.files import FilePath, display_name, line_at, read_text
from up_stnu.limits import MAX_PROBLEM_BYTES
from up_stnu.plans.reading.parser_faults import check_nesting, check_numbers, parser_fault

_DEFINE = re.compile(r"\s*\(\s*define\s*\(\s*(domain|problem)\b\s*([^\s()]*)")
_FOR_DOMAIN = re.compile(r"\(\s*:domain\s+([^\s()]+)")
_NUMBER = re.compile(r"(?<![^\s()])[+-]?\.?\d[\d_./]*(?:e[+-]?[\d_]+)?(?![^\s()])")
_MARKED_ACTION = re.compile(r":uncontrollable-durative-action(?=\s+([^\s():]+))")
_MARKED_REQUIREMENT = re.compile(r":uncontrollable-durative-actions(?![\w-])")
_REQUIREMENTS = re.compile(r"\(\s*:requirements\s([^()]*)")
_METRIC = re.compile(r"\(\s*:metric\b")

# The reader drops any further operand of these without a word.
_OPERANDS = {"not": 1} | dict.fromkeys(("when", "forall", "exists", "assign", "increase", "decrease", "="), 2)

_UNREADABLE = {
    r"-\s*\(\s*either\s": "'either' types",
    r"\(\s*:derived\b": "derived predicates (':derived')",
    r"\(\s*preference\s": "preferences ('preference')",
    r"\(\s*(?:within|always-within|hold-during|hold-after)\s+\d": "timed constraints such as 'within'",
    r":duration\s*\(\s*[<>]": "a ':duration' with only one bound",
}


def read_pddl(
    domain_path: FilePath, problem_path: FilePath, environment: Environment | None
) -> tuple[Problem, list[str]]:
    """The problem, and the names of the actions that the domain marks as uncontrollable."""
    domain_file, problem_file = display_name(domain_path), display_name(problem_path)
    if domain_file == problem_file == "<stdin>":
        raise InputError("standard input can supply the domain or the problem, but not both")
    domain, domain_name = _load(domain_path, "domain")
    problem, _ = _load(problem_path, "problem")
    marked = _MARKED_ACTION.findall(domain)
    domain = _MARKED_ACTION.sub(":durative-action", domain)
    if (wanted := _FOR_DOMAIN.search(problem)) and wanted[1] != domain_name:
        notice = f"the problem is for the domain '{wanted[1]}', but {domain_file} defines '{domain_name}'"
        warnings.warn(f"{problem_file}:{line_at(problem, wanted.start())}: {notice}", InputWarning, stacklevel=3)

    result = _parse(domain, problem, environment)
    if not isinstance(result, Exception):
        return result, marked
    # The reader's errors do not say which file they are about, so find the smallest input that fails.
    if isinstance(error := _parse(domain, None, environment), Exception):
        raise _fault(error, domain_file, domain)
    if metric := _METRIC.search(problem):
        result = _parse(domain, _without_section(problem, metric.start()), environment)
        if not isinstance(result, Exception):
            notice = "unified-planning cannot read this :metric, so it is left out; that cannot change the verdict"
            warnings.warn(f"{problem_file}:{line_at(problem, metric.start())}: {notice}", InputWarning, stacklevel=3)
            return result, marked
    raise _fault(result, problem_file, problem)


def _load(path: FilePath, kind: str) -> tuple[str, str]:
    """The file's code, in lower case and without comments, and the name that it defines."""
    file = display_name(path)
    code = re.sub(r";.*", "", read_text(path, MAX_PROBLEM_BYTES)).lower()
    code = re.sub(r"[^\S\n]", " ", code)
    define = _DEFINE.match(code)
    if not define:
        line = line_at(code, len(code) - len(code.lstrip())) if code.strip() else None
        raise file_error(file, line, f"is not a PDDL {kind}, which begins with '(define ({kind} NAME)'")
    if define[1] != kind:
        raise file_error(file, None, f"is a PDDL {define[1]}, not a {kind}; give the domain first and then the problem")
    check_nesting(code, file, "(", ")")
    check_numbers(code, file, _NUMBER)
    _check_operands(code, file)
    return _MARKED_REQUIREMENT.sub(":durative-actions", code), define[2]


def _check_operands(code: str, file: str) -> None:
    lists: list[list[re.Match[str]]] = [[]]  # for each open parenthesis, the first token of each item in it
    for token in re.finditer(r"[()]|[^\s()]+", code):
        if token[0] != ")":
            lists[-1].append(token)
            if token[0] == "(":
                lists.append([])
        elif (items := lists.pop()) and len(items) - 1 > (most := _OPERANDS.get(items[0][0], len(items))):
            cause = f"'{items[0][0]}' has {len(items) - 1} operands, but takes {most}"
            raise file_error(file, line_at(code, items[0].start()), cause)


def _parse(domain: str, problem: str | None, environment: Environment | None) -> Problem | Exception:
    try:
        with warnings.catch_warnings():
            # The reader calls names that pyparsing has deprecated, which the user can do nothing about.
            warnings.simplefilter("ignore", DeprecationWarning)
            return PDDLReader(environment).parse_problem_string(domain, problem)
    except Exception as error:
        return error.with_traceback(None)


def _fault(error: Exception, file: str, code: str) -> InputError:
    for pattern, construct in _UNREADABLE.items():
        if match := re.search(pattern, code):
            return file_error(file, line_at(code, match.start()), f"unified-planning cannot read {construct}")
    if (match := _REQUIREMENTS.search(code)) and getattr(error, "loc", None) == match.start():
        for requirement in list(dict.fromkeys(match[1].split()))[:50]:
            if isinstance(_parse(f"(define (domain d) (:requirements {requirement}))", None, None), Exception):
                cause = f"unified-planning does not know the requirement {excerpt(requirement)}"
                return file_error(file, line_at(code, match.start()), cause)
    if match := re.match(r"Undefined name found: duration\.\s.*?line: (\d+)", str(error)):
        return file_error(file, int(match[1]), "unified-planning cannot read '?duration' in an effect or a condition")
    return parser_fault(error, file, code)


def _without_section(code: str, start: int) -> str:
    """`code` without the parenthesis that opens at `start`."""
    depth = 0
    for match in re.compile(r"[()]").finditer(code, start):
        depth += 1 if match[0] == "(" else -1
        if depth == 0:
            break
    return code[:start] + "\n" * code.count("\n", start, match.end()) + code[match.end() :]
