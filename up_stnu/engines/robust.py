"""The meta-engine ``stnu[planner]``, which returns only controllable plans."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Callable
from typing import IO, Any, ClassVar

from unified_planning.engines import Credits, OptimalityGuarantee
from unified_planning.engines.engine import Engine
from unified_planning.engines.meta_engine import MetaEngine
from unified_planning.engines.mixins import OneshotPlannerMixin
from unified_planning.engines.results import LogLevel, LogMessage, PlanGenerationResult
from unified_planning.engines.results import PlanGenerationResultStatus as Status
from unified_planning.exceptions import UPUsageError
from unified_planning.model import ProblemKind

from up_stnu.clock import Clock, OutOfTime
from up_stnu.engines.validator import StnuValidator
from up_stnu.errors import InputError, excerpt, suggestion
from up_stnu.plans.inputs.support import require_problem_class
from up_stnu.plans.model.failures import Unsupported
from up_stnu.plans.params.options import PARAMS, Options
from up_stnu.plans.planning.planner_call import PlannerCalls
from up_stnu.plans.planning.search import Replanning

_ARIES_PARAMS = ("min-depth", "max-depth")  # its signature does not show them


class RobustPlanner(MetaEngine, OneshotPlannerMixin):
    """Plans and validates; on a conflict, pins durations at their bounds and plans again. It schedules likewise.

    The validator's params are its own, and any others go to the planner.
    """

    _engine_class: ClassVar[type[Engine]]

    def __init__(self, **params: Any) -> None:
        self._options = Options.checked({name: value for name, value in params.items() if name in PARAMS})
        self._params = {name: value for name, value in params.items() if name not in PARAMS}
        known = [*PARAMS, *_ARIES_PARAMS, *inspect.signature(self._engine_class.__init__).parameters]
        for name in self._params:  # some planners take any name, and crash on it later. LPG's flags begin with "-".
            if name not in known and name[:1] != "-" and difflib.get_close_matches(name.lower(), known, cutoff=0.75):
                raise InputError(f"there is no param {excerpt(name)}{suggestion(name, known)}")
        try:
            MetaEngine.__init__(self, **self._params)
        except (TypeError, UPUsageError) as error:
            raise InputError(f"the planner refuses the params {list(self._params)}: {error}") from error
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
        kind = engine.supported_kind().intersection(StnuValidator.supported_kind())
        if kind.has_int_type_durations():
            kind.set_expression_duration("REAL_TYPE_DURATIONS")  # time is scaled
        kind.set_time("DURATION_INEQUALITIES")  # they are fixed at one end, for a planner that has none
        return kind

    @staticmethod
    def _supports(problem_kind: ProblemKind, engine: type[Engine]) -> bool:
        return problem_kind <= RobustPlanner._supported_kind(engine)

    @staticmethod
    def satisfies(optimality_guarantee: OptimalityGuarantee) -> bool:
        return optimality_guarantee == OptimalityGuarantee.SATISFICING

    @classmethod
    def get_credits(cls, **params: Any) -> Credits | None:
        """The planner's if it has any, since it does the planning."""
        theirs = {name: value for name, value in params.items() if name not in PARAMS}
        return getattr(cls, "_engine_class", Engine).get_credits(**theirs) or StnuValidator.get_credits()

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
        try:
            require_problem_class(problem)
            clock = Clock(timeout, self._options.timeout)
            with PlannerCalls(self.engine, self._params, heuristic, output_stream) as calls:
                status, plan = Replanning(calls, problem, self._options, clock, log).run()
        except Unsupported as feature:
            status, plan = Status.UNSUPPORTED_PROBLEM, None
            log.append(LogMessage(LogLevel.ERROR, f"up-stnu does not support {feature}"))
        except OutOfTime:
            status, plan = Status.TIMEOUT, None
        return PlanGenerationResult(status, plan, self.name, log_messages=log)
