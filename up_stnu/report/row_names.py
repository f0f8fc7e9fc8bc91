"""Names that are short enough for a chart, and still tell its rows apart."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from up_stnu.report.look import visible

LENGTH, LONGEST = 64, 100  # characters: as a rule, and where names would otherwise look alike
BARE = 50  # what is left of a long name with no arguments


def short_names(names: Sequence[str]) -> list[str]:
    """A long name loses arguments, but only such as no other step of that action needs to be told from it."""
    families: dict[tuple[str, int], dict[str, list[str]]] = defaultdict(dict)
    for name in names:
        words = visible(name).removesuffix(")").split(" ")
        families[words[0], len(words)][name] = words
    short = {name: text for family in families.values() for name, text in _without_spare_arguments(family).items()}
    cut = {name: visible(text, LENGTH if " " in text or len(text) <= LENGTH else BARE) for name, text in short.items()}
    uses = Counter(cut.values())
    return [cut[name] if uses[cut[name]] == 1 else visible(short[name], LONGEST) for name in names]


def _without_spare_arguments(family: dict[str, list[str]]) -> dict[str, str]:
    """Those that vary least go first, from the names that are still too long."""
    short, rows = {name: visible(name) for name in family}, list(family.values())
    kept = set(range(1, len(rows[0])))
    for place in sorted(kept, key=lambda place: (len({words[place] for words in rows}), -place)):
        if len({tuple(words[i] for i in kept if i != place) for words in rows}) == len(rows):
            kept.remove(place)
            for name, words in family.items():
                if len(short[name]) > LENGTH:
                    words[place] = "…"
                    short[name] = " ".join(words) + ")" * name.endswith(")")
    return short
