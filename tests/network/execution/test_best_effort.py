import os
import random
from collections import Counter
from fractions import Fraction

import pytest

from tests.network.execution.test_dispatch import bounds_of, controllable_cases
from tests.network.judges import closure_says_controllable, outcomes, random_network, tight_network
from tests.network.risk.cases import chain
from up_stnu import ExecutionError, Progress, Stnu, check
from up_stnu.network.execution import best_effort, preparation
from up_stnu.network.model.settings import Settings

CASES = int(os.environ.get("UP_STNU_FUZZ", "1"))


def can_be_guaranteed(net, times, now, delay):
    """The judge of `safe`. An ended link stays, as a certain one, and the closure decides."""
    left = Stnu()
    for source, target, weight, _ in net.edges:
        left.add_constraint(source, target, upper=weight)
    for start, lower, upper, end, _ in net.links:
        if end in times:
            lower = upper = times[end] - times[start]
        elif start in times:
            lower = max(lower, now - delay - times[start])
        if lower > upper:
            return False
        left.add_link(start, lower, upper, end)
    for point in set(net.points) - set(bounds_of(net)):
        left.add_constraint("zero", point, times.get(point, now), times.get(point))
    return closure_says_controllable(left, delay)


def play(dispatcher, net, delay, rng):
    """Misbehave for some steps, and then keep to the ranges. Returns whether it was safe at any time after that."""
    now, ends, wild, promised = Fraction(0), {}, rng.randint(0, 6), False
    while not dispatcher.finished:
        times, decision = dispatcher.times, dispatcher.next()
        assert decision.time is None or decision.time >= now
        for start, lower, upper, end, _ in net.links:
            if start in times and end not in ends:
                within = rng.choice([lower, upper, (lower + upper) / 2])
                ends[end] = times[start] + (rng.choice([within, lower / 2, upper + 1]) if wild > 0 else within)
        running = {end: time for end, time in ends.items() if end not in times}
        behaves = wild <= 0 and all(
            lower <= running[end] - times[start] <= upper and running[end] + delay >= now
            for start, lower, upper, end, _ in net.links
            if end in running
        )
        if behaves or rng.random() < 0.5:
            assert dispatcher.safe == can_be_guaranteed(net, times, now, delay)
            assert dispatcher.safe or dispatcher.conflict.verify(dispatcher.remaining())
            promised |= behaves and dispatcher.safe
        assert dispatcher.next() == decision
        late, wild = rng.choice([0, 0, Fraction(1, 3), 2]) * (wild > 0), wild - 1
        first = min(running, key=running.get, default=None)
        if running and (decision.time is None or running[first] + delay <= decision.time + late * rng.randint(0, 1)):
            dispatcher.observe(first, running[first])
            now = max(now, running[first] + delay)
        elif late and rng.random() < 0.3:
            dispatcher.advance(now := decision.time + late)
        else:
            now = decision.time + late
            assert dispatcher.commit(now) == (now, decision.points)
    return promised


def test_through_late_starts_early_ends_and_overruns(monkeypatch):
    monkeypatch.setattr(preparation, "SWEEPS", 1)
    monkeypatch.setattr(preparation, "SAMPLES", 50)
    seen = Counter()
    for seed in range(90 * CASES):
        rng = random.Random(seed)
        net = random_network(rng) if seed % 8 else rng.choice([*filter(None, tight_network(rng, 9, check))])
        delay = rng.choice([0, 0, 1, Fraction(1, 2)])
        outcome = check(net, reaction_time=delay)
        for _ in range(4):
            dispatcher = outcome.dispatcher(best_effort=True)
            promised, times = play(dispatcher, net, delay, rng), dispatcher.times
            succeeded = all(times[edge.target] - times[edge.source] <= edge.weight for edge in net.edges)
            assert succeeded == dispatcher.safe and (succeeded or not promised), seed
            seen[outcome.controllable, promised] += 1
    assert len(seen) == 4 and min(seen.values()) > 1


