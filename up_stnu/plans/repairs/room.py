"""How much room a plan has."""

from __future__ import annotations

import math
from fractions import Fraction

from unified_planning.plans import ActionInstance

from up_stnu.errors import InputError, StnuError, excerpt
from up_stnu.network.repairs.margin import margin, slack
from up_stnu.plans.checking.validation import Validation
from up_stnu.plans.execution.executor import planned_durations
from up_stnu.plans.params.uncertainty import CONTROLLABLE, FIXED, UNCERTAIN


def plan_margin(validation: Validation) -> Fraction | float | None:
    _require_verdict(validation)
    if validation.translation is None or validation.network is None:
        return None
    return margin(validation.network, validation.settings(), planned_durations(validation.translation))


def action_slack(validation: Validation, instance: ActionInstance) -> Fraction | float | None:
    _require_verdict(validation)
    index = next((index for index, step in enumerate(validation.steps) if step.instance is instance), None)
    if index is None:
        raise InputError(f"{excerpt(instance)} is not one of the plan's own ActionInstance objects")
    translation, settings = validation.translation, validation.settings()
    if not validation.valid or translation is None:
        return None
    duration = translation.durations[index]
    if duration is None:
        raise InputError(f"{validation.steps[index]} is instantaneous, so it has no duration to stretch")
    if duration.kind == CONTROLLABLE:
        return math.inf
    if duration.kind == FIXED:
        # The orderings are drawn for a duration that can vary; the search then starts from the fixed one.
        widened = duration._replace(kind=UNCERTAIN, upper=duration.upper + 1)
        translation = translation.with_durations({index: widened}, settings.clock)
    link = translation.links[index]
    net = translation.network(validation.options.deadline).with_bounds({link: (duration.lower, duration.upper)})
    return slack(net, settings, link) or Fraction(0)


def _require_verdict(validation: Validation) -> None:
    if validation.valid is None:
        raise StnuError(f"the verdict is UNKNOWN: {validation.message}")
