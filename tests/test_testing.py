import pytest
from unified_planning.model import InstantaneousAction, Problem
from unified_planning.plans import SequentialPlan

from tests.plans.stories import taxi
from tests.programs import python
from up_stnu.testing import assert_controllable, assert_not_controllable


def test_the_assertions_fail_with_the_report():
    sound, fragile = taxi(60), taxi(25)
    assert assert_controllable(sound.problem, sound.plan).guaranteed_makespan == 30
    assert assert_not_controllable(sound.problem, sound.plan, deadline=29).conflict.shortfall == 1
    with pytest.raises(AssertionError) as failure:
        assert_controllable(fragile.problem, fragile.plan)
    assert str(failure.value) == str(fragile.validate())
    with pytest.raises(AssertionError, match="sure to end by 30"):
        assert_not_controllable(sound.problem, sound.plan)


@pytest.mark.parametrize("assertion", [assert_controllable, assert_not_controllable])
def test_unknown_passes_neither(assertion):
    story = taxi(60)
    with pytest.raises(AssertionError, match="UNKNOWN"):
        assertion(story.problem, story.plan, timeout=0)


@pytest.mark.parametrize(("stnu_params", "status"), [({}, "VALID"), ({"deadline": 29}, "INVALID")])
def test_the_fixture_takes_params(stnu_validator, status):
    story = taxi(60)
    assert stnu_validator.validate(story.problem, story.plan).status.name == status


def test_the_plugin_is_light_until_used_and_works_under_xdist(tmp_path):
    (tmp_path / "test_suite.py").write_text(
        "import sys\n"
        "HEAVY = {'unified_planning', 'numpy', 'click'} & set(sys.modules)\n"
        "def test_light(): assert not HEAVY and 'up_stnu.pytest_plugin' in sys.modules\n"
        "def test_fixture(stnu_validator): assert stnu_validator.name == 'stnu'\n"
    )
    assert "2 passed" in python("-m", "pytest", "-n", "2", cwd=tmp_path)


def test_an_assertion_that_passes_for_another_reason_warns(recwarn):
    sound, broken = taxi(60), taxi(10)
    assert_controllable(sound.problem, sound.plan)
    assert_not_controllable(sound.problem, sound.plan, deadline=29)
    assert not recwarn
    with pytest.warns(UserWarning, match="fails as written") as caught:
        assert_not_controllable(broken.problem, broken.plan)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="no duration in this plan is uncertain"):
        assert_controllable(sound.problem, sound.plan, uncertain="0%")
    with pytest.warns(UserWarning, match="no duration in this plan is uncertain"):
        assert_not_controllable(sound.problem, sound.plan, uncertain="0%", deadline=1)


def test_a_classical_plan_is_not_sent_to_a_param_that_cannot_help():
    problem, switch = Problem("lamp"), InstantaneousAction("switch")
    problem.add_action(switch)
    with pytest.warns(UserWarning, match="only as written; it has no action that takes time$"):
        assert_controllable(problem, SequentialPlan([switch()]), uncertain="+20%")
