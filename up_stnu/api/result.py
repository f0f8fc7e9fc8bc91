"""The result of a validation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

from unified_planning.engines.results import (
    FailedValidationReason,
    LogLevel,
    LogMessage,
    ValidationResult,
    ValidationResultStatus,
)
from unified_planning.plans import ActionInstance, TimeTriggeredPlan

from up_stnu.api.stnu import Stnu
from up_stnu.exact import Number, show
from up_stnu.plans.checking.validation import Validation
from up_stnu.plans.execution.executor import Executor, PlanDispatcher, Simulation, fixed_plan
from up_stnu.plans.repairs.repairs import Repairs, find_repairs
from up_stnu.plans.repairs.room import action_slack, plan_margin
from up_stnu.plans.replay.states import states_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STATUSES = {
    True: ValidationResultStatus.VALID,
    False: ValidationResultStatus.INVALID,
    None: ValidationResultStatus.UNKNOWN,
}


@dataclass(eq=False, repr=False)
class StnuResult(ValidationResult):
    """The framework's result, with the guarantee or the conflict. Printed, it is the report.

    The methods do their work when called, each with the time-out afresh, and raise `StnuError` past it.
    """

    _validation: Validation = field(kw_only=True)
    _states: Any = field(init=False)

    @staticmethod
    def of(validation: Validation, engine_name: str) -> StnuResult:
        result = StnuResult(_STATUSES[validation.valid], engine_name, _validation=validation)
        level = LogLevel.ERROR if validation.valid is None else LogLevel.INFO
        result.log_messages = [] if validation.valid else [LogMessage(level, result._finding())]
        result.log_messages += [LogMessage(LogLevel.WARNING, warning) for warning in result.warnings]
        if validation.culprit:
            result.reason = FailedValidationReason.INAPPLICABLE_ACTION
            result.inapplicable_action = validation.culprit.instance
        elif validation.valid is False:
            result.reason = FailedValidationReason.UNSATISFIED_GOALS
        elif validation.valid and validation.trace:
            result.metric_evaluations = validation.trace.metrics or None
        return result

    def __post_init__(self) -> None:
        validation = self._validation
        self.guaranteed_makespan = validation.makespan if validation.valid else None
        self.conflict, self.stats = validation.conflict, validation.stats
        self.network = validation.network and Stnu.of(validation.network)
        self.warnings = tuple(validation.warnings)

    @property
    def trace(self) -> Any:
        """The states of the plan as written, by time. They are built when first asked for."""
        if self._states is None and self._validation.trace:
            self._states = states_of(self._validation.problem, self._validation.trace)
        return self._states

    @trace.setter
    def trace(self, states: Any) -> None:
        self._states = states

    def dispatcher(self) -> PlanDispatcher:
        """A new execution, for an executive to drive online."""
        return PlanDispatcher(self._executor)

    def execute(self, durations: Mapping[ActionInstance, Number] | None = None) -> TimeTriggeredPlan:
        """What happens if uncertain actions take `durations`. One left out takes its planned time, moved into range."""
        return self._executor.execute(durations or {})

    def simulate(self, runs: int = 100, seed: int | None = 0) -> Simulation:
        """Execute against durations drawn uniformly from their ranges, and summarise the makespans."""
        return self._executor.simulate(runs, seed)

    def fixed_schedule(self) -> TimeTriggeredPlan | None:
        """The earliest start times that work in every outcome with nothing observed, or None."""
        return fixed_plan(self._validation)

    def margin(self) -> Fraction | float | None:
        """The largest factor by which every range can be stretched about its planned duration, at most 1/1000 short.

        It is below 1 for a plan with a conflict, `math.inf` if nothing can break the plan, and None if even the
        planned durations fail.
        """
        return plan_margin(self._validation)

    def slack(self, instance: ActionInstance) -> Fraction | float | None:
        """How much further that action's upper bound can rise: `math.inf` for any amount, None unless VALID."""
        return action_slack(self._validation, instance)

    def repairs(self) -> Repairs:
        """A list of changes, any one of which makes the plan VALID. If it is empty, its `reason` says why."""
        return find_repairs(self._validation)

    def plot(self, ax: Axes | None = None) -> Figure:
        """A Gantt chart with each action's window and uncertain part, the deadline and the conflict."""
        from up_stnu.report import plot_result

        return plot_result(self, ax)

    def _repr_html_(self) -> str | None:
        from up_stnu.report import notebook_html

        return notebook_html(self)

    def __str__(self) -> str:
        return "\n".join([f"{self.status.name}: {self._finding()}", *(f"\nWarning: {w}." for w in self.warnings)])

    def __repr__(self) -> str:
        return f"<StnuResult {str(self).splitlines()[0]}>"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StnuResult):
            return NotImplemented
        names = [field.name for field in fields(ValidationResult) if field.name != "trace"]
        same = all(getattr(self, name) == getattr(other, name) for name in (*names, "guaranteed_makespan", "conflict"))
        return same and self.trace == other.trace

    def __bool__(self) -> bool:
        return self.status == ValidationResultStatus.VALID

    def is_definitive_result(self, *args: object) -> bool:
        return self.status != ValidationResultStatus.UNKNOWN

    @cached_property
    def _executor(self) -> Executor:
        return Executor(self._validation)

    def _finding(self) -> str:
        validation = self._validation
        if validation.conflict:
            return str(validation.conflict)
        if not validation.valid or validation.translation is None:
            return (
                validation.message
                if validation.valid is None
                else f"the plan fails as written\n\n{validation.message}."
            )
        uncertain, deadline = len(validation.translation.links), validation.options.deadline
        finding = f"the plan is sure to end by {show(validation.makespan or 0)}"
        if deadline is not None:
            finding += f", within the deadline of {show(deadline)}"
        if uncertain:
            actions = "uncertain action takes" if uncertain == 1 else f"{uncertain} uncertain actions take"
            finding += f", however long its {actions}"
        return finding
