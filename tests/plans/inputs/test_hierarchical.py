import itertools
import os
import random
from collections import Counter
from fractions import Fraction

import pytest
from unified_planning.model import GlobalStartTiming, Timing
from unified_planning.model.htn import HierarchicalProblem, Method
from unified_planning.plans import ActionInstance, HierarchicalPlan, SequentialPlan, TimeTriggeredPlan
from unified_planning.plans.hierarchical_plan import Decomposition, MethodInstance
from unified_planning.shortcuts import LE, LT, BoolType, Div, Int, IntType, Minus, Not, ObjectExp, Or, PlanValidator
from unified_planning.test.examples.hierarchical import get_example_problems

import up_stnu
from tests.plans.stories import END, START, Story, verdict

F = Fraction
FUZZ = int(os.environ.get("UP_STNU_FUZZ", "1"))


class Tree(Story):
    """A story whose steps are gathered into methods. A part is a step's name, or what `method` gave."""

    def __init__(self, p=False, q=False):
        self.problem, self.timed, self.top = HierarchicalProblem("tree"), [], {}
        self.p, self.q = self.fluent("p", BoolType(), p), self.fluent("q", BoolType(), q)

    def method(self, *parts, needs=(), ordered=True):
        task = self.problem.add_task(f"task{len(self.problem.tasks)}")
        method = Method(f"method{len(self.problem.methods)}")
        method.set_task(task)
        for condition in needs:
            method.add_precondition(condition)
        self.problem.add_method(method)
        return MethodInstance(method, (), Decomposition(self._fill(method, parts, ordered)))

    def root(self, *parts, ordered=False):
        self.top = self._fill(self.problem.task_network, parts, ordered)
        return self.problem.task_network.subtasks

    def _fill(self, network, parts, ordered):
        parts = [self[part] if isinstance(part, str) else part for part in parts]
        tasks = [part.action if isinstance(part, ActionInstance) else part.method.achieved_task.task for part in parts]
        subtasks = [network.add_subtask(task) for task in tasks]
        network.set_ordered(*subtasks if ordered else ())
        return {subtask.identifier: part for subtask, part in zip(subtasks, parts, strict=True)}

    def need(self, constraint):
        self.problem.task_network.add_constraint(constraint)

    @property
    def plan(self):
        return HierarchicalPlan(TimeTriggeredPlan(list(self.timed)), Decomposition(self.top))


def two_steps(second=3):
    tree = Tree()
    tree.action("a", (2, 5), 0)
    tree.action("b", (1, 4), second)
    return tree


def test_orderings_hold_even_through_a_method_with_no_subtasks():
    tree = two_steps()
    tree.root("a", tree.method(), "b", ordered=True)
    assert verdict(tree.validate()) == F("9.001")
    tree = two_steps()
    tree.root("a", "b")
    assert verdict(tree.validate()) == 5
    tree = two_steps(1)
    tree.root(tree.method("a", tree.method(), "b"))
    assert "the method (method1) needs that (b) starts after (a) ends" in str(tree.validate())


def test_a_precondition_waits_for_its_support_and_keeps_off_its_threat():
    tree = Tree()
    tree.action("give", (1, 5), 0, sets=[(END, tree.p, True)])
    tree.action("use", 2, 2)
    tree.action("take", 3, 3, sets=[(START, tree.p, False)])
    tree.root("give", tree.method("use", needs=[tree.p]), "take")
    assert verdict(tree.validate()) == F("8.002")
    tree.at("1.5", tree.p, False)
    assert "(method0) needs (p), which does not hold just before the start of (use) at 2" in str(tree.validate())


@pytest.mark.parametrize(("closes", "answer"), [(6, F("9.001")), (4, (["a"], F("1.001"))), (1, "INVALID")])
def test_the_precondition_of_a_method_with_no_subtasks(closes, answer):
    tree = two_steps()
    tree.at(0, tree.p, True)
    tree.at(closes, tree.p, False)
    tree.root("a", tree.method(needs=[tree.p]), "b", ordered=True)
    assert verdict(tree.validate()) == answer


@pytest.mark.parametrize(("then", "answer"), [([], 5), (["c"], F("6.001"))])
def test_what_precedes_a_method_with_no_subtasks_stays_side_by_side(then, answer):
    tree = two_steps(0)
    tree.at(0, tree.p, True)
    tree.action("c", 1, 3 if then else None)
    tree.root(tree.method("a", "b", ordered=False), tree.method(needs=[tree.p]), *then, ordered=True)
    assert verdict(tree.validate()) == answer


def test_a_bound_on_one_uncertain_step_is_kept():
    tree = two_steps()
    a, _ = tree.root("a", "b")
    tree.need(LE(Minus(Timing(0, a.end), Timing(0, a.start)), 4))
    assert verdict(tree.validate()) == (["a"], 1)


def test_a_task_ends_with_all_its_steps_but_may_start_with_any():
    tree = two_steps()
    (both,) = tree.root(tree.method("a", "b", ordered=False))
    tree.need(LE(Timing(0, both.end), GlobalStartTiming(F(9, 2))))
    assert verdict(tree.validate()) == (["a"], F(1, 2))
    tree.need(LE(Timing(0, both.start), GlobalStartTiming(1)))
    assert verdict(tree.validate()) == "UNKNOWN" and "no conjunction" in repr(tree.validate())


