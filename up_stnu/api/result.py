"""A validation in one call, and its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, overload

from unified_planning.engines.results import (
    FailedValidationReason,
    LogLevel,
    LogMessage,
    ValidationResult,
    ValidationResultStatus,
)
from unified_planning.model import AbstractProblem
from unified_planning.plans import Plan

from up_stnu.api.stnu import Stnu
from up_stnu.exact import Number
from up_stnu.files import FilePath, require_replaceable, write_text
from up_stnu.plans.checking.endings import (
    Conflicted,
    Controllable,
    FailsAsWritten,
    Translated,
    Unknown,
    Validation,
    confidence_of,
    status_of,
    trace_of,
)
from up_stnu.plans.conflicts.conflict import Conflict, conflict_of
from up_stnu.plans.conflicts.explanation import Account
from up_stnu.plans.conflicts.further import Conflicts, all_conflicts, further_in_words
from up_stnu.plans.conflicts.summary import account_of, finding_of
from up_stnu.plans.execution.best_effort import BestEffortPlanDispatcher
from up_stnu.plans.execution.dispatcher import PlanDispatcher
from up_stnu.plans.execution.executor import Executor, require_strategy
from up_stnu.plans.execution.simulation import Simulation, simulate
from up_stnu.plans.execution.strategy_file import strategy_record
from up_stnu.plans.execution.verdict import estimate_in_words, verdict_on
from up_stnu.plans.model.lookup import StepKey
from up_stnu.plans.params.options import Options
from up_stnu.plans.repairs.margin import action_slack, plan_margin
from up_stnu.plans.repairs.repairs import Repairs, find_repairs
from up_stnu.plans.replay.states import states_of
from up_stnu.report.assumptions import has_distributions
from up_stnu.report.extra import require_matplotlib
from up_stnu.report.page import fragment, whole_page

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from up_stnu.api.forecast import Forecast


def validate(problem: AbstractProblem, plan: Plan, **params: Any) -> StnuResult:
    """Decide whether an executor can always carry out `plan`, whatever its uncertain actions take.

    The params are `uncertain`, `deadline`, `risk`, `proof`, `starts`, `epsilon`, `tolerance`, `strict`, `retime`,
    `reaction_time`, `algorithm`, `backend` and `timeout`; docs/uncertainty.md describes them.
    """
    return StnuResult.of(verdict_on(problem, plan, Options.checked(params)), "stnu")


@dataclass(eq=False, repr=False)
class StnuResult(ValidationResult):
    """The framework's result, with the guarantee or the conflict. Printed, it is the report.

    The methods do their work when called, each with the time-out afresh, and raise `StnuError` past it.
    """

    validation: Validation = field(kw_only=True)
    guaranteed_makespan: Fraction | None = field(init=False)
    conflict: Conflict | None = field(init=False)

    @staticmethod
    def of(validation: Validation, engine_name: str) -> StnuResult:
        result = StnuResult(ValidationResultStatus[status_of(validation)], engine_name, validation=validation)
        level = LogLevel.ERROR if isinstance(validation, Unknown) else LogLevel.INFO
        result.log_messages = [] if result else [LogMessage(level, str(finding_of(validation, result.conflict)))]
        result.log_messages += [LogMessage(LogLevel.WARNING, warning) for warning in result.warnings]
        if isinstance(validation, Translated) and result:
            result.metric_evaluations = validation.translation.trace.metrics or None
        elif isinstance(validation, FailsAsWritten) and validation.culprit:
            result.reason = FailedValidationReason.INAPPLICABLE_ACTION
            result.inapplicable_action = validation.culprit.instance
        elif not isinstance(validation, Unknown):
            result.reason = FailedValidationReason.UNSATISFIED_GOALS
        return result

    def __post_init__(self) -> None:
        validation = self.validation
        self.guaranteed_makespan = validation.makespan if isinstance(validation, Controllable) else None
        self.confidence = confidence_of(validation)
        self.retimed_plan: Plan | None = validation.request.plan if validation.request.retimed else None
        self.conflict = conflict_of(validation)
        self.stats = validation.stats if isinstance(validation, Controllable | Conflicted) else None
        self.warnings = validation.warnings if isinstance(validation, Translated) else ()
        if self.trace is None:
            del self.trace  # which uncovers the property

    @cached_property
    def network(self) -> Stnu | None:
        return Stnu.of(self.validation.network) if isinstance(self.validation, Translated) else None

    @cached_property
    def trace(self) -> Any:
        """The states of the plan as written, by time. They are built when first asked for."""
        trace = trace_of(self.validation)
        return states_of(self.validation.request.problem, trace) if trace else None

    @overload
    def dispatcher(self, best_effort: Literal[False] = False) -> PlanDispatcher: ...
    @overload
    def dispatcher(self, best_effort: Literal[True]) -> BestEffortPlanDispatcher: ...
    def dispatcher(self, best_effort: bool = False) -> PlanDispatcher | BestEffortPlanDispatcher:
        """A new execution of a VALID plan, for an executive to drive online.

        With `best_effort`, of any plan that is valid as written: it takes late starts and overruns, and goes on.
        """
        if best_effort:
            return BestEffortPlanDispatcher(self._executor)
        require_strategy(self.validation, "execute")
        return PlanDispatcher(self._executor, self._executor.network_dispatcher())

    def chance(self, runs: int = 1000, seed: int | None = 0) -> Forecast:
        """How often best-effort execution succeeds, when it ends, and the actions behind both. It is an estimate."""
        from up_stnu.api.forecast import Forecast
        from up_stnu.plans.execution.chance import plan_chance

        return Forecast(**vars(plan_chance(self._executor, runs, seed)))

    def execute(self, durations: Mapping[Any, Number] | None = None) -> Plan:
        """What happens if uncertain actions take `durations`. One left out takes its planned time, moved into range."""
        require_strategy(self.validation, "execute")
        return self._executor.execute(durations or {})

    def simulate(self, runs: int = 100, seed: int | None = 0) -> Simulation:
        """Execute against durations drawn from their distributions, and summarise the makespans."""
        return simulate(require_strategy(self.validation, "execute"), self._executor, runs, seed)

    def strategy(self) -> dict[str, Any]:
        """The rule of a VALID plan's dispatcher as plain JSON data, for an executive in any language."""
        return strategy_record(require_strategy(self.validation, "write"), self._executor)

    def fixed_schedule(self) -> Plan | None:
        """The earliest start times that work in every outcome with nothing observed, or None."""
        return self._executor.fixed_schedule() if isinstance(self.validation, Controllable) else None

    def conflicts(self) -> Conflicts:
        """A list of all the distinct conflicts, of which the first is `conflict`."""
        return all_conflicts(self.validation, self.conflict)

    def margin(self) -> Fraction | float | None:
        """The largest factor by which every range can be stretched about its planned duration, at most 1/1000 short.

        It is below 1 for a plan with a conflict, `math.inf` if nothing can break the plan, and None if even the
        planned durations fail.
        """
        return plan_margin(self.validation)

    def slack(self, instance: StepKey) -> Fraction | float | None:
        """How much further that action's upper bound can rise: `math.inf` for any amount, None unless VALID."""
        return action_slack(self.validation, instance)

    def repairs(self) -> Repairs:
        """A list of changes, any one of which makes the plan VALID. If it is empty, its `reason` says why."""
        return find_repairs(self.validation)

    def plot(self, ax: Axes | None = None, by: str = "action") -> Figure:
        """A Gantt chart with each action's window and uncertain part, the deadline and the conflict.

        With ``by="resource"``, its rows are the resources, and each action has a bar on those that it borrows.
        """
        require_matplotlib()
        from up_stnu.report.gantt import plot_validation

        return plot_validation(self.validation, ax, by)

    def write_report(self, path: FilePath, chance: bool | Forecast = False, *, title: str | None = None) -> None:
        """Write one self-contained page: verdict, chart, explanation, margin and repairs.

        With distributions, it leads with the forecast. `chance` adds that for plain ranges, or gives the one to show.
        """
        from up_stnu.api.forecast import Forecast

        require_matplotlib()
        require_replaceable(path, "page")
        has_forecast = self.network is not None and (chance or has_distributions(self.validation))
        forecast = (lambda: chance if isinstance(chance, Forecast) else self.forecast) if has_forecast else None
        write_text(path, whole_page(self.validation, self.account, title, forecast))

    @cached_property
    def account(self) -> Account:
        """The report before it is laid out."""
        further = further_in_words(self.validation, self.conflict)
        return account_of(self.validation, self.conflict, further, estimate_in_words(self.validation))

    @cached_property
    def forecast(self) -> Forecast:
        """The usual one, which a report and its page share."""
        return self.chance()

    def _repr_html_(self) -> str | None:
        return fragment(self.validation, self.account)

    def __str__(self) -> str:
        return str(self.account)

    def __repr__(self) -> str:
        return f"<StnuResult {account_of(self.validation, self.conflict).headline.splitlines()[0]}>"

    def __eq__(self, other: object) -> bool:
        """The traces go last, so that they are built only if all else is equal."""
        if not isinstance(other, StnuResult):
            return NotImplemented
        names = [each.name for each in fields(self) if each.name not in ("validation", "trace")]
        return all(getattr(self, name) == getattr(other, name) for name in (*names, "trace"))

    def is_definitive_result(self, *args: object) -> bool:
        return self.status != ValidationResultStatus.UNKNOWN

    @cached_property
    def _executor(self) -> Executor:
        return Executor(self.validation)
