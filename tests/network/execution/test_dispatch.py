import functools
import os
import random
from fractions import Fraction

import pytest

from tests.network.judges import broken_constraints, closure_says_controllable, outcomes, random_network, tight_network
from up_stnu import ExecutionError, Stnu, StnuError, check
from up_stnu.api.generators import magic_loop, worker_lanes

CASES = int(os.environ.get("UP_STNU_FUZZ", "1"))


@functools.cache
def controllable_cases():
    nets = [random_network(random.Random(seed)) for seed in range(500 * CASES)]
    nets += [tight_network(random.Random(seed), 8 + seed % 15, check)[0] for seed in range(80 * CASES)]
    nets += [magic_loop(4, controllable=True), worker_lanes(100)]
    cases = [(net, [0, 0, 1, Fraction(1, 2)][seed % 4]) for seed, net in enumerate(nets)]
    return [(net, delay) for net, delay in cases if check(net, reaction_time=delay)]


def bounds_of(net):
    return {link.contingent: (link.lower, link.upper) for link in net.links}


def drive(dispatcher, net, durations, delay):
    """Play nature through the online calls. The log holds what the executor learnt and did, with the time."""
    log = []
    while not dispatcher.finished:
        times, decision = dispatcher.times, dispatcher.next()
        running = [k for k in net.links if k.activation in times and k.contingent not in times]
        ends = [(times[k.activation] + durations[k.contingent], k.contingent) for k in running]
        end = min(ends, key=lambda end: end[0], default=None)
        if end and (decision.time is None or end[0] + delay <= decision.time):
            dispatcher.observe(end[1], end[0])
            log.append((end[0] + delay, "learnt", end[1]))
        else:
            assert dispatcher.commit() == decision
            log += [(decision.time, "did", point) for point in decision.points]
    return log


@pytest.mark.parametrize("backend", ["python", "compiled"])
def test_every_outcome_meets_every_constraint_and_derived_wait(backend):
    for seed, (net, delay) in enumerate(controllable_cases()):
        outcome = check(net, reaction_time=delay, backend=backend)
        for durations in outcomes(random.Random(seed), bounds_of(net), extra=2):
            dispatcher = outcome.dispatcher()
            times = dispatcher.run(durations)
            assert not broken_constraints(net, times), seed
            assert all(times[k.contingent] - times[k.activation] == durations[k.contingent] for k in net.links)
        assert all(times[e.target] - times[e.source] <= e.weight for e in dispatcher.constraints), seed
        for wait in dispatcher.waits:
            assert times[wait.source] >= min(times[wait.contingent] + delay, times[wait.activation] - wait.weight)


def test_two_outcomes_get_the_same_decisions_until_they_differ():
    for seed, (net, delay) in enumerate(controllable_cases()[::2]):
        outcome, logs = check(net, reaction_time=delay), []
        for durations in outcomes(random.Random(seed), bounds_of(net), extra=1):
            dispatcher = outcome.dispatcher()
            logs.append(set(drive(dispatcher, net, durations, delay)))
            assert dispatcher.times == outcome.dispatcher().run(durations), seed
        for other in logs[1:]:
            differences = sorted(logs[0] ^ other, key=lambda entry: (entry[0], entry[1] == "did"))
            assert not differences or differences[0][1] == "learnt", seed


def test_nothing_could_safely_be_sooner():
    """With all durations longest, each point is as late as it ever gets, and no strategy can promise it sooner."""
    for seed, (net, delay) in enumerate(controllable_cases()[:120]):
        contingent = {link.contingent: link.upper for link in net.links}
        times = check(net, reaction_time=delay).dispatcher().run(contingent)
        point = random.Random(seed).choice([point for point in net.points if point not in contingent])
        hurried = net.copy()
        for other in net.points:
            hurried.add_constraint("origin", other, lower=0)
        hurried.add_constraint("origin", point, upper=times[point] - Fraction(1, 8))
        assert not closure_says_controllable(hurried, delay), seed


def sample():
    net = Stnu()
    net.add_link("A", 5, 10, "C")
    net.add_constraint("Y", "C", upper=3)
    net.add_constraint("C", "X", upper=-2)
    return net


def test_the_papers_sample_shows_its_edge_and_its_wait():
    dispatcher = check(sample()).dispatcher()
    assert ("A", "X", 3) in [edge[:3] for edge in dispatcher.constraints]
    assert dispatcher.waits == (("Y", "C", -7, "A"),)


@pytest.mark.parametrize(("duration", "reaction_time", "expected"), [(6, 0, 6), (9, 0, 7), (5, 1.5, Fraction(13, 2))])
def test_a_wait_ends_with_the_observation_or_runs_out(duration, reaction_time, expected):
    assert check(sample(), reaction_time=reaction_time).dispatcher().run({"C": duration})["Y"] == expected


@pytest.mark.parametrize(
    ("commits", "point", "time", "cause"),
    [
        (0, "C", 6, "'C' cannot have happened"),
        (1, "C", 4, "'C': a time of 4 is outside its range, 5 to 10"),
        (1, "C", 11, "outside its range"),
        (1, "C", 8, "'C' at 8 is out of order: first commit the decision for 7"),
        (2, "C", 6, "'C' at 6 is out of order: it is already 7"),
        (1, "Y", 6, "'Y' is not uncertain"),
        (1, "C", "soon", "must be a number"),
    ],
)
def test_an_impossible_observation_changes_nothing(commits, point, time, cause):
    dispatcher = check(sample()).dispatcher()
    for _ in range(commits):
        dispatcher.commit()
    before = dispatcher.next(), dispatcher.times
    with pytest.raises(StnuError, match=cause):
        dispatcher.observe(point, time)
    assert (dispatcher.next(), dispatcher.times) == before


def test_time_cannot_pass_an_end_that_is_overdue():
    net = sample()
    net.add_constraint("A", "late", lower=20)
    dispatcher = check(net).dispatcher()
    dispatcher.commit()
    dispatcher.commit()
    with pytest.raises(ExecutionError, match="'C' must have happened by 10"):
        dispatcher.commit()


def test_there_is_no_dispatcher_without_control_or_after_a_change():
    with pytest.raises(ExecutionError, match="not controllable"):
        check(magic_loop(2)).dispatcher()
    outcome = check(net := sample())
    net.add_constraint("A", "C", upper=6)
    with pytest.raises(StnuError, match="has changed"):
        outcome.dispatcher()