def test_a_disjunction_of_times_is_unknown():
    tree = two_steps()
    a, b = tree.root("a", "b")
    tree.need(Or(LT(Timing(0, a.end), Timing(0, b.start)), LT(Timing(0, b.end), Timing(0, a.start))))
    assert verdict(tree.validate()) == "UNKNOWN" and "no conjunction" in repr(tree.validate())


@pytest.mark.parametrize(("divisor", "answer"), [(2, F("9.5")), (0, "UNKNOWN")])
def test_a_lag_is_computed_from_the_methods_arguments_and_may_be_undefined(divisor, answer):
    tree, method = two_steps(), Method("pause", n=IntType(0, 3))
    method.set_task(tree.problem.add_task("both"))
    a, b = (method.add_subtask(tree[name].action) for name in "ab")
    method.add_constraint(LE(Div(1, method.parameter("n")), Minus(Timing(0, b.start), Timing(0, a.end))))
    tree.problem.add_method(method)
    tree.root(
        MethodInstance(method, (Int(divisor),), Decomposition({a.identifier: tree["a"], b.identifier: tree["b"]}))
    )
    assert verdict(tree.validate()) == answer


@pytest.mark.parametrize(("divisor", "p", "answer"), [(2, False, 5), (0, False, "INVALID"), (0, True, "UNKNOWN")])
def test_a_precondition_may_divide_by_an_argument(divisor, p, answer):
    tree, method = Tree(p), Method("share", n=IntType(0, 3))
    tree.action("a", (2, 5), 0, sets=[(END, tree.p, False)])
    method.set_task(tree.problem.add_task("once"))
    a = method.add_subtask(tree["a"].action)
    method.add_precondition(Or(LE(Div(1, method.parameter("n")), 3), tree.p))
    tree.problem.add_method(method)
    tree.root(MethodInstance(method, (Int(divisor),), Decomposition({a.identifier: tree["a"]})))
    assert verdict(tree.validate()) == answer


def test_a_sequence_is_given_the_delays_of_its_methods():
    tree = two_steps()
    a, b = tree.root("a", "b")
    tree.need(LE(Timing(10, a.end), Timing(0, b.start)))
    plan = HierarchicalPlan(SequentialPlan([tree["a"], tree["b"]]), Decomposition(tree.top))
    assert verdict(up_stnu.validate(tree.problem, plan)) == 19


def test_a_method_may_nest_as_deep_as_the_plan_is_long():
    problem, places = get_example_problems()["htn-go"].problem, ["l1", "l2"] * 520 + ["l3", "l4", "l3", "l2"]
    plan = journey(problem, [ObjectExp(problem.object(name)) for name in places], len(places) - 3)
    assert verdict(up_stnu.validate(problem, plan)) == F(len(places) - 2, 1000)


def journey(problem, places, turn):
    """A plan for the framework's example, whose first task ends at the place with the index `turn`."""
    noop, recursive = problem.methods
    moves = [ActionInstance(problem.actions[0], pair) for pair in itertools.pairwise(places)]
    (move, rest), top = (subtask.identifier for subtask in recursive.subtasks), {}
    for subtask, (first, last) in zip(problem.task_network.subtasks, [(0, turn), (turn, len(moves))], strict=True):
        part = MethodInstance(noop, (places[last],))
        for step in reversed(moves[first:last]):
            parts = Decomposition({move: step, rest: part})
            part = MethodInstance(recursive, (*step.actual_parameters, places[last]), parts)
        top[subtask.identifier] = part
    return HierarchicalPlan(SequentialPlan(moves), Decomposition(top))


@pytest.mark.parametrize(
    ("places", "turn", "damage", "says"),
    [
        ("1232", 2, None, "has the subtask (go l4), but the plan does (go l3)"),
        ("12343", 3, None, "the initial task network needs"),
        ("123432", 3, lambda plan: plan.decomposition.subtasks.pop("go_final"), "'go_final', which is not decomposed"),
        ("123432", 3, lambda plan: plan.action_plan.actions.pop(), "not in the plan"),
        ("123432", 3, lambda plan: plan.action_plan.actions.append(plan.action_plan.actions[0]), "no task"),
        ("123432", 3, lambda plan: setattr(plan.methods()[0][1], "parameters", ()), "cannot take"),
        ("123432", 3, lambda plan: setattr(plan.methods()[0][1], "method", Method("fly")), "no method 'fly'"),
    ],
)
def test_a_decomposition_must_be_the_problems(places, turn, damage, says):
    problem = get_example_problems()["htn-go"].problem
    plan = journey(problem, [ObjectExp(problem.object(f"l{digit}")) for digit in places], turn)
    if damage:
        damage(plan)
    result = up_stnu.validate(problem, plan)
    assert verdict(result) == "INVALID" and says in " ".join(str(result).split())


