"""A result behaves like the framework's."""

import copy
import dataclasses

from unified_planning.engines.plan_validator import TimeTriggeredPlanValidator

from tests.plans.stories import never_true, relay


def test_results_compare_and_copy():
    story = relay()
    result = story.validate()
    assert result == story.validate() == copy.copy(result) != story.validate(uncertain=(1, 3))
    renamed = dataclasses.replace(result, engine_name="x")
    assert (renamed.engine_name, renamed.guaranteed_makespan) == ("x", result.guaranteed_makespan)


def test_the_trace_has_the_frameworks_states():
    story = relay()
    ours, theirs = story.validate().trace, TimeTriggeredPlanValidator().validate(story.problem, story.plan).trace
    assert {time: state.get_value(story.p()).is_true() for time, state in ours.items()} == {-1: False, 5: True}
    assert all(state.get_value(story.p()) == theirs[time].get_value(story.p()) for time, state in ours.items())
    assert list(never_true().validate().trace) == [-1]


def test_the_trace_is_built_only_on_demand(monkeypatch):
    built = []
    monkeypatch.setattr("up_stnu.api.result.states_of", lambda *given: built.append(given) or {})
    result = relay().validate()
    assert str(result) and not built
    assert result.trace == result.trace == {} and len(built) == 1
