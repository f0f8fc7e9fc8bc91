"""The reader against the framework's writer and reader, and against damage."""

import random
import re
import warnings

import pytest
from unified_planning.io import PDDLReader, PDDLWriter

from tests.file_forms import cases, mutated
from tests.plans.reading.pddl.random_problems import RandomProblem
from tests.plans.reading.pddl.samples import RICH_DOMAIN, RICH_PROBLEM, read
from up_stnu import InputError, InputWarning


def written(problem):
    writer = PDDLWriter(problem)
    return writer.get_domain(), writer.get_problem().replace("problem-problem", "problem")


def test_a_problem_written_out_and_read_again_is_equal(here):
    for seed in range(cases(40)):
        problem = RandomProblem(seed).problem
        assert read(here, *written(problem)) == problem, seed


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_frameworks_reader_gives_the_same(here):
    for seed in range(cases(6)):
        domain, problem = written(RandomProblem(seed).problem)
        domain = domain.replace("(- ", "(+ 1 ").replace("(/ ", "(* ")
        assert read(here, domain, problem) == PDDLReader().parse_problem_string(domain, problem), seed


def reshaped(text, rng):
    """Damage that keeps the brackets paired, and so gets past the outline."""
    words = list(re.finditer(r"[^\s()]+", text))
    forms = list(re.finditer(r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)", text))
    parts = rng.choice([words, words, forms, list(re.finditer(r"\([^()]*\)", text))])
    old, other = rng.choice(parts), rng.choice(rng.choice([parts, words]))[0]
    new = rng.choice([other, other, "", "()", "0", f"({old[0]})", f"{old[0]} {other}", f"({other} {old[0]})"])
    return text[: old.start()] + new + text[old.end() :]


def test_damaged_text_gives_a_problem_or_an_error_that_fits_a_terminal(here):
    refused = 0
    for seed in range(cases(600)):
        rng, texts = random.Random(seed), [RICH_DOMAIN, RICH_PROBLEM]
        texts[seed % 2] = rng.choice([mutated, reshaped, reshaped])(texts[seed % 2], rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            try:
                read(here, *texts).clone()
            except InputError as error:
                refused += 1
                warnings.warn(str(error), InputWarning, stacklevel=1)
        for message in (str(warning.message) for warning in caught):
            assert re.match(r"[dp]\.pddl:", message) and max(map(len, message.splitlines())) <= 100, (seed, message)
    assert 0 < refused < cases(600)
