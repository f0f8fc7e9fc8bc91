"""From a domain and a problem to the framework's `Problem`, section by section."""

from __future__ import annotations

import contextlib
import re

from unified_planning.environment import Environment
from unified_planning.model import Problem

from up_stnu.errors import InputError, excerpt, suggestion
from up_stnu.plans.reading.pddl import actions
from up_stnu.plans.reading.pddl.constraints import add_constraints
from up_stnu.plans.reading.pddl.formulas import Formulas
from up_stnu.plans.reading.pddl.hierarchy import RootNeeded
from up_stnu.plans.reading.pddl.initial_state import InitialState
from up_stnu.plans.reading.pddl.metric import add_metric
from up_stnu.plans.reading.pddl.outline import Outline
from up_stnu.plans.reading.pddl.syntax import Source
from up_stnu.plans.reading.pddl.vocabulary import Vocabulary

_DOMAIN = (":requirements", ":types", ":constants", ":predicates", ":functions", ":constraints", *actions.KEYWORDS)
_PROBLEM = (":domain", ":requirements", ":objects", ":init", ":goal", ":constraints", ":metric", ":length")
_SHARED_RESULT = re.compile(r"\)\s*\([^()]*\)\s*-\s*(?!number\b)\w", re.IGNORECASE)
_REQUIREMENTS = """
    :strips :typing :equality :adl :negative-preconditions :disjunctive-preconditions :existential-preconditions
    :universal-preconditions :quantified-preconditions :conditional-effects :fluents :numeric-fluents :object-fluents
    :action-costs :durative-actions :duration-inequalities :continuous-effects :time :timed-initial-literals
    :timed-initial-fluents :timed-initial-effects :derived-predicates :domain-axioms :preferences :constraints
    :goal-utilities :method-preconditions :uncontrollable-durative-actions
"""


def read_definitions(domain: Source, problem: Source, environment: Environment) -> tuple[Problem, list[str]]:
    """The problem, and the names of the actions that the domain marks as uncontrollable. Warnings go to the sources."""
    outlines = Outline(domain, "domain", _DOMAIN), Outline(problem, "problem", _PROBLEM)
    _check_headers(*outlines)
    try:
        return _read(*outlines, environment, shared_results=True)
    except InputError:
        # In `(f) (g) - place` PDDL gives both functions the type, and the framework's reader only the last.
        if _SHARED_RESULT.search(domain.code):
            with contextlib.suppress(InputError):
                return _read(*outlines, environment, shared_results=False)
        raise


def _read(domain: Outline, task: Outline, environment: Environment, shared_results: bool) -> tuple[Problem, list[str]]:
    try:
        return _build(domain, task, Vocabulary(domain, task, environment, rooted=False, shared_results=shared_results))
    except RootNeeded:
        return _build(domain, task, Vocabulary(domain, task, environment, rooted=True, shared_results=shared_results))


def _check_headers(domain: Outline, problem: Outline) -> None:
    """What is used is read whether or not it is required, so the requirements matter only as a sign of a mistake."""
    known = _REQUIREMENTS.split()
    for section in (*domain.all(":requirements"), *problem.all(":requirements")):
        items = section.items()
        if stray := next((item for item in items if not item.word.startswith(":")), None):
            raise stray.error("expected a requirement, such as :typing")
        if odd := next((item for item in items if item.word not in known), None):
            odd.warn(f"the requirement {excerpt(odd.word)} is unknown and ignored{suggestion(odd.word, known)}")
    for section in problem.all(":domain"):
        if len(items := section.items()) != 1 or not items[0].word:
            raise section.error("expected the name of the domain")
        if items[0].word != domain.title:
            defined = f"{domain.source.file} defines {excerpt(domain.title)}"
            section.warn(f"the problem is for the domain {excerpt(items[0].word)}, but {defined}")
    for section in problem.all(":length"):
        section.warn("this is only a hint to planners, and is ignored")
    if not problem.all(":goal"):
        raise problem.error("the problem has no :goal")


def _build(domain: Outline, task: Outline, vocabulary: Vocabulary) -> tuple[Problem, list[str]]:
    environment, formulas = vocabulary.environment, Formulas(vocabulary)
    defaults = {environment.type_manager.BoolType(): formulas.nodes.false}
    problem = Problem(task.title, environment, initial_defaults=defaults)
    marked = actions.add_actions(problem, formulas, domain)
    for section in task.all(":goal"):
        goals = [formulas.condition(item, {}, may_prefer=True) for item in section.conjuncts()]
        problem.add_goal(formulas.nodes.conjunction(goals))
    for section in (*domain.all(":constraints"), *task.all(":constraints")):
        add_constraints(problem, formulas, section)
    state = InitialState(problem, vocabulary)
    for section in task.all(":init"):
        for item in section.conjuncts():
            state.add(item)
    state.finish()
    for section in (metrics := task.all(":metric")):
        add_metric(problem, formulas, section, len(metrics) == 1)
    vocabulary.add_to(problem)
    return problem, marked
