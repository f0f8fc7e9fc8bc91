"""The meta-engine ``stnu[planner]``, which returns only controllable plans."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from typing import IO, Any

from unified_planning.engines.engine import Engine
from unified_planning.engines.meta_engine import MetaEngine
from unified_planning.engines.mixins import OneshotPlannerMixin
from unified_planning.engines.results import LogLevel, LogMessage, PlanGenerationResult
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.model import ProblemKind
from unified_planning.plans import Plan, TimeTriggeredPlan

from up_stnu.api.result import StnuResult
from up_stnu.clock import Clock, OutOfTime
from up_stnu.engines.validator import StnuValidator
from up_stnu.plans.checking.validation import Validation
from up_stnu.plans.model.support import Unsupported, require_support
from up_stnu.plans.params.options import PARAMS, Options
from up_stnu.plans.params.uncertainty import Uncertainty
from up_stnu.plans.planning.pinning import LONGEST, SHORTEST, Pin, pinned_problem, validate_unpinned
from up_stnu.plans.planning.planner_call import call_planner

MOST_ROUNDS = 20
_NO_PLAN = (Status.UNSOLVABLE_PROVEN, Status.UNSOLVABLE_INCOMPLETELY)


class RobustPlanner(MetaEngine, OneshotPlannerMixin):
    """Plans and validates; on a conflict, pins each blamed action at the bound that the conflict used, and replans.

    The validator's params are its own, and any others go to the planner.
    """

    def __init__(self, **params: Any) -> None:
        self._options = Options.checked({name: value for name, value in params.items() if name in PARAMS})
        MetaEngine.__init__(self, **{name: value for name, value in params.items() if name not in PARAMS})
        OneshotPlannerMixin.__init__(self)

    @property
    def name(self) -> str:
        return f"stnu[{self.engine.name}]"

    @staticmethod
    def is_compatible_engine(engine: Any) -> bool:
        if not engine.is_oneshot_planner() or issubclass(engine, RobustPlanner):
            return False
        kind = engine.supported_kind()
        return kind.has_continuous_time() or kind.has_discrete_time()

    @staticmethod
    def _supported_kind(engine: type[Engine]) -> ProblemKind:
        return engine.supported_kind().intersection(StnuValidator.supported_kind())

    @staticmethod
    def _supports(problem_kind: ProblemKind, engine: type[Engine]) -> bool:
        return problem_kind <= RobustPlanner._supported_kind(engine)

    def destroy(self) -> None:
        self.engine.destroy()

    def _solve(
        self,
        problem: Any,
        heuristic: Callable[..., Any] | None = None,
        timeout: float | None = None,
        output_stream: IO[str] | None = None,
    ) -> PlanGenerationResult:
        log: list[LogMessage] = []
        limits = [limit for limit in (timeout, self._options.timeout) if limit is not None]
        try:
            require_support(problem, TimeTriggeredPlan([], problem.environment))
            status, plan = self._search(problem, heuristic, output_stream, Clock(min(limits, default=None)), log)
        except Unsupported as feature:
            status, plan = Status.UNSUPPORTED_PROBLEM, None
            log.append(LogMessage(LogLevel.ERROR, f"up-stnu does not support {feature}"))
        except OutOfTime:
            status, plan = Status.TIMEOUT, None
        return PlanGenerationResult(status, plan, self.name, log_messages=log)

    def _search(
        self, problem: Any, heuristic: Any, stream: IO[str] | None, clock: Clock, log: list[LogMessage]
    ) -> tuple[Status, Plan | None]:
        options, uncertainty = self._options, Uncertainty(self._options.specs, problem, ())
        pins: dict[str, Pin] = {}
        deadline: Fraction | None = None
        tried: list[tuple[dict[str, Pin], Fraction | None]] = []
        while len(tried) < MOST_ROUNDS:
            tried.append((pins, deadline))
            variant = pinned_problem(problem, pins, deadline)  # a copy even at first: planners write to what they get
            status, plan = call_planner(self.engine, variant, heuristic, stream, clock, log)
            if plan is None:
                log.append(LogMessage(LogLevel.INFO, f"round {len(tried)}: {self.engine.name} gave {status.name}"))
                # A pinned problem without a plan proves nothing about the user's.
                return Status.UNSOLVABLE_INCOMPLETELY if status in _NO_PLAN else status, None
            if not isinstance(plan, TimeTriggeredPlan):
                raise Unsupported(f"the planner's kind of plan ({plan.kind.name})")
            timed = Options.checked({**options.given, "timeout": clock.remaining()})
            validation = validate_unpinned(problem, plan, pins, timed)
            log.append(LogMessage(LogLevel.INFO, f"round {len(tried)}: {StnuResult.of(validation, self.name)}"))
            if validation.valid:
                return Status.SOLVED_SATISFICING, validation.plan
            clock.check()
            if validation.makespan is not None and self.engine.supported_kind().has_timed_effects():
                deadline = options.deadline
            ideas = (
                pins | _pins(validation, uncertainty, order) for order in ((SHORTEST, LONGEST), (LONGEST, SHORTEST))
            )
            untried = next((idea for idea in ideas if (idea, deadline) not in tried), None)
            if untried is None:
                break
            pins = untried
        log.append(LogMessage(LogLevel.INFO, "no further pin is left to try; a controllable plan may still exist"))
        return Status.UNSOLVABLE_INCOMPLETELY, None


def _pins(validation: Validation, uncertainty: Uncertainty, extremes: tuple[str, str]) -> dict[str, Pin]:
    """Where a conflict uses both bounds of an action, the later of `extremes` wins."""
    steps = {step.instance: step for step in validation.steps}
    return {
        instance.action.name: Pin(extreme, uncertainty.spec_of(steps[instance]))
        for extreme in extremes
        for link in (validation.conflict.steps if validation.conflict else ())
        if link.kind == extreme
        for instance in link.actions
    }
