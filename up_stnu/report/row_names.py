"""Names that are short enough for a chart, and still tell its rows apart."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from up_stnu.report.look import visible

LENGTH, LONGEST = 64, 100  # characters: as a rule, and where names would otherwise look alike
BARE = 50  # what is left of a long name with no arguments


def short_names(names: Sequence[str]) -> list[str]:
    """A long name loses arguments, the last one first, but none that it needs to be told from the others."""
    short = {name: visible(name) for name in names}
    for place in range(max((name.count(" ") for name in names), default=0), 0, -1):
        trials = {name: _without(text, place) for name, text in short.items() if len(text) > LENGTH}
        uses = Counter(trials.values())
        short |= {name: text for name, text in trials.items() if uses[text] == 1}
    cut = {name: visible(text, LENGTH if " " in text or len(text) <= LENGTH else BARE) for name, text in short.items()}
    uses = Counter(cut.values())
    return [cut[name] if uses[cut[name]] == 1 else visible(short[name], LONGEST) for name in names]


def _without(name: str, place: int) -> str:
    words = name.removesuffix(")").split(" ")
    return " ".join("…" if index == place else word for index, word in enumerate(words)) + ")" * name.endswith(")")