def test_with_no_deviation_it_is_the_plain_dispatcher_and_needs_no_check(monkeypatch):
    monkeypatch.delattr(best_effort, "decide")
    for seed, (net, delay) in enumerate(controllable_cases()[::2]):
        outcome = check(net, reaction_time=delay)
        for durations in outcomes(random.Random(seed), bounds_of(net), extra=1):
            dispatcher = outcome.dispatcher(best_effort=True)
            assert dispatcher.run(durations) == outcome.dispatcher().run(durations) and dispatcher.safe, seed


def two_steps():
    net = Stnu()
    net.add_constraint("Z", "A", lower=0)
    net.add_link("A", 2, 4, "B", tag="first")
    net.add_constraint("B", "C", lower=0)
    net.add_link("C", 2, 4, "D", tag="second")
    net.add_constraint("Z", "D", upper=9, tag="deadline")
    return net


def test_an_overrun_keeps_the_order_and_names_the_conflict():
    dispatcher = check(two_steps()).dispatcher(best_effort=True)
    assert dispatcher.commit() == (0, ("Z", "A"))
    dispatcher.advance("4.5")
    assert dispatcher.next().time is None and not dispatcher.safe
    dispatcher.observe("B", 6)
    tags = {edge.tag for edge in dispatcher.conflict.edges}
    assert {"second", "deadline", Progress("Z", 0, happened=True)} < tags and dispatcher.conflict.length == -1
    assert dispatcher.commit() == (6, ("C",))
    dispatcher.observe("D", 8)
    assert dispatcher.finished and dispatcher.safe


def test_a_late_start_does_not_move_an_origin():
    prepared = preparation.prepare(two_steps().arrays, Settings(), origin="Z")
    dispatcher = best_effort.BestEffortDispatcher(prepared)
    assert dispatcher.commit(2) == (2, ("A",)) and dispatcher.conflict.length == -1
    assert best_effort.BestEffortDispatcher(prepared).run({"B": 2, "D": 2})["D"] == 4


def test_an_early_end_gets_a_new_strategy():
    net = Stnu()
    net.add_link("A", 5, 6, "C")
    net.add_constraint("C", "X", 1, 2)
    net.add_constraint("C", "Y", -1, 1)
    assert check(net).dispatcher(best_effort=True).run({"C": 1}) == {"A": 0, "C": 1, "Y": 1, "X": 2}


def test_what_cannot_have_happened_is_refused_and_changes_nothing():
    dispatcher = check(two_steps()).dispatcher(best_effort=True)
    dispatcher.commit(1)
    for call, message in [
        (lambda: dispatcher.observe("B", "0.5"), "it was started at 1"),
        (lambda: dispatcher.observe("D", 3), "has not been started"),
        (lambda: dispatcher.observe("C", 3), "is not uncertain"),
        (dispatcher.commit, "nothing is due"),
    ]:
        with pytest.raises(ExecutionError, match=message):
            call()
    dispatcher.observe("B", 3)
    with pytest.raises(ExecutionError, match="cannot be carried out earlier"):
        dispatcher.commit(2)
    assert dispatcher.next() == (3, ("C",)) and dispatcher.safe


def test_checks_are_few_and_preparing_happens_once(monkeypatch):
    outcome, checks, decide = check(chain(["uniform(1, 3)"] * 100, 250)), [], best_effort.decide
    outcome.dispatcher(best_effort=True)
    monkeypatch.delattr(preparation, "decide")
    monkeypatch.setattr(best_effort, "decide", lambda net, settings: checks.append(net) or decide(net, settings))
    late = outcome.dispatcher(best_effort=True)
    late.commit(1)
    checks.clear()
    assert not late.safe and late.conflict and not late.safe and len(checks) == 1
    assert outcome.dispatcher(best_effort=True).run({f"end {step}": 2 for step in range(100)})["End"] == 200
    assert len(checks) == 3
