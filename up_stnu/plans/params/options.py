"""The params of a validation, checked once. The engines, `validate` and the command line all come through here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from up_stnu.clock import Clock
from up_stnu.errors import InputError, excerpt, suggestion
from up_stnu.exact import non_negative
from up_stnu.network.model.settings import Settings, one_of
from up_stnu.plans.model.rules import Rules, rules_of
from up_stnu.plans.params.uncertainty import Spec, parse_specs

STARTS = ("flexible", "not-before", "fixed")
PROOFS = ("ranges", "sampling")
PARAMS = (
    "uncertain",
    "deadline",
    "risk",
    "proof",
    "starts",
    "epsilon",
    "tolerance",
    "strict",
    "retime",
    "reaction_time",
    "algorithm",
    "backend",
    "timeout",
)


@dataclass(frozen=True)
class Options:
    given: Mapping[str, Any]
    specs: Mapping[Any, Spec]
    deadline: Fraction | None
    risk: Fraction | None
    proof: str
    starts: str
    epsilon: Fraction | None
    tolerance: Fraction
    strict: bool
    retime: Fraction
    timeout: Fraction | None
    checking: Settings

    @staticmethod
    def checked(params: Mapping[str, Any]) -> Options:
        """Options from a user's params. A param that is None takes its default."""
        for name in params:
            if name not in PARAMS:
                raise InputError(f"there is no param {excerpt(name)}{suggestion(name, PARAMS)}")
        given = {name: value for name, value in params.items() if value is not None}
        if isinstance(given.get("uncertain"), Mapping):
            given["uncertain"] = dict(given["uncertain"])

        def number(name: str) -> Fraction | None:
            return non_negative(given[name], name) if name in given else None

        if number("epsilon") == 0:
            raise InputError(
                "epsilon must be positive, or an effect could not be told from the condition that needs it"
            )
        if given.get("strict", False) not in (True, False):
            raise InputError(f"strict must be True or False, not {excerpt(given['strict'])}")
        return Options(
            given,
            parse_specs(given.get("uncertain", {})),
            number("deadline"),
            _risk(given["risk"]) if "risk" in given else None,
            one_of(given.get("proof", "ranges"), PROOFS, "proof"),
            one_of(given.get("starts", "flexible"), STARTS, "starts"),
            number("epsilon"),
            non_negative(given.get("tolerance", Fraction(1, 1000)), "tolerance"),
            bool(given.get("strict")),
            number("retime") or Fraction(0),
            number("timeout"),
            Settings.checked(given.get("algorithm"), given.get("reaction_time", 0), given.get("backend", "auto"), None),
        )

    def for_problem(self, problem: Any) -> tuple[Options, Rules]:
        """In discrete time, an executor that learns of an end between two whole numbers can act only at the next."""
        rules = rules_of(problem, self.epsilon, self.strict, self.tolerance)
        if not rules.discrete:
            return self, rules
        reaction_time = Fraction(math.ceil(self.checking.reaction_time))
        deadline = None if self.deadline is None else Fraction(math.floor(self.deadline))
        return replace(self, deadline=deadline, checking=self.checking._replace(reaction_time=reaction_time)), rules

    def settings(self) -> Settings:
        """The clock starts now."""
        return self.checking._replace(clock=Clock(self.timeout))


def _risk(value: object) -> Fraction:
    is_percentage = isinstance(value, str) and value.strip().endswith("%")
    risk = non_negative(str(value).strip()[:-1], "risk") / 100 if is_percentage else non_negative(value, "risk")
    if risk >= 1:
        raise InputError(f"risk is a probability below 1, such as 0.05 or 5%, not {excerpt(value)}")
    return risk
