"""The plain text format of Hunsberger's networks, which CSTNU Tool converts: seven sections under ``#`` headings.

The converter drops a link with equal bounds, so that is written as two edges. Notes above the names, which it skips,
tell our reader of such links and of the stand-ins.
"""

from __future__ import annotations

import re

from up_stnu.errors import InputError, excerpt, suggestion
from up_stnu.files import TextFile
from up_stnu.limits import MAX_EDGES, MAX_POINTS
from up_stnu.network.formats.conventions import TOOL_INFINITY, check_size, put_after_zero, read_integer
from up_stnu.network.formats.stand_ins import Builder, ToolLayout
from up_stnu.network.model.arrays import Arrays

_KIND = "KIND OF NETWORK"
_NAMES = "Time-Point Names"
_EDGES = "Ordinary Edges"
_LINKS = "Contingent Links"
_COUNTED = {"Num Time-Points": _NAMES, "Num Ordinary Edges": _EDGES, "Num Contingent Links": _LINKS}
_LIMITS = {_NAMES: MAX_POINTS, _EDGES: MAX_EDGES, _LINKS: MAX_POINTS}
_NOUNS = {_NAMES: "points", _EDGES: "edges", _LINKS: "links"}
_STAND_IN_NOTE = re.compile(r"# up-stnu: (\S+) stands for (\S+)")
_LINK_NOTE = re.compile(r"# up-stnu: the edges between (\S+) and (\S+) are a link")
_UNFIXED = "this link needs edges that fix the time from {} to {}"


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
        self.seen: set[str] = set()
        self.declared: dict[str, tuple[int, int]] = {}  # section -> its count, and the line that gives it
        self.held = dict.fromkeys(_NOUNS, 0)
        self._section: str | None = None
        self._stands_for: dict[str, tuple[str, int]] = {}  # stand-in -> its point, and the line of the note
        self._halves: dict[tuple[str, str], int] = {}  # the weights of the edges that a link is written as

    def take(self, line: str) -> None:
        if line[0] == "#":
            self._heading(line)
        elif self._section == _EDGES:
            source, weight, target = self._fields(line, "SOURCE WEIGHT TARGET", 3)
            self._edge(self._point(source), self._point(target), read_integer(weight, "the weight"))
            self.held[_EDGES] += 1
            check_size(0, self.held[_EDGES])
        elif self._section == _LINKS:
            activation, lower, upper, contingent = self._fields(line, "ACTIVATION LOWER UPPER CONTINGENT", 4)
            bounds = read_integer(lower, "the lower bound"), read_integer(upper, "the upper bound")
            self.add_link(self._point(activation), *bounds, self._point(contingent))
            self.held[_LINKS] += 1  # each has an end of its own, so the limit on points is theirs too
        elif self._section == _NAMES:
            self._names(line.split(maxsplit=MAX_POINTS))
        elif self._section in _COUNTED:
            self._count(_COUNTED[self._section], line)
        elif self._section != _KIND:
            raise InputError(f"{excerpt(line)} is under no heading of the plain format, such as '# {_KIND}'")
        elif line.upper() not in ("STNU", "STN"):
            raise InputError(f"the kind of network is {excerpt(line)}, but only STNU and STN can be read")

    def finish(self) -> Arrays:
        if _NAMES not in self.seen:
            raise self.file.error(None, f"is not a network in the plain format: it has no heading '# {_NAMES}'")
        for section, (declared, number) in self.declared.items():
            if declared != self.held[section]:
                self.file.line = number
                raise InputError(f"the file declares {declared} {_NOUNS[section]}, but holds {self.held[section]}")
        self.require_complete()
        put_after_zero(self.net)
        return self.net

    def _edge(self, source: str, target: str, weight: int) -> None:
        start, end = (target, source) if (_UNFIXED, target, source) in self.owed else (source, target)
        if (_UNFIXED, start, end) not in self.owed or (source, target) in self._halves:
            self.add_edge(source, target, weight)
            return
        self._halves[source, target] = weight
        if self._halves.get((target, source)) == -weight:
            del self.owed[_UNFIXED, start, end]
            self.add_link(start, self._halves[start, end], self._halves[start, end], end)

    def _heading(self, line: str) -> None:
        """Any other line that begins with ``#`` is a note or a comment."""
        if note := _STAND_IN_NOTE.fullmatch(line):
            self._stands_for[note[1]] = note[2], self.file.line
        elif note := _LINK_NOTE.fullmatch(line):
            self.owed[_UNFIXED, note[1], note[2]] = self.file.line
        elif heading := _HEADINGS.get(_letters(line)):
            if heading in self.seen:
                raise InputError(f"'# {heading}' comes twice, but a file holds one network")
            self.seen.add(heading)
            self._section = heading

    def _count(self, section: str, line: str) -> None:
        what = f"the number of {_NOUNS[section]}"
        if section in self.declared:
            raise InputError(f"{excerpt(line)} follows {what}, where a heading should be")
        count = read_integer(line, what)
        if count > _LIMITS[section]:
            raise InputError(f"the file declares {count} {_NOUNS[section]}; the limit is {_LIMITS[section]:,}")
        self.declared[section] = count, self.file.line

    def _names(self, words: list[str]) -> None:
        self.held[_NAMES] += len(words)
        check_size(self.held[_NAMES], 0)
        for name in map(_unquoted, words):
            if not name or "'" in name:
                raise InputError(f"{excerpt(name)} is not a name: names are not empty, and hold no spaces or quotes")
            if name in self.net.index:
                raise InputError(f"the point {excerpt(name)} is listed twice")
            if name in self._stands_for:
                self.add_stand_in(name, *self._stands_for[name])
            else:
                self.net.add_point(name)

    def _fields(self, line: str, form: str, count: int) -> list[str]:
        fields = line.split(maxsplit=count)
        if len(fields) != count:
            raise InputError(f"a line under '# {self._section}' must be '{form}', not {excerpt(line)}")
        return fields

    def _point(self, word: str) -> str:
        name = _unquoted(word)
        if name not in self.net.index and name not in self.originals:
            nearest = suggestion(name, list(map(str, self.net.points)))
            raise InputError(f"the point {excerpt(name)} is not listed under '# {_NAMES}'{nearest}")
        return name


def _unquoted(word: str) -> str:
    return word[1:-1] if word[0] == "'" == word[-1] else word


def write(net: Arrays) -> str:
    layout = ToolLayout(net)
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


def _require_fit(layout: ToolLayout) -> None:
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
