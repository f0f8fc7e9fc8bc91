"""Which kind of input a plan is."""

from __future__ import annotations

from typing import Any

from unified_planning.plans import HierarchicalPlan, PartialOrderPlan, Schedule, SequentialPlan, STNPlan

from up_stnu.network.model.settings import Settings
from up_stnu.plans.inputs.flexible import flexible_script, in_sequence, partial_order_script, untimed_script
from up_stnu.plans.inputs.hierarchical import hierarchical_script
from up_stnu.plans.inputs.schedule import schedule_script
from up_stnu.plans.inputs.timed import timed_script
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.script import Script


def script_of(problem: Any, plan: Any, rules: Rules, settings: Settings) -> Script:
    """The script for a problem and a plan that `require_support` has let through."""
    if isinstance(plan, Schedule):
        return schedule_script(problem, plan, rules, settings.clock)
    if isinstance(plan, STNPlan):
        return flexible_script(problem, plan, rules, settings)
    if isinstance(plan, SequentialPlan):
        return in_sequence(untimed_script(problem, plan.actions), rules, settings)
    if isinstance(plan, PartialOrderPlan):
        return partial_order_script(problem, plan, rules, settings)
    if isinstance(plan, HierarchicalPlan):
        return hierarchical_script(problem, plan, rules, settings)
    return timed_script(problem, plan)
