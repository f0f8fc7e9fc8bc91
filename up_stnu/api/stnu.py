"""The network, as users build it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from up_stnu.errors import InputError
from up_stnu.exact import Number
from up_stnu.network.checking.check import decide
from up_stnu.network.model.arrays import Arrays, Edge, Link, Point
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.report.extra import require_matplotlib

if TYPE_CHECKING:
    import networkx
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Stnu:
    """A simple temporal network with uncertainty. Points are any hashable values, and there is no implicit origin.

    >>> net = Stnu()
    >>> net.add_link("A", 5, 10, "C")
    >>> net.add_constraint("Y", "C", upper=3)
    >>> net.points
    ('A', 'C', 'Y')

    Two networks are equal when they have the same points, links, distributions and tightest edges, whatever their
    order and tags.
    """

    def __init__(self) -> None:
        self.arrays = Arrays()

    @staticmethod
    def of(arrays: Arrays) -> Stnu:
        """The front for `arrays`, which are not copied."""
        net = Stnu()
        net.arrays = arrays
        return net

    def add_point(self, point: Point) -> None:
        """Add a point. Constraints and links add their own points, so only an unconstrained one needs this."""
        self.arrays.add_point(point)

    def add_constraint(
        self, first: Point, second: Point, lower: Number | None = None, upper: Number | None = None, tag: Any = None
    ) -> None:
        """Require ``lower <= second - first <= upper``. Either bound may be left out; `tag` is kept for the caller."""
        self.arrays.add_constraint(first, second, lower, upper, tag)

    def add_link(
        self,
        activation: Point,
        lower: Number,
        upper: Number,
        contingent: Point,
        tag: Any = None,
        distribution: object = None,
    ) -> None:
        """Let `contingent` happen by itself, between `lower` and `upper` after `activation`.

        `distribution` is a text such as ``"normal(10, 2)"``, a frozen one of ``scipy.stats``, or a list of past
        durations. It is cut off at the bounds. Without one, the duration is uniform.
        """
        self.arrays.add_link(activation, lower, upper, contingent, tag, distribution)

    @property
    def points(self) -> tuple[Point, ...]:
        """Every point, in the order of first mention."""
        return tuple(self.arrays.points)

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The constraints, one edge for each bound given, in the order of adding."""
        return self.arrays.edges

    @property
    def links(self) -> tuple[Link, ...]:
        """The contingent links, in the order of adding."""
        return self.arrays.links

    def copy(self) -> Stnu:
        """A network that can be changed without changing this one."""
        return Stnu.of(self.arrays.copy())

    __copy__ = copy

    def to_networkx(self) -> networkx.MultiDiGraph:
        """The network as a graph; docs/formats.md describes the edge attributes."""
        from up_stnu.network.formats.networkx_graph import to_networkx

        return to_networkx(self.arrays)

    @staticmethod
    def from_networkx(graph: networkx.DiGraph) -> Stnu:
        """The network that `graph` describes: the inverse of `to_networkx`."""
        from up_stnu.network.formats.networkx_graph import from_networkx

        return Stnu.of(from_networkx(graph))

    def plot(self, certificate: Certificate | None = None, ax: Axes | None = None) -> Figure:
        """Draw the network, with the cycle of `certificate` marked (by default, the one that `check` finds)."""
        require_matplotlib()
        from up_stnu.report.network_plot import draw_network

        if certificate is None:
            certificate = decide(self.arrays, Settings()).certificate
        elif not isinstance(certificate, Certificate) or not certificate.verify(self):
            raise InputError("the certificate is not one of this network's; check(net).certificate is")
        return draw_network(self.arrays, certificate, ax)

    def __eq__(self, other: object) -> bool:
        return self.arrays == other.arrays if isinstance(other, Stnu) else NotImplemented

    def __repr__(self) -> str:
        return "<Stnu: {} points, {} edges, {} links>".format(*self.arrays.size)
