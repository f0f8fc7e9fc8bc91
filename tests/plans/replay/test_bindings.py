"""Quantifiers that static facts guard, against their expansion over every object."""

import itertools
import random

import pytest

import up_stnu
from tests.benchmarks.growth import route
from tests.file_forms import cases, save
from tests.plans.stories import verdict

TYPES = {"thing": "abcd", "tool": "cd", "ghost": ""}
FILES = {
    "domain.pddl": """(define (domain d) (:types tool ghost - thing) (:constants a b - thing c d - tool)
        (:predicates (near ?x ?y - thing) (big ?x - thing) (on ?x - thing) (marked ?x - thing))
        (:durative-action switch :parameters (?x - thing) :duration (= ?duration 2) :effect (at end (on ?x)))
        (:durative-action use :parameters (?x - thing) :duration (= ?duration 3)
            :condition (at start {condition}) :effect (and {effects})))""",
    "problem.pddl": "(define (problem p) (:domain d) (:init {facts}) (:goal {goal}))",
    "steps.plan": "0: (switch a) [2]\n1: (switch c) [2]\n4: (use {user}) [3]\n8: (switch b) [2]\n",
}


def formula(rng, terms, depth):
    """Inner variables can hide outer ones."""
    head = rng.choice(["and", "or", "imply", "not", "forall", "exists"]) if depth else None
    if head in ("forall", "exists"):
        names = rng.sample(["?x", "?y", "?z"], rng.randint(1, 2))
        variables = [(name, rng.choice(["thing"] * 5 + list(TYPES))) for name in names]
        return head, variables, formula(rng, terms + 3 * names, depth - 1)
    if head:
        return head, *(formula(rng, terms, rng.randrange(depth)) for _ in range(1 if head == "not" else 2))
    name, count = rng.choice([("near", 2), ("near", 2), ("=", 2), ("big", 1), ("on", 1)])
    return name, *rng.choices(terms, k=count)


def written(tree, expanded, values):
    if isinstance(tree, str):
        return values.get(tree, tree)
    head, *rest = tree
    if head not in ("forall", "exists"):
        return f"({head} {' '.join(written(part, expanded, values) for part in rest)})"
    (variables, body), names = rest, [name for name, _ in rest[0]]
    if not expanded:
        return f"({head} ({' '.join(f'{name} - {kind}' for name, kind in variables)}) {written(body, False, {})})"
    bindings = itertools.product(*(TYPES[kind] for _, kind in variables))
    parts = (written(body, True, values | dict(zip(names, binding, strict=True))) for binding in bindings)
    return f"({'and' if head == 'forall' else 'or'} {' '.join(parts)})"


def test_a_quantifier_means_what_its_expansion_does(tmp_path):
    verdicts = []
    for seed in range(cases(80)):
        rng = random.Random(seed)
        facts = [f"(near {x} {y})" for x, y in itertools.product("abcd", repeat=2)] + [f"(big {x})" for x in "abcd"]
        parts = {"facts": " ".join(fact for fact in facts if rng.random() < 0.4), "user": rng.choice("abcd")}
        body = formula(rng, ["?y", "?y", "?z", "?z", "?x", "a"], 3)
        condition = rng.choice(["forall", "exists"]), [("?y", "thing"), ("?z", rng.choice(["thing", "tool"]))], body
        when = "when", ("at start", formula(rng, ["?y", "?y", "?x"], 2)), ("at end", ("marked", "?y"))
        marked = rng.choice(["(marked {})", "(not (marked {}))"]).format(rng.choice("abcd"))
        answers = []
        for expanded in (False, True):
            parts["condition"] = written(condition, expanded, {}) if seed % 2 else "(and)"
            parts["effects"], parts["goal"] = "", "(on a)"
            if seed % 2 == 0:
                parts["effects"], parts["goal"] = written(("forall", [("?y", "thing")], when), expanded, {}), marked
            *files, plan = (save(tmp_path, text.format(**parts), name) for name, text in FILES.items())
            problem = up_stnu.read_problem(*files)
            answers.append(up_stnu.validate(problem, up_stnu.read_plan(problem, plan), uncertain="+50%"))
        assert answers[0].status == answers[1].status, seed
        assert seed % 2 == 0 or verdict(answers[0]) == verdict(answers[1]), seed
        verdicts.append(bool(answers[0]))
    assert 0.25 < sum(verdicts) / len(verdicts) < 0.75


@pytest.mark.parametrize("strict", [False, True])
def test_a_guarded_condition_names_the_predecessor_that_is_missing(strict):
    problem, plan = route(3, "(at start (forall (?a - stop) (imply (road ?a ?s) (seen ?a))))")
    del plan.timed_actions[1]
    assert "(visit s2) needs (seen s1) when it starts" in str(up_stnu.validate(problem, plan, strict=strict))
