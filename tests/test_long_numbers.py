import random
from fractions import Fraction

import pytest

from tests.file_forms import cases
from tests.plans.stories import END, START, Story
from up_stnu.api.questions import answer
from up_stnu.exact import DOWN, UP, exact, in_full, show


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (Fraction("1234567.002"), "1234567.002"),
        (Fraction(-22, 3), "-22/3"),
        (Fraction(28603, 3000), "about 9.534333"),
        (1700000000001, "1700000000001"),
        (Fraction(1, 10**40), "1e-40"),
        (Fraction(10**400, 3), "about 3.333333e+399"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_only_a_long_number_is_rounded(number, text):
    assert show(number) == text


def test_rounding_is_marked_and_goes_to_the_side_that_is_asked_for():
    for seed in range(cases(500)):
        rng = random.Random(seed)
        below = rng.choice([10 ** rng.randint(0, 30), rng.randint(1, 10 ** rng.randint(0, 30))])
        number = Fraction(rng.randint(-(most := 10 ** rng.randint(0, 30)), most), below)
        texts = show(number, DOWN), show(number, UP)
        low, high = (exact(text.removeprefix("about ")) for text in texts)
        assert low <= number <= high and high - low <= abs(number) / 10**6 and exact(in_full(number)) == number, seed
        assert all(len(text) <= 22 and text.startswith("about ") == (low != high) for text in texts), seed


def test_a_report_rounds_to_the_safe_side_and_its_data_stay_exact():
    story = Story()
    story.action("a", (1, Fraction(22, 3)), 0, sets=[(END, story.p, True)])
    story.action("b", 2, 2, needs=[(START, story.p)])
    record = answer("plan", story.validate(), ()).record
    assert "sure to end by about 9.334334," in record["report"] and record["guaranteed_makespan"] == "28003/3000"
    late = story.validate(deadline=9)
    assert (
        "can miss by about 0.3343334\n" in str(late)
        and answer("plan", late, ()).record["conflict"]["shortfall"] == "1003/3000"
    )
    assert "the deadline is about 9.334334 or later" in str(late.repairs())
