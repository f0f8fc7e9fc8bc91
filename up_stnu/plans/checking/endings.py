"""One type for each way in which a validation can end."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

from up_stnu.clock import Clock
from up_stnu.network.model.arrays import Arrays
from up_stnu.network.model.certificate import Certificate
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Stats
from up_stnu.plans.model.rules import Words, words_for
from up_stnu.plans.model.steps import Step
from up_stnu.plans.model.trace import Trace
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Duration
from up_stnu.plans.translation.translation import Translation
from up_stnu.plans.values.variation import Breach

if TYPE_CHECKING:
    from up_stnu.network.execution.best_effort import Prepared

NO_RANGES = "the verdict rests on sampled runs, and not on ranges"


class Request(NamedTuple):
    problem: Any
    plan: Any
    options: Options
    retimed: bool = False  # `plan` is then the mended one

    @property
    def words(self) -> Words:
        return words_for(self.problem)

    def settings(self, clock: Clock | None = None) -> Settings:
        """For further work on the network, with the time-out afresh unless a `clock` is given."""
        return self.options.checking._replace(algorithm="rul", clock=clock or Clock(self.options.timeout))


class Tail(NamedTuple):
    """The probability that a step takes longer than its range allows, or else less long."""

    step: int
    is_upper: bool
    probability: float


class Tally(NamedTuple):
    """Sampled runs. One that is shown to be neither a success nor a failure counts against either verdict."""

    runs: int
    successes: int
    failures: int


class Odds(NamedTuple):
    """How the ranges that were judged stand to the `stated` durations, from which they were cut."""

    risk: Fraction
    stated: list[Duration | None]
    confidence: Fraction | None  # None unless VALID
    attainable: Fraction | None  # otherwise, that of narrower ones which fitted a network on the way
    tails: list[Tail]  # the largest first
    tally: Tally | None = None  # if none fitted, and runs were sampled for the verdict
    prepared: Prepared | None = None  # what those runs followed

    @property
    def enough(self) -> Fraction | None:
        """A risk that may do, rounded up to two digits."""
        if not self.attainable or (needed := 1 - self.attainable) <= self.risk:
            return None
        parts = 10 ** (1 + len(str(int(1 / needed))))
        return risk if (risk := Fraction(math.ceil(needed * parts), parts)) < 1 else None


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
    odds: Odds | None = field(default=None, kw_only=True)  # None without a risk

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
class Conflicted(Translated):
    stats: Stats
    certificate: Certificate
    is_exhausted: bool = field(default=False, kw_only=True)
    """Whether the first conflict rested on a choice, and no other one avoids a conflict."""


@dataclass(frozen=True)
class Late(Conflicted):
    """Only the deadline is to blame. The certificate is of a critical chain, and `makespan` can be guaranteed."""

    makespan: Fraction


@dataclass(frozen=True)
class Breached(Translated):
    """Some outcome takes a value out of bounds, whatever the executor does."""

    breach: Breach


@dataclass(frozen=True)
class Sampled(Translated):
    """Decided by sampled runs alone: VALID if its odds have a confidence, and else INVALID."""


Unknown = Unjudged | Undecided
Validation = Unjudged | FailsAsWritten | Translated


def status_of(validation: Validation) -> str:
    """By the framework's names."""
    if isinstance(validation, Unknown):
        return "UNKNOWN"
    return "VALID" if confidence_of(validation) else "INVALID"


def confidence_of(validation: Validation) -> Fraction | None:
    if not isinstance(validation, Controllable | Sampled):
        return None
    return validation.odds.confidence if validation.odds else Fraction(1)


def without_ranges(validation: Validation) -> TypeGuard[Translated]:
    """Whether ranges within a risk were looked for, and none were found to fit."""
    return isinstance(validation, Translated) and bool(validation.odds) and not isinstance(validation, Controllable)


def trace_of(validation: Validation) -> Trace | None:
    if isinstance(validation, Translated):
        return validation.translation.trace
    return validation.trace if isinstance(validation, FailsAsWritten) else None
