"""VAL as the judge of a sketch that keeps to PDDL. UP_STNU_VAL names its program, Validate."""

import os
import subprocess
import tempfile
from fractions import Fraction
from pathlib import Path

from tests.plans.outside import plan_text
from tests.plans.simulator import DURATION, FLOWING, TICKS

VAL = os.environ.get("UP_STNU_VAL")
SYMBOLS = {"IMPLIES": "imply", "EQUALS": "=", "LE": "<=", "LT": "<", "PLUS": "+", "TIMES": "*"}


def val_accepts(sketch, plan, declared):
    """Only the acts in `declared` are held to their durations."""
    with tempfile.TemporaryDirectory() as folder:
        texts = {"domain": domain_text(sketch, declared), "problem": problem_text(sketch), "plan": plan_text(plan)}
        for name, content in texts.items():
            Path(folder, name).write_text(content)
        done = subprocess.run([VAL, "-t", "0.000001", *texts], cwd=folder, capture_output=True, text=True, timeout=60)
    return "Plan valid" in done.stdout


def text(expression):
    if isinstance(expression, tuple):
        return f"({SYMBOLS.get(expression[0], expression[0].lower())} {' '.join(map(text, expression[1:]))})"
    if isinstance(expression, str):
        return expression if expression == DURATION else f"({expression})"
    return f"{float(expression):.9g}"


def time_text(ticks):
    return text(Fraction(ticks, TICKS))


def change_text(change):
    if isinstance(change.amount, bool):
        return text(change.fluent if change.amount else ("NOT", change.fluent))
    return text(("INCREASE" if change.adds else "ASSIGN", change.fluent, change.amount))


def action_text(act, is_declared):
    def timed(when, part):
        return f"(at {'end' if when.from_end else 'start'} {part})" if act.bounds else part

    needs = [
        timed(first, text(condition)) if first == last else f"(over all {text(condition)})"
        for first, last, _, condition in act.needs
    ]
    effects = [f"(increase ({FLOWING}) (* #t {text(flow.rate)}))" for flow in act.flows]
    for change in act.changes:
        effect = timed(change.when, change_text(change))
        effects.append(effect if change.guard is True else f"(when {timed(change.when, text(change.guard))} {effect})")
    body = f"condition (and {' '.join(needs)}) :effect (and {' '.join(effects)})"
    if not act.bounds:
        return f"(:action {act.name} :parameters () :pre{body})"
    lower, upper = (
        f"(+ {time_text(end)} {text(act.stretch[0])})" if act.stretch and grows else time_text(end)
        for end, grows in zip(act.bounds, act.stretched, strict=True)
    )
    duration = f"(and (>= ?duration {lower}) (<= ?duration {upper}))" if is_declared else "(>= ?duration 0)"
    return f"(:durative-action {act.name} :parameters () :duration {duration} :{body})"


def domain_text(sketch, declared):
    facts = [name for name, initial in sketch.initial.items() if isinstance(initial, bool)]
    actions = (action_text(act, act in declared) for act in dict.fromkeys(run.act for run in sketch.runs))
    return (
        "(define (domain sketch) (:requirements :adl :fluents :durative-actions :duration-inequalities"
        f" :continuous-effects :timed-initial-literals :constraints) (:predicates {' '.join(map(text, facts))})"
        f" (:functions {' '.join(text(name) for name in sketch.initial if name not in facts)}) {' '.join(actions)})"
    )


def problem_text(sketch):
    known = {name: initial for name, initial in sketch.initial.items() if initial is not None and initial is not False}
    init = [text(name if initial is True else ("EQUALS", name, initial)) for name, initial in known.items()]
    init += [f"(at {time_text(change.when.delay)} {change_text(change)})" for change in sketch.world.changes]
    rules = [f"(always {text(condition)})" for condition in sketch.always]
    rules += [f"({' '.join([r.word, *map(time_text, r.times), *map(text, r.conditions)])})" for r in sketch.rules]
    constraints = f"(:constraints (and {' '.join(rules)}))" if rules else ""
    goal = " ".join(map(text, sketch.goals))
    return f"(define (problem one) (:domain sketch) (:init {' '.join(init)}) (:goal (and {goal})) {constraints})"
