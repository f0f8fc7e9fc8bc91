"""Reading a PDDL domain and problem from their files."""

from __future__ import annotations

import re
from collections.abc import Sequence

from unified_planning.environment import Environment, get_environment
from unified_planning.model import Problem

from up_stnu.collector import collector_paused
from up_stnu.errors import InputError
from up_stnu.files import FilePath, display_name, read_text, warn, within_memory
from up_stnu.limits import MAX_PDDL_BYTES
from up_stnu.plans.reading.parser_faults import check_limits, parsing
from up_stnu.plans.reading.pddl.definitions import read_definitions
from up_stnu.plans.reading.pddl.outline import definition
from up_stnu.plans.reading.pddl.syntax import Source

_REQUIREMENTS = re.compile(r"\(\s*:requirements([^()]*)", re.IGNORECASE)
_DIALECTS = {":hierarchy", ":contingent"}
_NUMBER = re.compile(r"(?<![^\s()])[+-]?\.?\d[\d_./]*(?:e[+-]?[\d_]+)?(?![^\s()])", re.IGNORECASE)


def read_pddl(paths: Sequence[FilePath], environment: Environment | None) -> tuple[Problem, list[str]]:
    """From a domain and a problem: the `Problem`, and the names of the actions that are marked as uncontrollable."""
    if all(display_name(path) == "<stdin>" for path in paths):
        raise InputError("standard input can supply the domain or the problem, but not both")
    domain, problem = (Source(display_name(path), read_text(path, MAX_PDDL_BYTES)) for path in paths)
    requirements = _REQUIREMENTS.search(domain.code)
    if requirements and any(dialect in requirements[1].lower() for dialect in _DIALECTS):
        return _read_dialect(domain, problem, environment), []
    with within_memory(problem.file), collector_paused():
        result = read_definitions(domain, problem, get_environment(environment))
    for notice in (*domain.notices.values(), *problem.notices.values()):
        warn(notice)
    return result


def _read_dialect(domain: Source, problem: Source, environment: Environment | None) -> Problem:
    """HDDL and contingent PDDL are left to the framework's reader."""
    from unified_planning.io import PDDLReader  # it loads pyparsing

    for source, kind in (domain, "domain"), (problem, "problem"):
        definition(source, kind)
        check_limits(source.file, source.code, "(", ")", _NUMBER)
    texts = [re.sub(r"[^\S\n]", " ", source.code) for source in (domain, problem)]
    try:
        with parsing((problem.file, problem.code)):
            return PDDLReader(environment).parse_problem_string(*texts)
    except InputError:
        # Its errors do not say which file they are about, so the domain is tried alone.
        with parsing((domain.file, domain.code)):
            PDDLReader(environment).parse_problem_string(texts[0])
        raise
