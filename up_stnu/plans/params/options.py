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
_WORDS = {"proof": PROOFS, "starts": STARTS}
_NUMBERS = ("deadline", "epsilon", "tolerance", "retime", "timeout")
PARAMS = ("uncertain", "risk", "strict", *_WORDS, *_NUMBERS, "reaction_time", "algorithm", "backend")


@dataclass(frozen=True)
class Options:
    given: Mapping[str, Any]
    specs: Mapping[Any, Spec]
    checking: Settings
    deadline: Fraction | None = None
    risk: Fraction | None = None
    proof: str = "ranges"
    starts: str = "flexible"
    epsilon: Fraction | None = None
    tolerance: Fraction = Fraction(1, 1000)
    strict: bool = False
    retime: Fraction = Fraction(0)
    timeout: Fraction | None = None

    @staticmethod
    def checked(params: Mapping[str, Any]) -> Options:
        """Options from a user's params. A param that is None takes its default."""
        for name in params:
            if name not in PARAMS:
                raise InputError(f"there is no param {excerpt(name)}{suggestion(name, PARAMS)}")
        given = {name: value for name, value in params.items() if value is not None}
        if isinstance(given.get("uncertain"), Mapping):
            given["uncertain"] = dict(given["uncertain"])
        values: dict[str, Any] = {name: non_negative(given[name], name) for name in _NUMBERS if name in given}
        values |= {name: one_of(given[name], choices, name) for name, choices in _WORDS.items() if name in given}
        if values.get("epsilon") == 0:
            raise InputError(
                "epsilon must be positive, or an effect could not be told from the condition that needs it"
            )
        if (strict := given.get("strict", False)) not in (True, False):
            raise InputError(f"strict must be True or False, not {excerpt(strict)}")
        specs, risk = parse_specs(given.get("uncertain", {})), _risk(given["risk"]) if "risk" in given else None
        checking = given.get("algorithm"), given.get("reaction_time", 0), given.get("backend", "auto")
        return Options(given, specs, Settings.checked(*checking, None), risk=risk, strict=bool(strict), **values)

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
