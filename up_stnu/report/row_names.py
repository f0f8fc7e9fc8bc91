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
    short: dict[str, str] = {}
    for family in families.values():
        too_long = any(len(name) > LENGTH for name in family)
        spare = _spare_places(list(family.values())) if too_long else []
        short |= {name: _without(visible(name), words, spare) for name, words in family.items()}
    cut = {name: visible(text, LENGTH if " " in text or len(text) <= LENGTH else BARE) for name, text in short.items()}
    uses = Counter(cut.values())
    return [cut[name] if uses[cut[name]] == 1 else visible(short[name], LONGEST) for name in names]


def _spare_places(family: list[list[str]]) -> list[int]:
    """Those that vary least come first."""
    kept, spare = set(range(1, len(family[0]))), []
    for place in sorted(kept, key=lambda place: (len({words[place] for words in family}), -place)):
        if len({tuple(words[i] for i in kept if i != place) for words in family}) == len(family):
            kept.remove(place)
            spare.append(place)
    return spare


def _without(name: str, words: list[str], spare: list[int]) -> str:
    words, closing = list(words), ")" * name.endswith(")")
    for place in spare:
        if len(name) > LENGTH:
            words[place] = "…"
            name = " ".join(words) + closing
    return name
