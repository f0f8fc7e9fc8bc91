"""The plain text format of Hunsberger's networks, which CSTNU Tool converts: seven sections under ``#`` headings.

The converter drops a link with equal bounds, so that is written as two edges. Notes above the names, which it skips,
tell our reader of such links and of the stand-ins.
"""

from __future__ import annotations

import re

from up_stnu.errors import InputError, excerpt
from up_stnu.files import TextFile
from up_stnu.limits import MAX_POINTS
from up_stnu.network.formats.conventions import TOOL_INFINITY, check_size, put_after_zero, read_integer
from up_stnu.network.formats.stand_ins import Builder, NodeLayout, tool_layout
from up_stnu.network.model.arrays import Arrays

_KIND = "KIND OF NETWORK"
_NAMES = "Time-Point Names"
_EDGES = "Ordinary Edges"
_LINKS = "Contingent Links"
_COUNTED = {"Num Time-Points": _NAMES, "Num Ordinary Edges": _EDGES, "Num Contingent Links": _LINKS}
_NOUNS = {_NAMES: "points", _EDGES: "edges", _LINKS: "links"}
_STAND_IN_NOTE = re.compile(r"# up-stnu: (\S+) stands for (\S+)")
_LINK_NOTE = re.compile(r"# up-stnu: the edges between (\S+) and (\S+) are a link")


def _letters(heading: str) -> str:
    return re.sub(r"[^a-z]", "", heading[:100].lower())


_HEADINGS = {_letters(heading): heading for heading in (_KIND, *_COUNTED, *_COUNTED.values())}


def read(file: TextFile) -> Arrays:
    reader = _SectionReader(file)
    for _, line in file.lines():
        reader.take(line)
    return reader.finish()


class _SectionReader(Builder):
    def __init__(self, file: TextFile) -> None:
        super().__init__(file)
        self._sections: list[str] = []  # of which the last is being read
        self._counts: dict[str, tuple[int, int]] = {}  # noun -> how many the file declares, and on which line
        self._held = dict.fromkeys(_NOUNS.values(), 0)
        self._stands_for: dict[str, str] = {}
        self._unfixed: dict[tuple[str, str], int] = {}  # the ends of a link that is written as edges -> its note's line
        self._halves: dict[tuple[str, str], int] = {}  # the weights of those edges

    def take(self, line: str) -> None:
        section = self._sections[-1] if self._sections else None
        if line[0] == "#":
            self._heading(line)
        elif section == _EDGES:
            source, weight, target = self._fields(line, "SOURCE WEIGHT TARGET", 3)
            self._edge(_unquoted(source), _unquoted(target), read_integer(weight, "the weight"))
        elif section == _LINKS:
            activation, lower, upper, contingent = self._fields(line, "ACTIVATION LOWER UPPER CONTINGENT", 4)
            bounds = read_integer(lower, "the lower bound"), read_integer(upper, "the upper bound")
            self.add_link(_unquoted(activation), *bounds, _unquoted(contingent))
        elif section == _NAMES:
            self._names(line.split(maxsplit=MAX_POINTS))
        elif section in _COUNTED:
            self._count(_NOUNS[_COUNTED[section]], line)
        elif section != _KIND:
            raise InputError(f"{excerpt(line)} is under no heading of the plain format, such as '# {_KIND}'")
        elif line.upper() not in ("STNU", "STN"):
            raise InputError(f"the kind of network is {excerpt(line)}, but only STNU and STN can be read")

    def finish(self) -> Arrays:
        if _NAMES not in self._sections:
            raise self.file.error(None, f"is not a network in the plain format: it has no heading '# {_NAMES}'")
        self.require_complete()
        for noun, (count, line) in self._counts.items():
            if count != self._held[noun]:
                raise self.file.error(line, f"the file declares {count} {noun}, but holds {self._held[noun]}")
        for (start, end), line in self._unfixed.items():
            raise self.file.error(line, f"this link needs edges that fix the time from {start!r} to {end!r}")
        put_after_zero(self.net)
        return self.net

    def _edge(self, source: str, target: str, weight: int) -> None:
        start, end = (target, source) if (target, source) in self._unfixed else (source, target)
        if (start, end) not in self._unfixed or (source, target) in self._halves:
            self.add_edge(source, target, weight)
            return
        self._halves[source, target] = weight
        if self._halves.get((target, source)) == -weight:
            del self._unfixed[start, end]
            self.add_link(start, self._halves[start, end], self._halves[start, end], end)

    def _heading(self, line: str) -> None:
        """Any other line that begins with ``#`` is a note or a comment."""
        if note := _STAND_IN_NOTE.fullmatch(line):
            self._stands_for[note[1]] = note[2]
        elif note := _LINK_NOTE.fullmatch(line):
            self._unfixed[note[1], note[2]] = self.file.line
        elif heading := _HEADINGS.get(_letters(line)):
            if heading in self._sections:
                raise InputError(f"'# {heading}' comes twice, but a file holds one network")
            self._sections.append(heading)

    def _count(self, noun: str, line: str) -> None:
        if noun in self._counts:
            raise InputError(f"{excerpt(line)} follows the number of {noun}, where a heading should be")
        count = read_integer(line, f"the number of {noun}")
        check_size(count, noun)
        self._counts[noun] = count, self.file.line

    def _hold(self, count: int) -> None:
        noun = _NOUNS[self._sections[-1]]
        self._held[noun] += count
        check_size(self._held[noun], noun)

    def _names(self, words: list[str]) -> None:
        self._hold(len(words))
        for name in map(_unquoted, words):
            if not name or "'" in name:
                raise InputError(f"{excerpt(name)} is not a name: names are not empty, and hold no spaces or quotes")
            self.declare(name, self._stands_for.get(name))

    def _fields(self, line: str, form: str, count: int) -> list[str]:
        self._hold(1)
        fields = line.split(maxsplit=count)
        if len(fields) != count:
            raise InputError(f"a line under '# {self._sections[-1]}' must be '{form}', not {excerpt(line)}")
        return fields


