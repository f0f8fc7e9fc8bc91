"""Every algorithm, on both back ends, against a plain closure under the five rules."""

import functools
import os
import random
from fractions import Fraction

import pytest

from tests.network.judges import closure_says_controllable, random_network, tight_network, tight_schedule
from up_stnu import check
from up_stnu.network.algorithms import potential, rul
from up_stnu.network.model.settings import ALGORITHMS

CASES = int(os.environ.get("UP_STNU_FUZZ", "1"))


@functools.cache
def judged_networks():
    cases = []
    for seed in range(700 * CASES):
        rng = random.Random(seed)
        net, reaction_time = random_network(rng), rng.choice([0, 0, 0, 1, Fraction(1, 2)])
        cases.append((net, reaction_time, closure_says_controllable(net, reaction_time)))
    return cases


@functools.cache
def tight_networks():
    """Larger networks, judged by `morris`, which the closure vouches for."""
    judge = functools.partial(check, algorithm="morris", backend="compiled")
    pairs = [tight_network(random.Random(seed), 10 + seed % 30, judge) for seed in range(120 * CASES)]
    pairs += [tight_schedule(random.Random(seed), 3 + seed % 25, judge) for seed in range(60 * CASES)]
    return [(net, 0, verdict) for pair in pairs for net, verdict in zip(pair, (True, False), strict=True) if net]


def assert_agrees(cases, **options):
    for index, (net, reaction_time, expected) in enumerate(cases):
        outcome = check(net, reaction_time=reaction_time, **options)
        assert outcome.controllable is expected, index
        assert outcome.certificate is None if expected else outcome.certificate.verify(net), index


def test_the_random_networks_fall_on_both_sides():
    assert 0.2 < sum(verdict for *_, verdict in judged_networks()) / len(judged_networks()) < 0.8


@pytest.mark.parametrize("backend", ["python", "compiled"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_verdicts_and_certificates(algorithm, backend):
    assert_agrees(judged_networks() + tight_networks(), algorithm=algorithm, backend=backend)


@pytest.mark.parametrize("widest", [1, 64])
def test_rul_when_it_summarises_and_prunes_at_every_chance(monkeypatch, widest):
    monkeypatch.setattr(rul, "HOT", 1)
    monkeypatch.setattr(rul, "CHEAP_SEARCHES", 0)
    monkeypatch.setattr(rul, "WIDEST_SUMMARY", widest)
    assert_agrees(judged_networks() + tight_networks(), backend="python")


def test_bellman_ford_in_its_fallback_order(monkeypatch):
    monkeypatch.setattr(potential, "SWEEP_BUDGET", 0)
    assert_agrees(judged_networks() + tight_networks(), backend="python")


@pytest.mark.parametrize("unit", [Fraction(10**30 + 1, 3 * 10**30), Fraction(10**40, 7), Fraction(1, 10**25)])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_numbers_beyond_int64_give_the_verdict_of_their_small_twin(algorithm, unit):
    cases = [
        (random_network(random.Random(seed), unit=unit), reaction_time * unit, verdict)
        for seed, (_, reaction_time, verdict) in enumerate(judged_networks()[:250])
    ]
    assert_agrees(cases, algorithm=algorithm, backend="compiled")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_largest_numbers_that_still_run_in_int64(algorithm):
    # Weights are at most 40 units, and networks have at most 8 points.
    unit = 2**63 // (8 * 10 * 40)
    cases = [
        (random_network(random.Random(seed), unit=unit), 0, verdict)
        for seed, (_, reaction_time, verdict) in enumerate(judged_networks()[:400])
        if reaction_time == 0
    ]
    assert_agrees(cases, algorithm=algorithm, backend="compiled")