def random_tree(rng, durative, empty, plain=False):
    """Its steps happen in the order of its leaves, except that a few may have changed places.

    A `plain` one has no preconditions, and orders only subtasks that are actions.
    """
    tree, slots = Tree(rng.random() < 0.5, rng.random() < 0.5), itertools.count()

    def part(depth):
        if depth and rng.random() < 0.6:
            parts = [part(depth - 1) for _ in range(rng.choice([0] * empty + [1, 2, 2]))]
            needs = [rng.choice([tree.p, tree.q, Not(tree.p), Not(tree.q)])] * (rng.random() < 0.5)
            ordered = all(isinstance(part, str) for part in parts) if plain else rng.random() < 0.7
            return tree.method(*parts, needs=() if plain else needs, ordered=ordered)
        slot, fact, value = next(slots), rng.choice([tree.p, tree.q]), rng.random() < 0.5
        if durative:
            tree.action(f"s{slot}", (1, rng.choice([1, 4])), 2 * slot, sets=[(rng.choice([START, END]), fact, value)])
        else:
            tree.instant(f"s{slot}", slot).add_effect(fact, value)
        return f"s{slot}"

    tree.root(tree.method(part(2), part(2), ordered=not plain and rng.random() < 0.5))
    if len(tree.timed) > 1 and rng.random() < 0.3:
        i, j = rng.sample(range(len(tree.timed)), 2)
        tree.timed[i], tree.timed[j] = (tree.timed[j][0], *tree.timed[i][1:]), (tree.timed[i][0], *tree.timed[j][1:])
    return tree


def holds(tree, timed):
    """A plain judge, which tries every time between two events for each method with no subtasks."""
    spans = {instance: (start, start + lasts) for start, instance, lasts in timed}
    writes = sorted(
        (spans[instance][when == END], str(effect.fluent), effect.value.is_true())
        for instance in spans
        for when, (effect,) in instance.action.effects.items()
    )

    def is_true(condition, time):
        if condition.is_not():
            return not is_true(condition.arg(0), time)
        initial = tree.problem.initial_value(condition).is_true()
        return [initial, *(value for at, fact, value in writes if at < time and fact == str(condition))][-1]

    times = sorted({time for span in spans.values() for time in span} | {0})
    between = [time + F(n, 10**6) for time in (-1, *times) for n in (1, 2, 3)]

    def ways(network, parts):
        """Each start and end that it can have."""
        options = [
            [spans[part]] if isinstance(part, ActionInstance) else ways(part.method, part.decomposition.subtasks)
            for part in parts.values()
        ]
        found = set() if parts else {(time, time) for time in between}
        for choice in itertools.product(*options) if parts else ():
            chosen = dict(zip(parts, choice, strict=True))
            if all(chosen[first][1] < chosen[second][0] for first, second in network.partial_order()):
                found.add((min(start for start, _ in choice), max(end for _, end in choice)))
        return {way for way in found if all(is_true(c, way[0]) for c in getattr(network, "preconditions", ()))}

    return bool(ways(tree.problem.task_network, tree.top))


def test_methods_hold_in_every_execution():
    seen = Counter()
    for seed in range(80 * FUZZ):
        rng = random.Random(seed)
        tree = random_tree(rng, durative=True, empty=seed % 2)
        if sum(not method.subtasks for method in tree.problem.methods) > 2:
            continue
        result = tree.validate()
        seen[result.status.name] += 1
        if result.is_definitive_result():
            assert (result.network is not None) == holds(tree, tree.timed), seed
        for _ in range(4 if result else 0):
            lasts = {i: rng.choice([1, i.action.duration.upper.constant_value()]) for _, i, _ in tree.timed}
            executed = result.execute(lasts)
            assert holds(tree, executed.timed_actions), seed
            again = up_stnu.validate(tree.problem, HierarchicalPlan(executed, Decomposition(tree.top)))
            assert again.network is not None, seed
    assert seen["VALID"] > 15 and seen["INVALID"] > 15 and seen["UNKNOWN"] < 5 * FUZZ


@pytest.mark.filterwarnings("ignore")
def test_damaged_plans_against_aries():
    """It lets a method's false precondition pass, and compound subtasks overlap. There we may only be the stricter."""
    pytest.importorskip("up_aries")
    seen = Counter()
    with PlanValidator(name="aries-val") as judge:
        for seed in range(24 * FUZZ):
            rng, plain = random.Random(seed), seed % 3 > 0
            tree = random_tree(rng, durative=False, empty=False, plain=plain)
            steps = [instance for _, instance, _ in sorted(tree.timed, key=lambda step: step[0])]
            step = rng.choice(steps)
            if (damage := rng.random()) < 0.4:
                rng.shuffle(steps)
            elif damage < 0.5:
                steps.append(ActionInstance(step.action))
            elif damage < 0.7:
                step.action.add_precondition(tree.p)
            plan = HierarchicalPlan(SequentialPlan(steps), Decomposition(tree.top))
            ours = up_stnu.validate(tree.problem, plan)
            if plain or ours:
                assert ours.status == judge.validate(tree.problem, plan).status, (seed, str(ours))
                seen[ours.status.name] += 1
    assert seen["VALID"] > 3 and seen["INVALID"] > 3