def _unquoted(word: str) -> str:
    return word[1:-1] if word[0] == "'" == word[-1] else word


def write(net: Arrays) -> str:
    layout = tool_layout(net)
    notes = [f"# up-stnu: {name} stands for {original}" for name, original in layout.nodes.items() if original]
    edges, links = dict(layout.edges), []
    for start, lower, upper, end in layout.links:
        if lower < upper:
            links.append(f"{start} {lower} {upper} {end}")
        else:
            notes.append(f"# up-stnu: the edges between {start} and {end} are a link")
            edges[start, end], edges[end, start] = upper, -lower
    _require_fit(layout)
    lines = [f"# {_KIND}", "STNU", *notes]
    for heading, count in zip(_COUNTED, (len(layout.nodes), len(edges), len(links)), strict=True):
        lines += [f"# {heading}", str(count)]
    lines += [f"# {_NAMES}", " ".join(layout.nodes), f"# {_EDGES}"]
    lines += [f"{source} {weight} {target}" for (source, target), weight in edges.items()]
    return "\n".join([*lines, f"# {_LINKS}", *links, ""])


def _require_fit(layout: NodeLayout) -> None:
    for name in layout.nodes:
        if not name or not name.isprintable() or re.search("^#|[ '\"<&]", name):
            raise InputError(f"a name must be printable, with no spaces, quotes, <, & or leading #, unlike {name!r}")
    if (largest := layout.largest_bound()) >= TOOL_INFINITY:
        raise InputError(f"CSTNU Tool needs the largest bound ({largest}) to be below {TOOL_INFINITY}")
    # The converter names an edge by joining its ends with a hyphen, and takes no name twice.
    named: dict[str, tuple[str, str]] = {}
    link_edges = [ends for start, _, _, end in layout.links for ends in ((start, end), (end, start))]
    for ends in *layout.edges, *link_edges:
        if (other := named.setdefault("-".join(ends), ends)) != ends:
            raise InputError(f"CSTNU Tool would confuse the edges {other} and {ends}; use names without '-'")
