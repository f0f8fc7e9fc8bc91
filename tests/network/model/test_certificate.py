import random
from dataclasses import replace
from fractions import Fraction

import pytest

from tests.network.judges import closure_says_controllable, random_network
from up_stnu import Stnu, check
from up_stnu.api.generators import magic_loop
from up_stnu.network.model.certificate import Certificate, Reduction, UsedEdge


def swap(items, index, item):
    return (*items[:index], item, *items[index + 1 :])


def tamperings(certificate):
    yield replace(certificate, length=certificate.length - 1)
    yield replace(certificate, cycle=())
    yield replace(certificate, cycle=(*certificate.cycle, 10**6))
    yield replace(certificate, cycle=(-1,))
    yield replace(certificate, reaction_time=Fraction(-1))
    for index, edge in enumerate(certificate.edges):
        cheaper = swap(certificate.edges, index, edge._replace(weight=edge.weight - 1))
        yield replace(certificate, edges=cheaper, length=certificate.length - edge.uses)
        for change in ({"uses": edge.uses + 1}, {"source": "elsewhere"}, {"kind": "made up"}):
            yield replace(certificate, edges=swap(certificate.edges, index, edge._replace(**change)))
    for index, reduction in enumerate(certificate.reductions):
        for rule in {"no case", "upper case", "lower case", "cross case", "label removal"} - {reduction.rule}:
            yield replace(certificate, reductions=swap(certificate.reductions, index, reduction._replace(rule=rule)))


@pytest.mark.parametrize("algorithm", ["rul", "morris", "hunsberger"])
def test_a_certificate_that_was_tampered_with_fails(algorithm):
    net = magic_loop(3)
    certificate = check(net, algorithm).certificate
    assert certificate.verify(net)
    assert not any(forged.verify(net) for forged in tamperings(certificate))


def test_a_certificate_fails_on_a_controllable_neighbour():
    refused = 0
    for seed in range(400):
        net = random_network(random.Random(seed))
        certificate = check(net).certificate
        for loosened in range(len(net.edges) if certificate else 0):
            other = Stnu()
            for link in net.links:
                other.add_link(*link)
            for index, edge in enumerate(net.edges):
                other.add_constraint(edge.source, edge.target, upper=edge.weight + 2 * (index == loosened))
            if closure_says_controllable(other):
                assert not certificate.verify(other)
                refused += 1
    assert refused > 30


def link_with_follower(lower, upper):
    net = Stnu()
    net.add_link("A", 5, 10, "C")
    net.add_constraint("C", "X", lower, upper)
    return net


LOWER_CASE, UPPER_CASE = UsedEdge("lower case", "A", "C", 5, 1), UsedEdge("upper case", "C", "A", -10, 1)


def test_a_link_cannot_be_played_against_itself():
    net = link_with_follower(0, 0)
    assert not Certificate((LOWER_CASE, UPPER_CASE), (Reduction("cross case", 0, 1),), (2,), -5).verify(net)
    assert not Certificate((LOWER_CASE, UPPER_CASE), (), (0, 1), -5).verify(net)
    removed = (Reduction("label removal", 1), Reduction("lower case", 0, 2))
    assert not Certificate((LOWER_CASE, UPPER_CASE), removed, (3,), -5).verify(net)


def test_the_lower_case_rule_needs_a_negative_edge():
    net = link_with_follower(0, 0)
    edges = (LOWER_CASE, UsedEdge("constraint", "C", "X", 0, 1), UsedEdge("constraint", "X", "C", 0, 1), UPPER_CASE)
    certificate = Certificate(edges, (Reduction("lower case", 0, 1),), (4, 2, 3), -5)
    assert not certificate.verify(net)
    assert replace(certificate, reaction_time=Fraction(1)).verify(net)


def test_a_certificate_carries_the_tags_of_its_edges():
    net = Stnu()
    net.add_link("A", 5, 10, "C", tag="drive")
    net.add_constraint("A", "C", upper=8, tag="due")
    net.add_constraint("A", "B", upper=8, tag="unrelated")
    assert {edge.tag for edge in check(net).certificate.edges} == {"drive", "due"}
