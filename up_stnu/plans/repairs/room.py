"""How much room a plan has."""

from __future__ import annotations

import math
from fractions import Fraction

from unified_planning.plans import Schedule

from up_stnu.errors import InputError, StnuError
from up_stnu.network.repairs.margin import margin, slack
from up_stnu.plans.checking.endings import Controllable, FailsAsWritten, Unknown, Validation
from up_stnu.plans.model.steps import Instance, identity, not_a_step
from up_stnu.plans.params.uncertainty import Control


def plan_margin(validation: Validation) -> Fraction | float | None:
    if isinstance(validation, Unknown):
        raise _no_verdict(validation)
    if isinstance(validation, FailsAsWritten):
        return None
    return margin(validation.network, validation.request.settings(), validation.translation.planned_durations())


def action_slack(validation: Validation, instance: Instance) -> Fraction | float | None:
    if isinstance(validation, Unknown):
        raise _no_verdict(validation)
    index = next(
        (index for index, step in enumerate(validation.steps) if identity(step.instance) == identity(instance)), None
    )
    if index is None:
        raise not_a_step(instance, isinstance(validation.request.plan, Schedule))
    if not isinstance(validation, Controllable):
        return None
    translation, settings = validation.translation, validation.request.settings()
    duration = translation.durations[index]
    if duration is None:
        raise InputError(f"{validation.steps[index]} is instantaneous, so it has no duration to stretch")
    if duration.control is Control.CHOSEN:
        return math.inf
    if duration.control is Control.FIXED:
        # The orderings are drawn for a duration that can vary; the search then starts from the fixed one.
        widened = duration._replace(control=Control.UNCERTAIN, upper=duration.upper + 1)
        translation = translation.with_durations({index: widened}, settings.clock)
    link = translation.links[index]
    net = translation.network(translation.options.deadline).with_bounds({link: (duration.lower, duration.upper)})
    rise = slack(net, settings, link) or Fraction(0)
    return Fraction(math.floor(rise)) if translation.rules.discrete and rise != math.inf else rise


def _no_verdict(validation: Unknown) -> StnuError:
    return StnuError(f"the verdict is UNKNOWN: {validation.message}")
