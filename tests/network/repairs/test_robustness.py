"""Fixed schedules, margins, slack and narrowing, on any network."""

import itertools
import math
import random
from fractions import Fraction

import pytest

from tests.network.judges import broken_constraints, closure_says_controllable, has_negative_cycle, random_network
from up_stnu import Stnu, check
from up_stnu.api.generators import magic_loop
from up_stnu.network.repairs import relaxation, solving

NETWORKS = [random_network(random.Random(seed), 6) for seed in range(250)]


def with_bounds(net, bounds):
    changed = Stnu()
    for activation, lower, upper, contingent, _ in net.links:
        changed.add_link(activation, *bounds.get(contingent, (lower, upper)), contingent)
    for source, target, weight, _ in net.edges:
        changed.add_constraint(source, target, upper=weight)
    return changed


def extreme_offsets(net):
    """For each extreme outcome, every point as (the controlled point behind it, the time since)."""
    for durations in itertools.product(*((link.lower, link.upper) for link in net.links)):
        offsets = {point: (point, 0) for point in net.points}
        for link, duration in zip(net.links, durations, strict=True):  # the generator adds links in order
            root, since = offsets[link.activation]
            offsets[link.contingent] = root, since + duration
        yield offsets


def test_a_fixed_schedule_exists_just_when_one_fits_every_extreme_outcome():
    found = 0
    for seed, net in enumerate(NETWORKS):
        schedule = check(net).fixed_schedule()
        edges = [(o[u][0], o[v][0], w + o[u][1] - o[v][1]) for o in extreme_offsets(net) for u, v, w, _ in net.edges]
        assert (schedule is None) == has_negative_cycle(net.points, edges), seed
        for offsets in extreme_offsets(net) if schedule else ():
            assert not broken_constraints(net, {p: schedule[root] + since for p, (root, since) in offsets.items()})
        found += schedule is not None
    assert 50 < found < 240


def test_the_margin_is_safe_and_within_a_thousandth():
    def holds(net, factor):
        halves = {k.contingent: ((k.lower + k.upper) / 2, factor * (k.upper - k.lower) / 2) for k in net.links}
        return closure_says_controllable(with_bounds(net, {c: (max(0, m - h), m + h) for c, (m, h) in halves.items()}))

    kinds = set()
    for seed, net in enumerate(NETWORKS):
        margin = check(net).margin()
        kinds.add(type(margin))
        if margin is None:
            assert not holds(net, 0), seed
        elif margin == math.inf:
            assert holds(net, 10**4), seed
        else:
            assert holds(net, margin) and not holds(net, margin + Fraction(1, 1000)), seed
    assert kinds == {type(None), float, Fraction}


def test_slack_is_safe_and_within_a_thousandth():
    for seed, net in enumerate(NETWORKS[:150]):
        for _, lower, upper, contingent, _ in net.links[:1]:
            slack = check(net).slack(contingent)
            rises = [(0, False)] if slack is None else [(10**4, True)]
            if isinstance(slack, Fraction):
                rises = [(slack, True), (slack + Fraction(1, 1000), False)]
            for rise, expected in rises:
                assert closure_says_controllable(with_bounds(net, {contingent: (lower, upper + rise)})) is expected, (
                    seed
                )


@pytest.mark.filterwarnings("ignore:the search reached its limit")
@pytest.mark.parametrize(("rows", "rounds"), [(2500, 40), (0, 40), (0, 0)])
def test_a_narrowing_makes_the_network_controllable(monkeypatch, rows, rounds):
    monkeypatch.setattr(solving, "MOST_ROWS", rows)
    monkeypatch.setattr(relaxation, "MOST_ROUNDS", rounds)
    mended = 0
    for seed, net in enumerate([*NETWORKS, magic_loop(4)]):
        bounds = check(net).narrowing()
        if bounds is None:
            assert not closure_says_controllable(with_bounds(net, {k.contingent: (k.lower,) * 2 for k in net.links}))
            continue
        assert closure_says_controllable(with_bounds(net, bounds)), seed
        assert all(k.lower <= b[0] <= b[1] <= k.upper for k in net.links if (b := bounds.get(k.contingent)))
        mended += bool(bounds)
    assert mended > 10


def test_one_narrowing_serves_two_conflicts():
    net = Stnu()
    net.add_link("start", 1, 10, "shared")
    for branch in "ab":
        net.add_link("shared", 1, 10, branch)
        net.add_constraint("start", branch, upper=17)
    assert check(net).narrowing() == {"shared": (1, 7)}  # a loss of 3, where the branches would lose 3 each


@pytest.mark.filterwarnings("error")
def test_a_narrowing_that_is_cut_short_warns(monkeypatch):
    net = Stnu()
    net.add_link("start", 1, 10, "end")
    net.add_constraint("start", "end", upper=7)
    assert check(net).narrowing() == {"end": (1, 7)}
    monkeypatch.setattr(relaxation, "MOST_ROUNDS", 0)
    with pytest.warns(RuntimeWarning, match="a better narrowing may exist") as caught:
        assert check(net).narrowing()["end"][1] <= 7
    assert caught[0].filename == __file__
