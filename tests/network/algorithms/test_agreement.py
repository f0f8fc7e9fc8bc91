"""Every algorithm, on both back ends, against a plain closure under the five rules."""

import functools
import importlib.util
import os
import random
from array import array
from fractions import Fraction

import pytest

from tests.network.judges import (
    broken_constraints,
    closure_says_controllable,
    random_network,
    tight_lags,
    tight_network,
    tight_schedule,
)
from tests.programs import python
from up_stnu import Stnu, check
from up_stnu.api.generators import job_shop, magic_loop, nested_network
from up_stnu.network.algorithms import backend, potential, rul, settling, windows
from up_stnu.network.checking import scaled
from up_stnu.network.checking.check import earliest_guarantee
from up_stnu.network.model.settings import ALGORITHMS, Settings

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


@pytest.mark.parametrize("kernels", ["python", "compiled"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_verdicts_and_certificates(algorithm, kernels):
    assert_agrees(judged_networks() + tight_networks(), algorithm=algorithm, backend=kernels)


@pytest.mark.parametrize(
    ("effort", "passes"),
    [(-1, 10**6), (32, 1), (-1, 1), (-1, 0)],
    ids=["windows", "all", "one round, then searches", "searches"],
)
def test_each_of_the_ways_of_rul_by_itself(monkeypatch, effort, passes):
    monkeypatch.setattr(settling, "EFFORT", effort)
    monkeypatch.setattr(windows, "PASSES", passes)
    assert_agrees(judged_networks() + tight_networks(), backend="python")


@pytest.mark.parametrize("widest", [1, 4, 64])
def test_rul_when_it_summarises_and_prunes_at_every_chance(monkeypatch, widest):
    monkeypatch.setattr(windows, "PASSES", 0)
    monkeypatch.setattr(rul, "HOT", 1)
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


@pytest.mark.parametrize("kernels", ["python", "compiled"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_numbers_kept_as_sums(monkeypatch, algorithm, kernels):
    """In twenty-firsts, sums of unlike fractions tie all the time, and their near integers do not."""
    monkeypatch.setattr(scaled, "LONGEST_SCALE", 0)
    cases = [
        (random_network(random.Random(seed), unit=Fraction(1, 21)), Fraction(reaction_time, 21), verdict)
        for seed, (_, reaction_time, verdict) in enumerate(judged_networks()[:300])
    ]
    assert_agrees(cases, algorithm=algorithm, backend=kernels)


def test_the_guarantee_of_a_chain_with_a_denominator_for_each_link_is_exact():
    net, lengths = Stnu(), [Fraction(10**6, speed) for speed in range(50_000, 52_000)]
    for task, length in enumerate(lengths):
        net.add_link(("start", task), length / 2, length, ("end", task))
        net.add_constraint(("end", task), ("start", task + 1), lower=0)
    assert scaled.Scaled(net.arrays, Fraction(0), allow_sums=True).scale == scaled.SCALE_OF_SUMS
    assert earliest_guarantee(net.arrays, ("start", len(lengths)), Settings())[1] == sum(lengths)
    net.add_constraint(("start", 0), ("start", len(lengths)), upper=sum(lengths))
    assert check(net)
    net.add_constraint(("start", 0), ("start", len(lengths)), upper=sum(lengths) - Fraction(1, 10**60))
    assert check(net).certificate.length == -Fraction(1, 10**60)


def largest_networks():
    """With the largest numbers that still run in int64: weights are at most 40 units, on at most 8 points."""
    unit = 2**63 // (8 * 10 * 40)
    return [
        (random_network(random.Random(seed), unit=unit), 0, verdict)
        for seed, (_, reaction_time, verdict) in enumerate(judged_networks()[:400])
        if reaction_time == 0
    ]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_largest_numbers_that_still_run_in_int64(algorithm):
    assert_agrees(largest_networks(), algorithm=algorithm, backend="compiled")


def checked_build(folder):
    """The compiled module with bounds and overflow checks."""
    python("setup.py", "build_ext", "--build-lib", folder, "--build-temp", folder, UP_STNU_CHECKED=1)
    (file,) = folder.glob("up_stnu/network/algorithms/_compiled.*")
    spec = importlib.util.spec_from_file_location("checked._compiled", file)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def test_no_index_or_sum_runs_out_of_range(monkeypatch, tmp_path):
    monkeypatch.setattr(backend, "compiled", checked_build(tmp_path))
    with pytest.raises(IndexError):
        backend.run(backend.compiled.Network(1, -1, 0, *[array("q", [-1])] * 3, *[array("q")] * 4), Settings())
    with pytest.raises(OverflowError):
        ends = array("q", [1, 2]), array("q", [0, 1])
        backend.run(
            backend.compiled.Network(3, -1, 0, *ends, array("q", [-(2**62)] * 2), *[array("q")] * 4), Settings()
        )

    cases = judged_networks() + tight_networks() + largest_networks()
    cases += [(magic_loop(order, verdict), 0, verdict) for order in range(1, 23) for verdict in (True, False)]
    for algorithm in ALGORITHMS:
        assert_agrees(cases, algorithm=algorithm)
    cases += [(job_shop(200, 5, controllable=verdict, end_lags=1), 0, verdict) for verdict in (True, False)]
    cases += [(nested_network([300], 0), 0, True), (tight_lags(400), 0, True)]  # on which the windows give up
    assert_agrees(cases)
    for net, reaction_time, _ in filter(lambda case: case[2], cases):
        dispatcher = check(net, reaction_time=reaction_time).dispatcher()
        assert not broken_constraints(net, dispatcher.run({link.contingent: link.upper for link in net.links}))
