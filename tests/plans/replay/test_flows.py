"""Continuous change in the plan as written."""

import pytest

from tests.plans.replay.workshop import workshop
from up_stnu import validate


@pytest.mark.parametrize("needs", ["", "(over all (or (not (lit)) (> (level) 0)))"])
def test_a_fluent_may_not_lose_its_value_while_it_changes_continuously(tmp_path, needs):
    work, rest = "(increase (level) (* #t 1))", "(at start (assign (level) undefined))"
    result = validate(*workshop(tmp_path, work, rest, needs=needs, plan="1: (work a a) [2]\n2: (rest) [2]\n"))
    assert result.status.name == "INVALID" and "(level) loses its value at 2" in str(result)
