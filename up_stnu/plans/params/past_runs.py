"""Warnings on where a log of past runs says little, or nothing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from up_stnu.errors import some_of
from up_stnu.plans.model.steps import Step

FEW_RUNS = 20


def still_certain(steps: Sequence[tuple[Step, bool]]) -> Iterator[str]:
    """Each durative step comes with whether it is certain. An action is named in place of its steps if they all are."""
    varying = {step.name[0] for step, is_certain in steps if not is_certain}
    certain = (step for step, is_certain in steps if is_certain and step.duration)
    if names := list(dict.fromkeys(str(step) if step.name[0] in varying else step.name[0] for step in certain)):
        yield f"these durations stay certain, since no past runs show them to vary: {some_of(names)}"


def few_runs(runs: Mapping[str, int], risk: Fraction | None) -> Iterator[str]:
    """After n runs, the next is the longest of all 1 time in n + 1, and that should not be more than the risk."""
    few = sorted((count, name) for name, count in runs.items() if count < FEW_RUNS or 0 < (risk or 0) * (count + 1) < 1)
    if few:
        counts = some_of([f"{count} of {name}" for count, name in few])
        yield f"any guarantee rests on few runs ({counts}): the next can outlast them all, 1 time in {few[0][0] + 1}"
