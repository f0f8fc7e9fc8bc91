"""The plan validators."""

from __future__ import annotations

from typing import Any, ClassVar

from unified_planning.engines.credits import Credits
from unified_planning.engines.engine import Engine
from unified_planning.engines.mixins import PlanValidatorMixin
from unified_planning.model import AbstractProblem, ProblemKind
from unified_planning.model.problem_kind import get_valid_features
from unified_planning.model.problem_kind_versioning import LATEST_PROBLEM_KIND_VERSION
from unified_planning.plans import Plan, PlanKind

from up_stnu.api.result import StnuResult
from up_stnu.errors import InputError
from up_stnu.plans.execution.verdict import verdict_on
from up_stnu.plans.inputs.support import PLAN_KINDS, SUPPORTED_FEATURES
from up_stnu.plans.params.options import Options

CREDITS = Credits(
    name="up-stnu",
    author="The up-stnu project",
    contact="",
    website="",
    license="",
    short_description="Checks that a plan survives uncertain durations, and names the actions to blame if not.",
    long_description="Translates a plan and the ranges of its durations into a simple temporal network with\n"
    "uncertainty (STNU), and decides its dynamic controllability in exact arithmetic.",
)


class StnuValidator(Engine, PlanValidatorMixin):
    """The engine ``stnu``, which uses the fastest algorithm unless a param names another."""

    algorithm: ClassVar[str | None] = None

    def __init__(self, **params: Any) -> None:
        Engine.__init__(self)
        PlanValidatorMixin.__init__(self)
        chosen = params.get("algorithm") or self.algorithm
        if self.algorithm not in (None, chosen):
            raise InputError(f"the engine {self.name} cannot use the algorithm {chosen!r}; the engine stnu can")
        self._options = Options.checked(params | {"algorithm": chosen})

    @property
    def name(self) -> str:
        return f"stnu-{self.algorithm}" if self.algorithm else "stnu"

    @staticmethod
    def supported_kind() -> ProblemKind:
        features = get_valid_features(LATEST_PROBLEM_KIND_VERSION) & SUPPORTED_FEATURES
        return ProblemKind(features, version=LATEST_PROBLEM_KIND_VERSION)

    @staticmethod
    def supports(problem_kind: ProblemKind) -> bool:
        return problem_kind <= StnuValidator.supported_kind()

    @staticmethod
    def supports_plan(plan_kind: PlanKind) -> bool:
        return plan_kind in PLAN_KINDS

    @staticmethod
    def get_credits(**_: Any) -> Credits:
        return CREDITS

    def _validate(self, problem: AbstractProblem, plan: Plan) -> StnuResult:
        return StnuResult.of(verdict_on(problem, plan, self._options), self.name)


class MorrisValidator(StnuValidator):
    """The engine ``stnu-morris``."""

    algorithm = "morris"


class HunsbergerValidator(StnuValidator):
    """The engine ``stnu-hunsberger``."""

    algorithm = "hunsberger"
