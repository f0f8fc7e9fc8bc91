"""From a replayed plan and the ranges of its durations to a verdict."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from up_stnu.clock import OutOfTime
from up_stnu.errors import some_of
from up_stnu.exact import show
from up_stnu.network.checking.check import decide, earliest_guarantee
from up_stnu.network.model.arrays import Edge
from up_stnu.network.model.settings import Settings
from up_stnu.plans.checking.endings import (
    Breached,
    Conflicted,
    Controllable,
    Late,
    Request,
    Translated,
    Undecided,
)
from up_stnu.plans.checking.search import Decided, search
from up_stnu.plans.checking.shortfall import critical_chain, tie_in
from up_stnu.plans.model.expressions import UNBOUNDED
from up_stnu.plans.model.trace import Replayed, Role, Trace
from up_stnu.plans.params.options import Options
from up_stnu.plans.params.uncertainty import Duration
from up_stnu.plans.translation.causes import Limit, Timing
from up_stnu.plans.translation.stated import within_stated
from up_stnu.plans.translation.translation import HORIZON, ORIGIN_NAME, Translation, Translator
from up_stnu.plans.values.variation import Breach, Unsure, Variation, vary

NOTHING_UNCERTAIN = "no duration in this"  # how that warning begins


def judge(request: Request, replayed: Replayed, durations: list[Duration | None], settings: Settings) -> Translated:
    """A time-out raises `OutOfTime` until there is a network, and is `Undecided` from then on."""
    options, clock = request.options, settings.clock
    durations = within_stated(replayed.script, durations) if replayed.trace.varies else durations
    variation = vary(replayed, durations, options, clock)
    translator, fault = Translator(replayed, variation, options, clock), variation.fault
    first, decided = translator.first, partial(_decide, request, settings)
    if isinstance(fault, Breach):
        return Breached(request, first, _warnings(request, first), fault)
    try:
        ending = search(translator, decided, settings)
        # A conflict stands whatever the values do, unless it is owed to the ties that were made for their sake.
        if isinstance(ending, Conflicted) and (fault := _owed_to_ties(ending)):
            untied = search(Translator(replayed, _without_ties(variation), options, clock), decided, settings)
            if isinstance(untied, Conflicted):
                return untied
    except OutOfTime:
        return Undecided(request, first, _warnings(request, first), out_of_time(options))
    if not fault:
        return ending
    names = some_of([str(replayed.trace.steps[step]) for step in sorted(fault.steps)])
    message = f"{worded_doubt(fault, replayed.trace)}\n\nFor a verdict, make these certain, with the spec 0%: {names}."
    return Undecided(request, ending.translation, ending.warnings, message)


def _owed_to_ties(ending: Conflicted) -> Unsure | None:
    tie, tags = tie_in(ending.certificate), [edge.tag for edge in ending.certificate.edges]
    lasting = {tag.step for tag in tags if isinstance(tag, Timing) and tag.limit is Limit.LASTS}
    steps = {step for step in ending.translation.links if step in lasting}
    return Unsure(tie.subject, None, steps) if tie and steps else None


def _without_ties(variation: Variation) -> Variation:
    lags = [lag for lag in variation.trace.lags if lag.later.role is not Role.IN_STEP]
    return variation._replace(trace=replace(variation.trace, lags=lags))


def worded_doubt(unsure: Unsure, trace: Trace) -> str:
    subject = "what a simulated effect reads" if unsure.expression is None else trace.show_expression(unsure.expression)
    where = f", at {trace.show_event(unsure.moment)}," if unsure.moment else ""
    doubt = f"{subject}{where} depends on durations in a way that can be shown neither safe nor broken."
    return f"{doubt} {unsure.limit}".rstrip()


def rejudge(validation: Translated, changes: Mapping[int, Duration], settings: Settings) -> Translated:
    """The ending if some steps had other ranges. The plan is not replayed, but its orderings are chosen afresh."""
    translation = validation.translation
    durations = [changes.get(step, duration) for step, duration in enumerate(translation.durations)]
    ending = judge(validation.request, translation, durations, settings)
    settings.clock.check()
    return ending


def _decide(request: Request, settings: Settings, translation: Translation) -> Decided:
    """`rul` gives the makespan and the conflict. Another algorithm, if chosen, gives the verdict and the stats."""
    deadline, warnings = request.options.deadline, _warnings(request, translation)
    verdict, makespan = earliest_guarantee(translation.open_network, HORIZON, settings)
    in_time = makespan is not None and (deadline is None or makespan <= deadline)
    stats = verdict.stats
    if settings.algorithm != "rul":
        chosen = decide(translation.network(deadline), settings)
        assert chosen.controllable == in_time, "the algorithms must agree"
        stats = chosen.stats
    if makespan is None:
        assert verdict.certificate
        return Conflicted(request, translation, warnings, stats, verdict.certificate)
    if deadline is None or in_time:
        return Controllable(request, translation, warnings, stats, makespan)
    due = Edge(ORIGIN_NAME, HORIZON, deadline, Timing(Limit.DEADLINE))
    certificate = critical_chain(translation.open_network, [due], makespan - deadline, settings)
    assert certificate, "the guaranteed makespan must be the least"
    return Late(request, translation, warnings, stats, certificate, makespan)


def _warnings(request: Request, translation: Translation) -> tuple[str, ...]:
    warnings = list(translation.trace.warnings)
    if not translation.links:
        cause = f"{NOTHING_UNCERTAIN} {request.words.plan} is uncertain"
        is_classical = all(step.duration is None for step in translation.trace.steps)
        hint = f"it has no {request.words.action} that takes time" if is_classical else "see the param 'uncertain'"
        warnings.append(f"{cause}, so it was checked only as written; {hint}")
    if request.problem.epsilon == 0 and request.options.epsilon is None:
        cause = "the problem's epsilon is 0, but an effect must come before the condition that needs it"
        warnings.append(f"{cause}; {show(translation.rules.epsilon)} is used")
    domains = zip(translation.trace.steps, translation.trace.domain_durations, translation.durations, strict=True)
    if endless := next((s for s, ends, d in domains if ends and d and d.is_declared and ends[1] == UNBOUNDED), None):
        warnings.append(f"the domain gives {endless} no longest duration, so it is taken as controllable")
    for counter in translation.cut_short:
        warnings.append(f"{counter} has too many over-all conditions to chain it for each, so fewer orderings may do")
    return tuple(warnings)


def out_of_time(options: Options) -> str:
    return f"the time-out of {show(options.timeout or 0)} s ran out"
