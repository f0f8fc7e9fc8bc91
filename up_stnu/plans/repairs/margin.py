"""A plan's margin, and a step's slack. The network at hand gives a quick guess.

But other ranges may bring other orderings, so the guess is put to the test by judging the plan again.
"""

from __future__ import annotations

import math
from fractions import Fraction

from up_stnu.errors import InputError, StnuError
from up_stnu.network.model.settings import Settings
from up_stnu.network.repairs.margin import PRECISION, Extent, largest, margin, slack, stretched
from up_stnu.plans.checking.endings import Controllable, FailsAsWritten, Sampled, Translated, Unknown, Validation
from up_stnu.plans.checking.judging import rejudge
from up_stnu.plans.model.lookup import StepKey, StepLookup
from up_stnu.plans.params.uncertainty import Control, Duration, ranging

BOUNDLESS = 10**60  # steps: a range that can widen by this many is taken to have no limit


def plan_margin(validation: Validation) -> Extent:
    if isinstance(validation, Unknown):
        raise _no_verdict(validation)
    if isinstance(validation, FailsAsWritten | Sampled):
        return None
    translation, settings = validation.translation, validation.request.settings()
    planned, discrete = translation.planned_durations(), translation.rules.discrete

    def holds(steps: int) -> bool:
        bounds = stretched(validation.network, planned, Fraction(steps, PRECISION))
        if discrete:  # as a validation does
            bounds = {
                link: (Fraction(math.ceil(low)), Fraction(math.floor(high))) for link, (low, high) in bounds.items()
            }
        return _holds(validation, {step: ranging(*bounds[link]) for step, link in translation.links.items()}, settings)

    guess = None if translation.trace.varies else margin(validation.network, settings, planned)
    # In discrete time the next factor mostly gives the same whole ranges, which is no reason to search on.
    if discrete and isinstance(guess, Fraction) and holds(int(guess * PRECISION)):
        return guess
    return largest(holds, PRECISION, BOUNDLESS, guess)


def action_slack(validation: Validation, instance: StepKey) -> Extent:
    if isinstance(validation, Unknown):
        raise _no_verdict(validation)
    index = StepLookup(validation.steps).indices(instance)[0]
    if not isinstance(validation, Controllable):
        return None
    translation, settings = validation.translation, validation.request.settings()
    duration = translation.durations[index]
    if duration is None:
        raise InputError(f"{validation.steps[index]} is instantaneous, so it has no duration to stretch")
    if duration.control is Control.CHOSEN:
        return math.inf
    can_guess = duration.control is Control.UNCERTAIN and not translation.trace.varies
    guess = slack(validation.network, settings, translation.links[index]) if can_guess else None
    grid = 1 if translation.rules.discrete else math.lcm(translation.trace.ticks, PRECISION)
    if isinstance(guess, Fraction):
        guess = Fraction(math.floor(guess)) if translation.rules.discrete else guess
        grid = math.lcm(grid, guess.denominator)

    def holds(steps: int) -> bool:
        return _holds(validation, {index: ranging(duration.lower, duration.upper + Fraction(steps, grid))}, settings)

    return largest(holds, grid, BOUNDLESS, guess) or Fraction(0)


def _holds(validation: Translated, ranges: dict[int, Duration], settings: Settings) -> bool:
    return isinstance(rejudge(validation, ranges, settings), Controllable)


def _no_verdict(validation: Unknown) -> StnuError:
    return StnuError(f"the verdict is UNKNOWN: {validation.message}")
