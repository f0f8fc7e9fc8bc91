"""How each reader's time and memory grow from the size of the largest real file of its kind to ten times that."""

import math
import random
import tempfile
import tracemalloc
import warnings
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from unified_planning.environment import Environment
from unified_planning.io import PDDLReader

from tests.benchmarks.measure import geometric_mean, in_turns, seconds_of, table
from tests.shared_inputs import SHARED, expected
from up_stnu import Stnu, read_network, read_plan, read_problem, read_uncertainty, validate, write_network

DOMAIN = """(define (domain roads) (:requirements :typing :durative-actions) (:types truck place)
  (:predicates (at ?t - truck ?p - place) (road ?a ?b - place))
  (:durative-action drive :parameters (?t - truck ?a ?b - place) :duration (= ?duration 2)
    :condition (at start (at ?t ?a)) :effect (and (at start (not (at ?t ?a))) (at end (at ?t ?b)))))
"""


def _network(format, path, items):
    rng, net = random.Random(0), Stnu()
    for point in range(items):
        if point % 10 == 0:
            net.add_link(f"N{point}", 1, rng.randint(2, 20), f"N{point + 1}")
        for _ in range(5):
            net.add_constraint(f"N{point}", f"N{rng.randrange(items)}", upper=rng.randint(1, 500))
    write_network(net, path, format)
    return partial(read_network, path)


def _problem(path, items):
    places = max(20, math.isqrt(items) + 1)
    objects = " ".join(f"p{place}" for place in range(places))
    roads = "\n".join(f"(road p{item % places} p{item // places})" for item in range(items))
    path.write_text(
        f"(define (problem p) (:domain roads) (:objects t - truck {objects} - place)\n"
        f"(:init (at t p0)\n{roads})\n(:goal (at t p1)))\n"
    )
    path.with_name("domain.pddl").write_text(DOMAIN)
    # An environment that has read the file before holds its expressions, which would save both time and memory.
    return lambda: read_problem(path.with_name("domain.pddl"), path, Environment())


def _anml(path, items):
    path.write_text(
        "fluent boolean open;\n" + "".join(f"[{item}.5] open := {item % 2 == 0};\n" for item in range(items)).lower()
    )
    return partial(read_problem, path)


def _plan(path, items):
    problem = _problem(path.with_name("problem.pddl"), 200)()
    lines = (f"{2 * item}.0001: (DRIVE T P{item % 20} P{(item + 1) % 20}) [2.0000])\n" for item in range(items))
    path.write_text("".join(lines))
    return partial(read_plan, problem, path)


def _table(path, items):
    rows = (f"(drive t p{item} p{item + 1});{item},5;+25%\n" for item in range(items))
    path.write_text("action;min;max\n" + "".join(rows))
    return partial(read_uncertainty, path)


def _log(path, items):
    """A robot's runs, a third of them on roads that the problem lacks. They are read, and then used with a risk."""
    rng, lines, start = random.Random(0), ["action,planned,start,end,status"], datetime(2026, 1, 1)
    for item in range(items):
        planned, place = rng.randint(10, 99), rng.randrange(30)
        end = start + timedelta(seconds=planned * rng.lognormvariate(0, 0.1))
        name, times = f"(drive t p{place} p{(place + 1) % 20}):{item:06}", f"{start:%FT%T.%f}Z,{end:%FT%T.%f}Z"
        lines.append(f"{name},{planned},{times},ok")
        start = end
    path.write_text("\n".join(lines))
    problem = _problem(path.with_name("problem.pddl"), 200)()
    steps = (f"{3 * step}: (drive t p{step % 20} p{(step + 1) % 20}) [2]" for step in range(101))
    path.with_name("plan").write_text("\n".join(steps))
    plan = read_plan(problem, path.with_name("plan"))

    def read_and_validate():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            assert validate(problem, plan, uncertain=read_uncertainty(path), risk=0.05)

    return read_and_validate


# The bytes of the largest real file of each kind. For tables the plan's size stands in, and for ANML a small problem's.
READERS = {
    "GraphML": (partial(_network, "graphml"), 306_191),
    "plain text": (partial(_network, "plain"), 251_765),
    "HEATlab JSON": (partial(_network, "json"), 17_671),
    "plan": (_plan, 37_510),
    "uncertainty table": (_table, 37_510),
    "log of 40,000 runs, and a validation": (_log, 3_500_000),
    "PDDL problem": (_problem, 2_400_000),
    "ANML (the framework's parser)": (_anml, 13_201),
}


def _sized(generate, path, size):
    """What reads a generated file of about `size` bytes."""
    path.parent.mkdir()
    items = 100
    for _ in range(3):
        read = generate(path, items)
        items = max(2, round(items * size / path.stat().st_size))
    return read


def _peak_megabytes(read):
    tracemalloc.start()
    try:
        read()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def growth():
    rows, factors = [], (1, 10)
    for name, (generate, size) in READERS.items():
        with tempfile.TemporaryDirectory() as folder:
            reads = [_sized(generate, Path(folder, str(factor), "input"), size * factor) for factor in factors]
            small, large = in_turns([partial(seconds_of, read) for read in reads], factors)
            least, most = map(_peak_megabytes, reads)
        rows.append([name, size // 1000, small * 1e3, large / small, least, most / least])
    return table(["reader", "kB", "ms", "growth", "peak MB", "growth"], rows)


def _seconds_to_read(folder, ours):
    files = str(folder / "domain.pddl"), str(folder / "problem.pddl")
    if not ours:
        return seconds_of(partial(PDDLReader().parse_problem, *files))
    return seconds_of(partial(read_problem, *files, Environment()))


def against_the_framework():
    """The real domains and problems, read by our reader and by the framework's."""
    folders = [SHARED / "plans" / name for name in dict.fromkeys(row["problem"] for row in expected("plans"))]
    pairs = [
        in_turns([partial(_seconds_to_read, folder, ours) for ours in (True, False)], (1, 1)) for folder in folders
    ]
    size = sum(file.stat().st_size for folder in folders for file in folder.glob("*.pddl"))
    ratios = [theirs / ours for ours, theirs in pairs]
    totals = [sum(column) * 1e3 for column in zip(*pairs, strict=True)]
    header = ["problems", "kB", "ours, ms", "the framework's, ms", "ratio, geometric mean", "least ratio"]
    return table(header, [[str(len(pairs)), size // 1000, *totals, geometric_mean(ratios), min(ratios)]])
