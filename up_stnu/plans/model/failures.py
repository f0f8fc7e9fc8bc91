"""What stops a validation before it has a network."""

from __future__ import annotations

from up_stnu.plans.model.steps import Step
from up_stnu.plans.model.trace import Trace


class Unsupported(Exception):
    """The message names the feature."""


class InvalidAsWritten(Exception):
    """The plan fails with its durations as written. `step` is the one to blame, if one is."""

    def __init__(self, message: str, step: Step | None) -> None:
        super().__init__(message)
        self.step = step
        self.steps: list[Step] = []  # if it fails before there is a script
        self.trace: Trace | None = None  # as far as the replay got
