"""Ordinary inputs whose cost could grow far faster than their size."""

import multiprocessing
import os
import signal
import tempfile
import time
from functools import partial
from pathlib import Path

import up_stnu
from tests.benchmarks.measure import peak_megabytes, seconds_of, table

DOMAIN = """
(define (domain route) (:types stop)
  (:predicates (idle) (seen ?s - stop) (open ?s - stop) (road ?a ?b - stop))
  (:functions (pace ?s - stop) (parcels))
  (:durative-action visit :parameters (?s - stop) :duration {duration}
    :condition (and (at start (idle)) {condition})
    :effect (and (at start (not (idle))) (at end (idle)) (at end (seen ?s)) (at end (increase (parcels) 1)) {effect})))
"""
PROBLEM = """
(define (problem round) (:domain route) (:objects {objects} - stop) (:init (idle) (open s0) (= (parcels) 0) {facts})
  (:goal {goal}) (:constraints (and {constraints})))
"""


def route(stops, condition="", effect="", goal="(seen s0)", constraint="", own_pace=False):
    """A courier visits a stop every 100. `constraint` is stated for each {stop}, which is {due} by then."""
    paces = [9001 + 7 * stop for stop in range(stops)]
    facts = [f"(road s{stop} s{stop + 1})" for stop in range(stops - 1)]
    facts += (f"(= (pace s{stop}) {pace})" for stop, pace in enumerate(paces))
    duration = "(and (>= ?duration (/ 400000 (pace ?s))) (<= ?duration (/ 800000 (pace ?s))))"
    constraints = " ".join(constraint.format(stop=stop, due=100 * stop + 100) for stop in range(stops))
    objects = " ".join(f"s{stop}" for stop in range(stops))
    texts = [
        DOMAIN.format(duration=duration if own_pace else "(= ?duration 40)", condition=condition, effect=effect),
        PROBLEM.format(objects=objects, facts=" ".join(facts), goal=goal, constraints=constraints),
        "".join(f"{100 * s}: (visit s{s}) [{6e5 / pace if own_pace else 40:.3f}]\n" for s, pace in enumerate(paces)),
    ]
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("domain.pddl", "problem.pddl", "steps.plan")]
        for file, text in zip(files, texts, strict=True):
            file.write_text(text, encoding="utf-8")
        problem = up_stnu.read_problem(*files[:2])
        return problem, up_stnu.read_plan(problem, files[2])


RANGES = {"uncertain": "+20%"}
QUANTIFIERS = {
    "forall in a condition": {"condition": "(at start (forall (?a - stop) (imply (road ?a ?s) (seen ?a))))"},
    "exists in a condition": {
        "condition": "(over all (or (open ?s) (exists (?a - stop) (and (or (road ?a ?s) (road ?s ?a)) (seen ?a)))))"
    },
    "two roads back": {
        "condition": "(at start (forall (?a - stop)"
        " (imply (exists (?b - stop) (and (road ?a ?b) (road ?b ?s))) (seen ?a))))"
    },
    "forall in an effect": {
        "condition": "(at start (open ?s))",
        "effect": "(forall (?b - stop) (when (at start (road ?s ?b)) (at end (open ?b))))",
    },
    "forall in the goal": {"goal": "(forall (?a ?b - stop) (imply (and (road ?a ?b) (seen ?b)) (seen ?a)))"},
}
CONSTRAINTS = {
    "sometime": "(sometime (and (seen s{stop}) (idle)))",
    "within": "(within {due} (> (parcels) {stop}))",
    "at-most-once": "(at-most-once (= (parcels) {stop}))",
    "sometime-before": "(sometime-before (seen s{stop}) (not (idle)))",
    "sometime-after": "(sometime-after (seen s{stop}) (idle))",
    "always-within": "(always-within 60 (seen s{stop}) (idle))",
    "always-within, a limit for each": "(always-within {due} (seen s{stop}) (idle))",
    "always, a limit": "(always (>= (parcels) (- 0 {stop})))",
    "always, an implication": "(always (imply (seen s{stop}) (>= (parcels) {stop})))",
    "hold-after": "(hold-after {due} (> (parcels) {stop}))",
}
SHAPES = {  # the arguments of `route`, and the params
    **{name: (parts, RANGES) for name, parts in QUANTIFIERS.items()},
    **{name: ({"constraint": constraint}, RANGES) for name, constraint in CONSTRAINTS.items()},
    "a denominator for each duration": ({"own_pace": True}, {}),
    "a risk without a deadline": ({}, {"uncertain": "normal(15%)", "risk": 0.1}),
}


def validation(shape, stops):
    parts, params = SHAPES[shape]
    return partial(up_stnu.validate, *route(stops, **parts), **params)


def _measure(shape, stops, pipe):
    """Sends the seconds and the added megabytes; then begins again, and says when Ctrl-C has stopped it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert validation(shape, 100)()
    before = peak_megabytes()
    validate = validation(shape, stops)
    pipe.send((seconds_of(validate), peak_megabytes() - before))
    while pipe.recv():
        try:
            pipe.send("begun")
            while True:
                validate()
        except KeyboardInterrupt:
            pipe.send("stopped")


def _in_a_process(shape, stops, interruptions=()):
    """The seconds, the megabytes, and the longest wait for Ctrl-C at those shares of the run."""
    context = multiprocessing.get_context("forkserver")
    pipe, other_end = context.Pipe()
    process = context.Process(target=_measure, args=(shape, stops, other_end))
    process.start()
    other_end.close()
    (seconds, megabytes), waits = pipe.recv(), [0]
    for share in interruptions:
        pipe.send(True)
        pipe.recv()
        time.sleep(share * seconds)
        os.kill(process.pid, signal.SIGINT)
        waits.append(seconds_of(pipe.recv))
    pipe.send(False)
    process.join()
    return seconds, megabytes, max(waits)


def tenfold(stops=20_000):
    rows = []
    for shape in SHAPES:
        small_seconds, small_megabytes, _ = min(_in_a_process(shape, stops // 10) for _ in range(2))
        seconds, megabytes, wait = _in_a_process(shape, stops, (0.2, 0.5, 0.8))
        rows.append([shape, seconds, seconds / small_seconds, megabytes, megabytes / max(small_megabytes, 1), wait])
    return table([f"{stops:,} steps", "seconds", "growth", "added MB", "growth", "Ctrl-C, s"], rows)
