"""Writing GraphML that CSTNU Tool 5.0 reads with the same meaning."""

from __future__ import annotations

import html
import re

from up_stnu.errors import InputError
from up_stnu.network.formats.conventions import TOOL_INFINITY, ZERO
from up_stnu.network.formats.stand_ins import NodeLayout, tool_layout
from up_stnu.network.model.arrays import Arrays

STANDS_FOR = "StandsFor"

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


def write(net: Arrays) -> str:
    layout = tool_layout(net)
    _require_fit(layout)
    edges = [(*ends, _data("Type", "requirement") + _data("Value", value)) for ends, value in layout.edges.items()]
    for start, lower, upper, end in layout.links:
        # With labels, because the tool rejects a lower bound of 0, and equal bounds, in a pair of Values.
        edges.append((start, end, _data("Type", "contingent") + _data("LabeledValue", f"LC({end}):{lower}")))
        edges.append((end, start, _data("Type", "contingent") + _data("LabeledValue", f"UC({end}):{-upper}")))
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns/graphml">',
        *(f'<key id="{key}" for="{owner}"><default>{default}</default></key>' for key, owner, default in _KEYS),
        '<graph edgedefault="directed">',
        _data("NetworkType", "STNU"),
        _data("nVertices", len(layout.nodes)),
        _data("nEdges", len(edges)),
        _data("nContingent", len(layout.links)),
    ]
    for name, original in layout.nodes.items():
        lines.append(f'<node id="{html.escape(name)}">{_data(STANDS_FOR, original) if original else ""}</node>')
    for index, (source, target, data) in enumerate(edges):
        lines.append(f'<edge id="e{index}" source="{html.escape(source)}" target="{html.escape(target)}">{data}</edge>')
    return "\n".join([*lines, "</graph>", "</graphml>", ""])


def _require_fit(layout: NodeLayout) -> None:
    for name in layout.nodes:
        if not name or not name.isprintable():
            raise InputError(f"a name must be printable and not empty, unlike {name!r}")
    for *_, end in layout.links:
        if not _LABEL_NAME.fullmatch(end):
            raise InputError(f"CSTNU Tool allows only letters, digits, '_' and spaces in a link's end, unlike {end!r}")
    largest, others = layout.largest_bound(), max(1, len(layout.nodes) - (ZERO in layout.nodes))
    if largest * others >= TOOL_INFINITY:
        raise InputError(
            f"CSTNU Tool needs the largest bound ({largest}) times the number of points ({others}) "
            f"to be below {TOOL_INFINITY}"
        )


def _data(key: str, value: object) -> str:
    return f'<data key="{key}">{html.escape(str(value))}</data>'
