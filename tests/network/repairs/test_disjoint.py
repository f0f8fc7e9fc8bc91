"""Many certificates against one network."""

import random
from itertools import combinations

import pytest

from tests.file_forms import cases
from tests.network.judges import closure_says_controllable, random_network
from up_stnu import Stnu
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs import disjoint, narrowing, solving

SETTINGS = Settings(backend="python")


def side_by_side(parts):
    """The networks as one, with every point after a common origin."""
    net = Arrays()
    for number, part in enumerate(parts):
        for point in part.points:
            net.add_constraint("origin", (number, point), lower=0)
        for activation, lower, upper, contingent, _ in part.links:
            net.add_link((number, activation), lower, upper, (number, contingent))
        for source, target, weight, _ in part.edges:
            net.add_constraint((number, source), (number, target), upper=weight)
    return net


@pytest.mark.parametrize("seed", range(cases(3)))
def test_just_the_parts_that_fail_get_certificates_and_few_checks_are_of_the_whole(seed, monkeypatch):
    rng, sizes, decide = random.Random(seed), [], disjoint.decide
    parts = [random_network(rng, 6) for _ in range(120)]
    net = side_by_side(parts)
    monkeypatch.setattr(disjoint, "decide", lambda part, how: sizes.append(len(part.points)) or decide(part, how))
    found = list(disjoint.further_certificates(net, SETTINGS, None))
    failing = {number for number, part in enumerate(parts) if not closure_says_controllable(part)}
    assert {certificate.edges[0].source[0] for certificate in found} == failing
    assert all(certificate.verify(net) for certificate in found)
    constraints = [{edge[:3] for edge in c.edges if edge.kind == "constraint"} for c in found]
    assert all(one.isdisjoint(other) for one, other in combinations(constraints, 2))
    assert sizes.count(len(net.points)) <= disjoint.FEW + 2 < len(failing)


def test_a_large_network_narrows_by_just_what_separate_conflicts_lack(monkeypatch):
    monkeypatch.setattr(solving, "MOST_ROWS", 0)
    part = Stnu()
    part.add_link("start", 1, 10, "middle")
    part.add_link("middle", 1, 10, "end")
    part.add_constraint("start", "end", upper=17)
    bounds, _ = narrowing.narrowing(side_by_side([part] * 50), SETTINGS)
    assert list(bounds.values()) == [(1, 7)] * 50
