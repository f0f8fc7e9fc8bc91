"""How much room a plan has."""

from __future__ import annotations

import math
from fractions import Fraction

from unified_planning.plans import Schedule

from up_stnu.errors import InputError, StnuError
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.margin import PRECISION, largest, margin, slack, stretched
from up_stnu.plans.checking.endings import Controllable, FailsAsWritten, Translated, Unknown, Validation
from up_stnu.plans.checking.judging import rejudge
from up_stnu.plans.model.steps import Instance, identity, not_a_step
from up_stnu.plans.params.uncertainty import Control, Duration, ranging

BOUNDLESS = 10**60  # steps: a range that can widen by this many is taken to have no limit


def plan_margin(validation: Validation) -> Fraction | float | None:
    if isinstance(validation, Unknown):
        raise _no_verdict(validation)
    if isinstance(validation, FailsAsWritten):
        return None
    translation, settings = validation.translation, validation.request.settings()
    if not translation.trace.varies:
        return margin(validation.network, settings, translation.planned_durations())

    def ranges(steps: int) -> dict[int, Duration]:
        bounds = stretched(validation.network, translation.planned_durations(), Fraction(steps, PRECISION))
        return {step: ranging(*bounds[link]) for step, link in translation.links.items()}

    return largest(lambda steps: _holds(validation, ranges(steps), settings), PRECISION, BOUNDLESS)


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
    if duration.control is Control.UNCERTAIN and not translation.trace.varies:
        rise = slack(validation.network, settings, translation.links[index]) or Fraction(0)
        return Fraction(math.floor(rise)) if translation.rules.discrete and rise != math.inf else rise
    # The orderings depend on which durations can vary, and the values on how far.
    grid = 1 if translation.rules.discrete else math.lcm(translation.trace.ticks, PRECISION)

    def holds(steps: int) -> bool:
        return _holds(validation, {index: ranging(duration.lower, duration.upper + Fraction(steps, grid))}, settings)

    return largest(holds, grid, BOUNDLESS) or Fraction(0)


def _holds(validation: Translated, ranges: dict[int, Duration], settings: Settings) -> bool:
    return isinstance(rejudge(validation, ranges, settings), Controllable)


def _no_verdict(validation: Unknown) -> StnuError:
    return StnuError(f"the verdict is UNKNOWN: {validation.message}")
