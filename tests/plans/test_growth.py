"""Work grows with the size of the input, and not with its square."""

import pytest

from tests.benchmarks.growth import CONSTRAINTS, QUANTIFIERS, validation
from tests.work import calls_of

SHAPES = [*QUANTIFIERS, *CONSTRAINTS, "a denominator for each duration"]


@pytest.mark.parametrize("shape", SHAPES)
def test_five_times_the_steps_take_about_five_times_the_calls(shape):
    (few, _), (many, result) = (calls_of(validation(shape, stops)) for stops in (30, 150))
    assert result, str(result)
    assert many < 6.5 * few
