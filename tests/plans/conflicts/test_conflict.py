from fractions import Fraction

from unified_planning.shortcuts import BoolType

from tests.plans.stories import END, START, Story, bakery, relay, taxi


def test_the_report_of_a_window_that_is_too_short():
    assert str(bakery(15).validate()) == (
        "INVALID: the plan can miss by 1.002\n\n"
        "  (bake)     may take anything from 10 to 15, and needs (p) when it ends\n"
        "  (attend)   makes (p) true for only 4\n\n"
        "No start time for (attend) covers both the earliest and the latest end of (bake)."
    )


def test_the_steps_of_a_critical_chain_run_forwards():
    story = relay()
    conflict = story.validate(deadline=11).conflict
    assert conflict.actions == (story["a"], story["b"])
    assert [(step.kind, step.fluent, step.bound) for step in conflict.steps] == [
        ("origin", None, 0),
        ("longest", None, -10),
        ("ordering", "(p)", Fraction("-0.001")),
        ("duration", None, -2),
        ("end", None, 0),
        ("deadline", None, 11),
    ]


def test_timed_effects_and_fixed_starts_are_named():
    assert "the problem   makes (p) false at 25" in str(taxi(25).validate())
    assert "must start at 5.01" in str(relay().validate(starts="fixed"))


def test_a_conflict_that_needs_no_deadline_is_not_blamed_on_it():
    assert bakery(15).validate(deadline=1).conflict.shortfall == Fraction("1.002")


def test_a_long_chain_is_summarised():
    story, done = Story(p=True), None
    for index in range(30):
        needs, done = [(START, done or story.p)], story.fluent(f"done{index}", BoolType(), False)
        story.action(f"a{index}", (1, 2), 2 * index, needs=needs, sets=[(END, done, True)])
    result = story.validate(deadline=50)
    assert len(result.conflict.actions) == 30
    assert "23 more actions in the chain" in str(result)
    assert len(str(result).splitlines()) == 12
