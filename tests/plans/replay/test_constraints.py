"""PDDL 3 constraints and `when` across an action, on random plans, against their definitions over runs of states."""

import itertools
import math
import random
from collections import Counter
from fractions import Fraction as F

import up_stnu
from tests.file_forms import cases, save

FACTS = "pqr"
SHAPES = {  # the numbers of times and of conditions
    "always": (0, 1),
    "sometime": (0, 1),
    "within": (1, 1),
    "hold-during": (2, 1),
    "hold-after": (1, 1),
    "at-most-once": (0, 1),
    "sometime-before": (0, 2),
    "sometime-after": (0, 2),
    "always-within": (1, 2),
}


def written(tree):
    return f"({' '.join(map(written, tree))})" if isinstance(tree, tuple) else str(tree)


def true_in(state, condition):
    head, *rest = condition
    if head in FACTS:
        return head in state
    return {"not": lambda truths: not truths[0], "and": all, "or": any}[head]([true_in(state, part) for part in rest])


def random_condition(rng, depth=1):
    if depth and rng.random() < 0.3:
        return rng.choice(["and", "or"]), random_condition(rng, 0), random_condition(rng, 0)
    fact = (rng.choice(FACTS),)
    return rng.choice([fact, fact, ("not", fact)])


class Case:
    """Each job has a start, bounds, and an effect at either end. The last may hang on an earlier condition."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        self.initial, self.jobs = {fact for fact in FACTS if rng.random() < 0.3}, []
        for index in range(rng.randint(2, 4)):
            lasts, effects = rng.randint(1, 4), [random_condition(rng, 0) for _ in range(2)]
            guard = rng.choice([None, None, ("at start", random_condition(rng)), ("over all", random_condition(rng))])
            self.jobs.append(
                (rng.randint(0, 8) + F(index + 1, 10), (lasts, lasts + rng.randint(0, 3)), *effects, guard)
            )
        name = rng.choice(list(SHAPES))
        times, conditions = SHAPES[name]
        self.rule = name, *sorted(rng.sample(range(1, 12), times)), *(random_condition(rng) for _ in range(conditions))

    def files(self, folder):
        actions = []
        for index, (_, (least, most), first, last, guard) in enumerate(self.jobs):
            ending = ("at end", last) if guard is None else ("when", guard, ("at end", last))
            duration = "and", (">=", "?duration", least), ("<=", "?duration", most)
            parts = ":duration", duration, ":condition", ("and",), ":effect", ("and", ("at start", first), ending)
            actions.append((":durative-action", f"job{index}", ":parameters", (), *parts))
        needs = ":requirements", ":adl", ":durative-actions", ":duration-inequalities", ":constraints"
        domain = "define", ("domain", "d"), needs, (":predicates", *zip(FACTS)), *actions
        init, rules = (":init", *zip(sorted(self.initial))), (":constraints", self.rule)
        problem = "define", ("problem", "one"), (":domain", "d"), init, (":goal", ("and",)), rules
        steps = "".join(f"{float(job[0])}: (job{index}) [{job[1][0]}]\n" for index, job in enumerate(self.jobs))
        return save(folder, written(domain), "d.pddl"), save(folder, written(problem), "p.pddl"), save(folder, steps)

    def states(self, spans):
        """Each state with the times from and until which it holds."""
        run = [(-math.inf, frozenset(self.initial))]
        for time in sorted({time for span in spans for time in span}):
            effects = [job[2] for job, (start, _) in zip(self.jobs, spans, strict=True) if start == time]
            for (*_, last, guard), (start, end) in zip(self.jobs, spans, strict=True):
                before, during = [s for t, s in run if t < start][-1:], [s for t, s in run if t >= start]
                if end == time and (
                    not guard or all(true_in(s, guard[1]) for s in (before if guard[0] == "at start" else during))
                ):
                    effects.append(last)
            gone, come = {e[1][0] for e in effects if e[0] == "not"}, {e[0] for e in effects if e[0] != "not"}
            run.append((time, run[-1][1] - gone | come))
        return [(since, until, state) for (since, state), (until, _) in itertools.pairwise([*run, (math.inf, None)])]

    def is_met(self, spans):
        (name, *rest), run = self.rule, self.states(spans)
        times = rest[: SHAPES[name][0]]
        first, *second = ([true_in(state, condition) for *_, state in run] for condition in rest[len(times) :])
        asked = [index for index, truth in enumerate(first) if truth]
        if name in ("always", "hold-during", "hold-after"):
            begin, end = [*times, math.inf][:2] if times else (-math.inf, math.inf)
            return all(
                truth for truth, (since, until, _) in zip(first, run, strict=True) if until > begin and since < end
            )
        if name in ("sometime", "within"):
            return any(run[index][0] <= [*times, math.inf][0] for index in asked)
        if name == "at-most-once":
            return not asked or asked[-1] - asked[0] < len(asked)
        if name == "sometime-before":
            return all(any(second[0][:index]) for index in asked)
        limit = [*times, math.inf][0]
        return all(
            any(second[0][j] and run[j][0] <= max(run[i][0], 0) + limit for j in range(i, len(run))) for i in asked
        )


def spans_of(plan):
    return [(start, start + lasts) for start, _, lasts in sorted(plan.timed_actions, key=lambda step: str(step[1]))]


def test_constraints_are_judged_as_written_and_kept_in_every_execution(tmp_path):
    kept = Counter()
    for seed in range(cases(200)):
        case = Case(seed)
        *files, steps = case.files(tmp_path)
        problem = up_stnu.read_problem(*files)
        plan = up_stnu.read_plan(problem, steps)
        result = up_stnu.validate(problem, plan)
        assert (result.network is not None) == case.is_met(spans_of(plan)), seed
        for corner in itertools.product(*({*job[1]} for job in case.jobs)) if result else ():
            executed = result.execute(dict(zip((step[1] for step in plan.timed_actions), corner, strict=True)))
            assert case.is_met(spans_of(executed)), seed
            assert case.states(spans_of(executed))[-1][2] == case.states(spans_of(plan))[-1][2], seed
            kept[case.rule[0]] += 1
    assert kept.keys() == SHAPES.keys()
