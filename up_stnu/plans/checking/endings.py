"""One type for each way in which a validation can end."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Stats
from up_stnu.plans.model.steps import Step
from up_stnu.plans.model.trace import Trace
from up_stnu.plans.params.options import Options
from up_stnu.plans.translation.translation import Translation
from up_stnu.plans.values.variation import Breach


class Request(NamedTuple):
    problem: Any
    plan: Any
    options: Options
    retimed: bool = False  # `plan` is then the mended one

    def settings(self) -> Settings:
        """For further work on the network, with the time-out afresh."""
        return self.options.settings()._replace(algorithm="rul")


@dataclass(frozen=True)
class Unjudged:
    """UNKNOWN, before there was a network."""

    request: Request
    message: str


@dataclass(frozen=True)
class FailsAsWritten:
    request: Request
    message: str
    steps: list[Step]
    culprit: Step | None
    trace: Trace | None  # as far as the replay got, if it began


@dataclass(frozen=True)
class Translated:
    """What the endings below share: the plan is valid as written, and has its network."""

    request: Request
    translation: Translation
    warnings: tuple[str, ...]

    @property
    def steps(self) -> list[Step]:
        return self.translation.trace.steps

    @cached_property
    def network(self) -> Arrays:
        return self.translation.network(self.request.options.deadline)


@dataclass(frozen=True)
class Undecided(Translated):
    """UNKNOWN."""

    message: str


@dataclass(frozen=True)
class Controllable(Translated):
    stats: Stats
    makespan: Fraction


@dataclass(frozen=True)
class Late(Translated):
    """Only the deadline is to blame. The certificate is of a critical chain, and `makespan` can be guaranteed."""

    stats: Stats
    makespan: Fraction
    certificate: Certificate


@dataclass(frozen=True)
class Uncontrollable(Translated):
    stats: Stats
    certificate: Certificate


@dataclass(frozen=True)
class Breached(Translated):
    """Some outcome takes a value out of bounds, whatever the executor does."""

    breach: Breach


Unknown = Unjudged | Undecided
Conflicted = Late | Uncontrollable
Validation = Unknown | FailsAsWritten | Controllable | Conflicted | Breached


def status_of(validation: Validation) -> str:
    """By the framework's names."""
    if isinstance(validation, Unknown):
        return "UNKNOWN"
    return "VALID" if isinstance(validation, Controllable) else "INVALID"


def trace_of(validation: Validation) -> Trace | None:
    if isinstance(validation, Translated):
        return validation.translation.trace
    return validation.trace if isinstance(validation, FailsAsWritten) else None
