from unified_planning.environment import Environment, get_environment
from unified_planning.shortcuts import LE, Fluent, IntType, SimulatedEffect
from unified_planning.test.examples import get_example_problems

from up_stnu.plans.planning.copying import copied, packed, unpacked


def test_the_frameworks_examples_are_the_same_after_a_copy_or_a_trip_to_another_environment():
    here, there = get_environment(), Environment()
    for name, example in get_example_problems().items():
        problem = example.problem
        away = unpacked(packed(problem), there)
        assert away.environment is there and away.kind == problem.kind, name
        assert copied(problem) == problem and copied(problem) is not problem, name
        assert unpacked(packed(away), here).kind == problem.kind, name


def test_a_long_sum_can_be_packed():
    level = Fluent("level", IntType())
    condition = LE(sum([level()] * 2000, start=level()), 5)
    assert len(unpacked(packed(condition), get_environment()).arg(0).args) == 2001


def test_a_simulated_effect_goes_along_with_what_it_closes_over():
    level, there = Fluent("level", IntType()), Environment()
    effect = unpacked(packed(SimulatedEffect([level()], lambda *_: [level() + 1])), there)
    assert effect.function()[0].arg(0) is effect.fluents[0] and effect.fluents[0].environment is there
