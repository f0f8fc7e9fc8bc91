"""The plain text format of Hunsberger's networks, which CSTNU Tool converts: seven sections under ``#`` headings."""

from __future__ import annotations

import re

from up_stnu.errors import InputError, excerpt, file_error, suggestion
from up_stnu.files import numbered_lines
from up_stnu.limits import MAX_EDGES, MAX_POINTS
from up_stnu.network.formats.conventions import (
    point_names,
    put_after_zero,
    read_integer,
    require_after_zero,
    tightest_edges,
    write_number,
)
from up_stnu.network.stnu import Point, Stnu

_KIND = "KIND OF NETWORK"
_NAMES = "Time-Point Names"
_EDGES = "Ordinary Edges"
_LINKS = "Contingent Links"
_COUNTED = {"Num Time-Points": _NAMES, "Num Ordinary Edges": _EDGES, "Num Contingent Links": _LINKS}
_LIMITS = {_NAMES: MAX_POINTS, _EDGES: MAX_EDGES, _LINKS: MAX_POINTS}
_NOUNS = {_NAMES: "points", _EDGES: "edges", _LINKS: "links"}


def _letters(heading: str) -> str:
    return re.sub(r"[^a-z]", "", heading[:100].lower())


_HEADINGS = {_letters(heading): heading for heading in (_KIND, *_COUNTED, *_COUNTED.values())}


def read(text: str, file: str) -> Stnu:
    reader = _Reader()
    for number, line in numbered_lines(text):
        try:
            reader.take(line, number)
        except InputError as error:
            raise file_error(file, number, error) from None
    if _NAMES not in reader.seen:
        raise file_error(file, None, f"is not a network in the plain format: it has no heading '# {_NAMES}'")
    for section, (declared, number) in reader.declared.items():
        if declared != reader.held[section]:
            cause = f"the file declares {declared} {_NOUNS[section]}, but holds {reader.held[section]}"
            raise file_error(file, number, cause)
    put_after_zero(reader.net)
    return reader.net


class _Reader:
    def __init__(self) -> None:
        self.net = Stnu()
        self.seen: set[str] = set()
        self.declared: dict[str, tuple[int, int]] = {}  # section -> its count, and the line that gives it
        self.held = dict.fromkeys(_NOUNS, 0)
        self._section: str | None = None

    def take(self, line: str, number: int) -> None:
        if line[0] == "#":
            self._heading(line)
        elif self._section == _EDGES:
            source, weight, target = self._fields(line, "SOURCE WEIGHT TARGET", 3)
            self.net.add_constraint(self._point(source), self._point(target), None, read_integer(weight, "the weight"))
            self._hold(_EDGES, 1)
        elif self._section == _LINKS:
            activation, lower, upper, contingent = self._fields(line, "ACTIVATION LOWER UPPER CONTINGENT", 4)
            bounds = read_integer(lower, "the lower bound"), read_integer(upper, "the upper bound")
            self.net.add_link(self._point(activation), *bounds, self._point(contingent))
            self._hold(_LINKS, 1)
        elif self._section == _NAMES:
            self._names(line.split(maxsplit=MAX_POINTS))
        elif self._section in _COUNTED:
            self._count(_COUNTED[self._section], line, number)
        elif self._section != _KIND:
            raise InputError(f"{excerpt(line)} is under no heading of the plain format, such as '# {_KIND}'")
        elif line.upper() not in ("STNU", "STN"):
            raise InputError(f"the kind of network is {excerpt(line)}, but only STNU and STN can be read")

    def _heading(self, line: str) -> None:
        """Any other line that begins with ``#`` is a comment."""
        if heading := _HEADINGS.get(_letters(line)):
            if heading in self.seen:
                raise InputError(f"'# {heading}' comes twice, but a file holds one network")
            self.seen.add(heading)
            self._section = heading

    def _count(self, section: str, line: str, number: int) -> None:
        what = f"the number of {_NOUNS[section]}"
        if section in self.declared:
            raise InputError(f"{excerpt(line)} follows {what}, where a heading should be")
        count = read_integer(line, what)
        if count > _LIMITS[section]:
            raise InputError(f"the file declares {count} {_NOUNS[section]}; the limit is {_LIMITS[section]:,}")
        self.declared[section] = count, number

    def _hold(self, section: str, more: int) -> None:
        self.held[section] += more
        if self.held[section] > _LIMITS[section]:
            raise InputError(f"the network has more than {_LIMITS[section]:,} {_NOUNS[section]}, which is the limit")

    def _names(self, words: list[str]) -> None:
        self._hold(_NAMES, len(words))
        for name in map(_unquoted, words):
            if not name or "'" in name:
                raise InputError(f"{excerpt(name)} is not a name: names are not empty, and hold no spaces or quotes")
            if name in self.net._index:
                raise InputError(f"the point {excerpt(name)} is listed twice")
            self.net.add_point(name)

    def _fields(self, line: str, form: str, count: int) -> list[str]:
        fields = line.split(maxsplit=count)
        if len(fields) != count:
            raise InputError(f"a line under '# {self._section}' must be '{form}', not {excerpt(line)}")
        return fields

    def _point(self, word: str) -> str:
        name = _unquoted(word)
        if name not in self.net._index:
            nearest = suggestion(name, (str(point)[:60] for point in self.net._points[:10_000]))
            raise InputError(f"the point {excerpt(name)} is not listed under '# {_NAMES}'{nearest}")
        return name


def _unquoted(word: str) -> str:
    return word[1:-1] if word[0] == "'" == word[-1] else word


def write(net: Stnu) -> str:
    names = point_names(net, str)
    require_after_zero(net, names)
    words = {point: _word(point, name) for point, name in names.items()}
    edges = [
        f"{words[source]} {write_number(weight, source, target)} {words[target]}"
        for (source, target), weight in tightest_edges(net).items()
    ]
    links = [
        f"{words[start]} {write_number(lower, start, end)} {write_number(upper, start, end)} {words[end]}"
        for start, lower, upper, end, _ in net.links
    ]
    lines = [f"# {_KIND}", "STNU"]
    for heading, items in zip(_COUNTED, (words, edges, links), strict=True):
        lines += [f"# {heading}", str(len(items))]
    lines += [f"# {_NAMES}", " ".join(words.values()), f"# {_EDGES}", *edges, f"# {_LINKS}", *links, ""]
    return "\n".join(lines)


def _word(point: Point, name: str) -> str:
    if not name or not name.isprintable() or " " in name or "'" in name:
        raise InputError(f"a name must be printable and hold no spaces or single quotes, unlike {point!r}")
    return f"'{name}'" if name.startswith("#") else name
