import math
import pickle
from decimal import Decimal
from fractions import Fraction

import pytest

from up_stnu import Stnu, StnuError, check


@pytest.mark.parametrize("number", [12.001, "12.001", Decimal("12.001"), Fraction(12001, 1000), "12001e-3"])
def test_every_kind_of_number_means_its_decimal(number):
    net = Stnu()
    net.add_constraint("A", "B", upper=number)
    assert net.edges[0].weight == Fraction(12001, 1000)


def test_a_constraint_gives_an_edge_for_each_finite_bound():
    net = Stnu()
    net.add_constraint("A", ("any", 1), 2, 3)
    net.add_constraint("A", None, -math.inf, math.inf)
    assert [edge[:3] for edge in net.edges] == [("A", ("any", 1), 3), (("any", 1), "A", -2)]
    assert net.points == ("A", ("any", 1), None)


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (("X", -1, 2, "Y"), "negative lower bound"),
        (("X", 3, 2, "Y"), "reversed"),
        (("X", 1, math.inf, "Y"), "finite"),
        (("X", math.nan, 1, "Y"), "finite"),
        (("X", 1, "1e999999999", "Y"), "limit for an exponent"),
        (("X", 1, 2, "C"), "another link already ends"),
        (("C", 1, 2, "A"), "cycle of links"),
        (("X", 0, 0, "X"), "cycle of links"),
        (([], 0, 0, "X"), "hashable"),
    ],
)
def test_a_bad_link_is_refused_and_leaves_no_trace(link, cause):
    net = Stnu()
    net.add_link("A", 1, 2, "B")
    net.add_link("B", 1, 2, "C")
    before = net.copy()
    with pytest.raises(StnuError, match=cause):
        net.add_link(*link)
    assert net == before


def test_a_copy_is_independent_and_a_network_can_grow_after_a_check():
    net = Stnu()
    net.add_link("A", 1, 2, "C")
    copy = pickle.loads(pickle.dumps(net.copy()))
    assert check(net, backend="compiled")
    net.add_constraint("A", "C", upper=1)
    assert not check(net, backend="compiled")
    assert check(copy)
