"""The meta-engine ``stnu[planner]``, which returns only controllable plans."""

from __future__ import annotations

from collections.abc import Callable
from typing import IO, Any

from unified_planning.engines.engine import Engine
from unified_planning.engines.meta_engine import MetaEngine
from unified_planning.engines.mixins import OneshotPlannerMixin
from unified_planning.engines.results import LogLevel, LogMessage, PlanGenerationResult
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.model import ProblemKind
from unified_planning.model.scheduling import SchedulingProblem
from unified_planning.plans import Schedule, TimeTriggeredPlan

from up_stnu.clock import Clock, OutOfTime
from up_stnu.engines.validator import StnuValidator
from up_stnu.plans.inputs.support import require_support
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.params.options import PARAMS, Options
from up_stnu.plans.planning.search import search


class RobustPlanner(MetaEngine, OneshotPlannerMixin):
    """Plans and validates; on a conflict, pins durations at their bounds and plans again. It schedules likewise.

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
            kind = Schedule if isinstance(problem, SchedulingProblem) else TimeTriggeredPlan
            require_support(problem, kind([], environment=problem.environment))
            clock = Clock(min(limits, default=None))
            status, plan = search(self.engine, problem, self._options, heuristic, output_stream, clock, log)
        except Unsupported as feature:
            status, plan = Status.UNSUPPORTED_PROBLEM, None
            log.append(LogMessage(LogLevel.ERROR, f"up-stnu does not support {feature}"))
        except OutOfTime:
            status, plan = Status.TIMEOUT, None
        return PlanGenerationResult(status, plan, self.name, log_messages=log)
