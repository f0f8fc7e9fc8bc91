import random

import pytest

from tests.file_forms import cases
from tests.report.plans import chain, validated
from up_stnu.wrapping import columns_set, fitted, table, width_of


def test_a_table_wraps_within_its_last_column_and_keeps_names_whole():
    rows = [("(a)", "needs (at truck1 depot) when it starts, and more than that"), ("(" + "b" * 30 + ")", "waits")]
    with columns_set(50):
        assert table(rows).split("\n") == [
            "  (a)   needs (at truck1 depot) when it starts,",
            "        and more than that",
            f"  {rows[1][0]}",
            "        waits",
        ]
        assert fitted("  - " + "word " * 8 + "(at a b)") == "  - " + "word " * 7 + "word\n    (at a b)"


@pytest.mark.parametrize("width", [20, 47, 120])
def test_any_text_fits_and_loses_nothing(width):
    for seed in range(cases(100)):
        rng = random.Random(seed)
        parts = ["(", ")", " ", " ", "   ", "- ", "word", "配送" * rng.randint(1, 40), "x" * rng.randint(1, 150)]
        cells = ["".join(rng.choices(parts, k=rng.randint(0, 12))) for _ in range(6)]
        with columns_set(width):
            texts = [fitted("\n".join(cells)), table([cells[:2], cells[2:4], cells[4:]]), table([cells[:3], cells[3:]])]
        for text in texts:
            assert max(map(width_of, text.split("\n"))) <= width, seed
            assert "".join(text.split()) == "".join("".join(cells).split()), seed


def test_very_long_names_fit_whatever_prints():
    name = "long" * 100
    result = validated(*chain([name, "b", name + "er"]), deadline=5)
    repairs = result.repairs()
    for thing in (result, result.conflict, result.conflict.steps[1], result.conflicts(), repairs, repairs[0]):
        assert max(map(len, str(thing).split("\n"))) <= 120 and name in "".join(str(thing).split())
