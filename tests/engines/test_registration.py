import pickle
import shutil

import pytest
from unified_planning.engines import ValidationResult
from unified_planning.environment import Environment
from unified_planning.model import Event
from unified_planning.shortcuts import PlanValidator

import up_stnu
from tests.plans.stories import relay, taxi
from tests.programs import ROOT, python
from up_stnu.engines import validator


def test_registering_twice_changes_no_default():
    environment = Environment()
    preferences = list(environment.factory.preference_list)
    up_stnu.register(environment)
    engines = list(environment.factory.engines)
    up_stnu.register(environment)
    assert {"stnu", "stnu-morris", "stnu-hunsberger", "stnu[aries]"} <= set(engines)
    assert (environment.factory.preference_list, environment.factory.engines) == (preferences, engines)


def test_the_result_is_one_of_the_frameworks_and_can_be_pickled():
    result = taxi(25).validate()
    assert isinstance(result, ValidationResult) and "5.001" in result.log_messages[0].message
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_an_engine_chosen_by_name_guards_itself():
    story = relay()
    story.problem.add_event(event := Event("spoil"))
    event.add_effect(story.p, False)
    up_stnu.register()
    with PlanValidator(name="stnu") as validator, pytest.warns(UserWarning, match="cannot establish"):
        assert validator.validate(story.problem, story.plan).status.name == "UNKNOWN"


def test_an_engine_keeps_to_its_algorithm():
    up_stnu.register()
    with pytest.raises(up_stnu.StnuError, match="stnu-morris cannot use the algorithm 'rul'"):
        PlanValidator(name="stnu-morris", params={"algorithm": "rul"})


@pytest.mark.parametrize("first", ["import up_stnu.engines", "import unified_planning.shortcuts"])
def test_an_ini_file_is_enough(tmp_path, first):
    shutil.copy(ROOT / "examples" / "up.ini", tmp_path)
    script = tmp_path / "script.py"
    script.write_text(
        f"{first}\nfrom unified_planning.shortcuts import OneshotPlanner, PlanValidator\n"
        "print(PlanValidator(name='stnu-hunsberger').name, OneshotPlanner(name='stnu[aries]').name)"
    )
    said = python(script)
    assert "Engine name: up-stnu" in said and said.rstrip().endswith("stnu-hunsberger stnu[aries]")


def test_a_feature_that_the_framework_gains_is_not_claimed(monkeypatch):
    known = validator.get_valid_features(validator.LATEST_PROBLEM_KIND_VERSION)
    monkeypatch.setattr(validator, "get_valid_features", lambda _: known | {"TIME_TRAVEL"})
    claimed = validator.StnuValidator.supported_kind().features
    assert "TIMED_EFFECTS" in claimed and not {"TIME_TRAVEL", "PROCESSES"} & claimed
