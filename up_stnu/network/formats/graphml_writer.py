"""Writing GraphML that CSTNU Tool 5.0 reads with the same meaning.

The tool keeps one edge for each ordered pair of nodes, drops self-loops, rejects links that share a start, and can miss
a conflict where one link starts at the end of another. So each such link, a link beside an ordinary edge and a negative
self-loop get a *stand-in*: a node tied to the real one by an edge of 0 each way. The tool sees an equivalent network,
and our reader merges the two again.
"""

from __future__ import annotations

import html
import itertools
import re
from collections.abc import Iterable

from up_stnu.errors import InputError
from up_stnu.network.formats.conventions import ZERO, point_names, require_after_zero, tightest_edges, write_number
from up_stnu.network.stnu import Stnu

STANDS_FOR = "StandsFor"

_INFINITY = 2**31 - 1
_LABEL_NAME = re.compile("[A-Za-z0-9_\u03c9\u03a9? ]+")

# The tool's reader needs x, y and Type to be declared.
_KEYS = (
    ("NetworkType", "graph", "STNU"),
    ("nVertices", "graph", "0"),
    ("nEdges", "graph", "0"),
    ("nContingent", "graph", "0"),
    ("x", "node", "0"),
    ("y", "node", "0"),
    (STANDS_FOR, "node", ""),
    ("Type", "edge", "requirement"),
    ("Value", "edge", ""),
    ("LabeledValue", "edge", ""),
)


def write(net: Stnu) -> str:
    names = point_names(net, str)
    require_after_zero(net, names)
    graph = _Graph(names.values())
    edges = tightest_edges(net)
    for (source, target), weight in edges.items():
        value = write_number(weight, source, target)
        if source == target and weight < 0:
            graph.stand_in(names[source], value)
        else:
            graph.edge(names[source], names[target], value)

    taken = {link.contingent for link in net.links}
    for start, lower, upper, end, _ in net.links:
        if not _LABEL_NAME.fullmatch(names[end]):
            raise InputError(f"CSTNU Tool allows only letters, digits, '_' and spaces in a link's end, unlike {end!r}")
        crowded = start in taken or (start, end) in edges or (end, start) in edges
        taken.add(start)
        activation = graph.stand_in(names[start]) if crowded else names[start]
        graph.link(activation, write_number(lower, start, end), write_number(-upper, start, end), names[end])

    largest = max(itertools.chain(map(abs, edges.values()), (link.upper for link in net.links)), default=0)
    others = max(1, len(graph.nodes) - (ZERO in graph.nodes))
    if largest * others >= _INFINITY:
        raise InputError(
            f"CSTNU Tool needs the largest bound ({largest}) times the number of points ({others}) "
            f"to be below {_INFINITY}"
        )
    return graph.text(len(net.links))


class _Graph:
    def __init__(self, names: Iterable[str]) -> None:
        self.nodes: dict[str, str | None] = dict.fromkeys(names)  # node -> the node that it stands for, if any
        self._edges: list[str] = []
        self._serials = itertools.count(1)
        for name in self.nodes:
            if not name or not name.isprintable():
                raise InputError(f"a name must be printable and not empty, unlike {name!r}")

    def edge(self, source: str, target: str, value: str) -> None:
        self._add(source, target, _data("Type", "requirement") + _data("Value", value))

    def link(self, activation: str, lower: str, negated_upper: str, contingent: str) -> None:
        # With labels, because the tool rejects a lower bound of 0, and equal bounds, in a pair of Values.
        kind = _data("Type", "contingent")
        self._add(activation, contingent, kind + _data("LabeledValue", f"LC({contingent}):{lower}"))
        self._add(contingent, activation, kind + _data("LabeledValue", f"UC({contingent}):{negated_upper}"))

    def stand_in(self, original: str, value: str = "0") -> str:
        name = next(name for serial in self._serials if (name := f"standin{serial}") not in self.nodes)
        self.nodes[name] = original
        self.edge(original, name, value)
        self.edge(name, original, "0")
        return name

    def _add(self, source: str, target: str, data: str) -> None:
        ends = f'source="{html.escape(source)}" target="{html.escape(target)}"'
        self._edges.append(f'<edge id="e{len(self._edges)}" {ends}>{data}</edge>')

    def text(self, links: int) -> str:
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<graphml xmlns="http://graphml.graphdrawing.org/xmlns/graphml">',
            *(f'<key id="{key}" for="{owner}"><default>{default}</default></key>' for key, owner, default in _KEYS),
            '<graph edgedefault="directed">',
            _data("NetworkType", "STNU"),
            _data("nVertices", str(len(self.nodes))),
            _data("nEdges", str(len(self._edges))),
            _data("nContingent", str(links)),
        ]
        for name, original in self.nodes.items():
            lines.append(f'<node id="{html.escape(name)}">{_data(STANDS_FOR, original) if original else ""}</node>')
        return "\n".join([*lines, *self._edges, "</graph>", "</graphml>", ""])


def _data(key: str, value: str) -> str:
    return f'<data key="{key}">{html.escape(value)}</data>'
