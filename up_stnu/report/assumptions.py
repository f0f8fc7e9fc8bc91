"""What a verdict rests on, for a reader who has only the page."""

from __future__ import annotations

from unified_planning.plans import ActionInstance

from up_stnu.exact import Exact, show
from up_stnu.network.model.distributions import Distribution, Relative
from up_stnu.plans.checking.endings import Translated, Validation
from up_stnu.plans.model.expressions import show_name
from up_stnu.plans.model.steps import ground_name
from up_stnu.plans.params.uncertainty import CONTROLLABLE, DECLARED, EVERY_OTHER, Bound, Spec

_WORDS = {DECLARED: "any that the domain allows", CONTROLLABLE: "chosen by the executor, within the domain's bounds"}


def assumptions_of(validation: Validation) -> list[tuple[str, str]]:
    """The params that bear on the verdict, and then the spec of each duration."""
    options, judged = validation.request.options, validation if isinstance(validation, Translated) else None
    params = {
        "deadline": options.deadline,
        "risk": judged.odds.risk if judged and judged.odds else None,
        "proof": options.given.get("proof"),
        "starts": options.starts,
        "epsilon": judged.translation.rules.epsilon if judged else options.epsilon,
        "time": "discrete" if judged and judged.translation.rules.discrete else None,
        "reaction time": options.checking.reaction_time or None,
        "tolerance": options.tolerance if "tolerance" in options.given else None,
        "retime": options.retime or None,
        "strict": "yes" if options.strict else None,
    }
    rows = [(name, show(v) if isinstance(v, Exact) else v) for name, v in params.items() if v is not None]
    named = [(f"duration of {_name(key)}", _worded(spec)) for key, spec in options.specs.items() if key != EVERY_OTHER]
    others = _worded(options.specs.get(EVERY_OTHER, DECLARED))
    return [*rows, *named, ("every other duration" if named else "every duration", others)]


def has_distributions(validation: Validation) -> bool:
    if not isinstance(validation, Translated):
        return False
    stated = validation.odds.stated if validation.odds else validation.translation.durations
    return any(duration and duration.distribution for duration in stated)


def _name(key: object) -> str:
    return show_name(ground_name(key)) if isinstance(key, ActionInstance) else str(getattr(key, "name", key))


def _worded(spec: Spec) -> str:
    if isinstance(spec, str):
        return _WORDS[spec]
    return str(spec) if isinstance(spec, Distribution | Relative) else " to ".join(map(_bound, spec))


def _bound(bound: Bound) -> str:
    if not bound.relative:
        return show(bound.amount)
    change = (bound.amount - 1) * 100
    return f"{show(abs(change))}% {'longer' if change > 0 else 'shorter'}" if change else "as planned"
