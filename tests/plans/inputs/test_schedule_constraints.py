"""Each spelling of a constraint, between an activity of 4 to 8 and one of 3."""

from fractions import Fraction

import pytest
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.shortcuts import (
    GE,
    GT,
    LE,
    LT,
    And,
    Div,
    Equals,
    GlobalEndTiming,
    Iff,
    Implies,
    IntType,
    Minus,
    Not,
    Or,
    Plus,
    Times,
)

import up_stnu
from tests.plans.schedules import schedule_of


def validated(constraint, start=10, discrete=True, **params):
    problem = SchedulingProblem("two")
    a, b = problem.add_activity("a"), problem.add_activity("b", 3)
    a.set_duration_bounds(4, 8)
    lag = problem.add_variable("lag", IntType(0, 9))
    problem.add_fluent("setup", IntType(), default_initial_value=2)
    problem.discrete_time = discrete
    problem.add_constraint(constraint(a, b, lag, problem.fluent("setup")))
    return up_stnu.validate(problem, schedule_of(problem, {"a": (0, 5), "b": (start, start + 3)}, {lag: 2}), **params)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda a, b, *_: LE(a.end + 2, b.start),
        lambda a, b, *_: LE(a.end, b.start - 2),
        lambda a, b, *_: LE(Plus(a.end, 2), b.start),
        lambda a, b, *_: GE(Minus(b.start, a.end), 2),
        lambda a, b, *_: LE(Minus(a.end, b.start), -2),
        lambda a, b, lag, _: GE(Minus(b.start, a.end), Minus(Times(3, lag), 4)),
        lambda a, b, *_: LE(a.end + Fraction(3, 2), b.start),
        lambda a, b, *_: LT(a.end + 1, b.start),
        lambda a, b, *_: Not(LT(b.start, a.end + 2)),
        lambda a, b, *_: Not(LE(b.start, a.end + 1)),
        lambda a, b, lag, _: LE(Plus(a.end, lag), b.start),
        lambda a, b, _, setup: LE(Plus(a.end, setup), b.start),
        lambda a, b, lag, _: Implies(Equals(lag, 2), LE(a.end + 2, b.start)),
        lambda a, b, lag, _: Iff(Equals(lag, 3), GT(a.end + 2, b.start)),
        lambda a, b, *_: Not(And(LT(b.start, a.end + 2), LT(a.start, b.end))),
        lambda a, b, *_: Or(LE(b.end, a.start), LE(a.end + 2, b.start)),
    ],
)
def test_a_lag_of_2_in_every_spelling(constraint):
    assert [validated(constraint, start).guaranteed_makespan for start in (10, 7)] == [13, 13]
    assert "fails as written" in str(validated(constraint, 6))


@pytest.mark.parametrize(
    ("constraint", "makespan"),
    [
        (lambda a, b, *_: LE(a.end, b.start), 11),
        (lambda a, b, *_: Equals(a.end + 5, b.start), 16),
        (lambda a, b, *_: Not(Equals(a.end, b.start)), 12),
        (lambda a, b, *_: LE(9, b.start), 12),
        (lambda a, b, *_: LE(a.end, 8), 8),
        (lambda a, b, *_: LT(a.end, 8), None),
        (lambda a, b, *_: LE(a.end, a.start + 8), 8),
        (lambda a, b, *_: LE(a.end, a.start + 7), None),
        (lambda a, b, *_: LE(a.start + 5, a.end), None),
        (lambda a, b, *_: LE(a.end, GlobalEndTiming()), 8),
        (lambda a, b, *_: And(LE(GlobalEndTiming(), 13), LE(a.end + 2, b.start)), 13),
        (lambda a, b, *_: And(LE(GlobalEndTiming(), 13), LE(a.end + 3, b.start)), None),
        (lambda a, b, *_: Or(LE(a.end, 6), LE(9, b.start)), 12),
        (lambda a, b, *_: Or(LE(9, b.start), LE(a.end, 6)), 12),
        (lambda a, b, *_: Or(LE(a.end, a.start + 7), LE(a.end + 5, b.start)), 16),
        (lambda a, b, lag, _: Or(LE(a.end, 6), Equals(lag, 2)), 8),
    ],
)
def test_a_constraint_holds_in_every_outcome(constraint, makespan):
    result = validated(constraint)
    assert (result.guaranteed_makespan, result.conflict is None) == (makespan, makespan is not None)


def test_in_continuous_time_only_a_strict_constraint_takes_epsilon():
    def makespan(compare, start):
        result = validated(lambda a, b, *_: compare(a.end, b.start), start, discrete=False, epsilon="1/4")
        return result.guaranteed_makespan

    assert (makespan(LE, 10), makespan(LT, 10), makespan(LT, 5)) == (11, Fraction(45, 4), None)
    assert makespan(LT, Fraction(51, 10)) == Fraction(111, 10)


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (lambda a, b, *_: LE(b.end, a.start), "that (a) starts after (b) ends, but (a) starts at 0 and (b) ends at 13"),
        (lambda a, b, *_: LE(a.end + 6, b.start), "that (b) starts at least 6 after (a) ends, but (b) starts at 10"),
        (lambda a, b, *_: LE(b.start, a.end + 1), "that (b) starts at most 1 after (a) ends"),
        (lambda a, b, *_: LE(b.end, 12), "that (b) ends by 12, but (b) ends at 13."),
        (lambda a, b, *_: LT(10, b.start), "that (b) starts at 11 or later, but (b) starts at 10."),
        (lambda a, b, *_: LE(a.end, a.start + 4), "that (a) takes at most 4, but"),
        (
            lambda a, b, lag, _: Or(LE(b.end, 3), LE(lag, 1)),
            "((end(b) <= 3) or (lag <= 1)), but (b) ends at 13 and lag is 2",
        ),
    ],
)
def test_a_failure_as_written_names_the_constraint(constraint, message):
    assert f"the problem needs {message}" in str(validated(constraint))


def test_a_conflict_words_the_constraints_as_the_problems():
    result = validated(lambda a, b, *_: And(LE(a.end, b.start), LE(b.end, 10)), 5)
    stated = [step.cause for step in result.conflict.steps if step.kind == "plan constraint"]
    assert stated == [
        "(b) starts after (a) ends",
        "(b) ends by 10",
    ] and "the problem   needs that (b) ends by 10" in str(result)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda a, b, *_: LE(Plus(a.end, b.end), 99),
        lambda a, b, *_: LE(Plus(a.end, a.end), b.end),
        lambda a, b, *_: Or(LE(Minus(a.end, a.start), Minus(b.end, b.start)), LE(b.end, 1)),
    ],
)
def test_what_is_no_difference_of_two_times_is_unknown(constraint):
    report = str(validated(constraint)).replace("\n", " ")
    assert report.startswith("UNKNOWN") and "end(a)" in report and "no difference of two times" in report


def test_a_division_by_0_matters_only_where_no_other_disjunct_holds():
    assert "undefined with the schedule's values" in str(validated(lambda a, b, lag, _: LE(Div(1, lag - 2), 3)))
    assert validated(lambda a, b, lag, _: Or(LE(Div(1, lag - 2), 3), Equals(lag, 2)))
