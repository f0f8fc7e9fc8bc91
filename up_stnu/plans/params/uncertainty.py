"""What is known of each action's duration: the specs that users write, and the range that each step ends up with."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from enum import Enum, auto
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from unified_planning.model import Action
from unified_planning.model.scheduling import Activity
from unified_planning.plans import ActionInstance

from up_stnu.errors import InputError, excerpt, some_of, suggestion
from up_stnu.exact import Exact, exact, non_negative, show
from up_stnu.network.model.distributions import Distribution, Relative, is_distribution, parse
from up_stnu.plans.model.expressions import UNBOUNDED, GroundName
from up_stnu.plans.model.lookup import ProblemLookup
from up_stnu.plans.model.names import NotInProblem, PlacedName, folded_name, split_name
from up_stnu.plans.model.rules import Rules
from up_stnu.plans.model.steps import Instance, Step
from up_stnu.plans.model.trace import Trace
from up_stnu.plans.params.past_runs import few_runs, still_certain

DECLARED, CONTROLLABLE = "declared", "controllable"
EVERY_OTHER = "*"
_FORMS = "write 15..30, -10%..+25%, 20%, +20%, normal(20, 4), declared or controllable"
_FOR_A_TABLE = "for a table, use read_uncertainty(path) or --uncertain-file"
ROUNDED_AWAY = "time is discrete, so rounding to whole numbers leaves no uncertainty"
USUAL_RISK = Fraction(1, 100)
MOST_RISK = 1 - Fraction(1, 10**9)  # floats could not tell a greater one from 1


class Bound(NamedTuple):
    amount: Fraction
    relative: bool  # a factor on the planned duration


Bounded = str | tuple[Bound, Bound]
Spec = Bounded | Distribution | Relative


class Control(Enum):
    """Who settles a duration."""

    UNCERTAIN = auto()
    FIXED = auto()
    CHOSEN = auto()


class Duration(NamedTuple):
    control: Control
    lower: Exact
    upper: Exact
    is_declared: bool = False  # whether the bounds are the domain's
    distribution: Distribution | None = None  # cut off at the bounds; None is uniform

    @property
    def is_endless(self) -> bool:
        return self.distribution is not None and self.upper == UNBOUNDED

    def nearest_to(self, planned: Fraction) -> Fraction:
        return Fraction(min(max(planned, self.lower), self.upper))


def ranging(lower: Exact, upper: Exact) -> Duration:
    return Duration(Control.FIXED if lower == upper else Control.UNCERTAIN, lower, upper)


def pinned(durations: Sequence[Duration | None], lasts: Mapping[int, Exact]) -> list[Duration | None]:
    """With one value for each of these steps, which the executor then no longer chooses."""
    narrowed = list(durations)
    for step, value in lasts.items():
        if duration := durations[step]:
            control = Control.FIXED if duration.control is Control.CHOSEN else duration.control
            narrowed[step] = duration._replace(control=control, lower=value, upper=value)
    return narrowed


def risk_for(given: Fraction | None, steps: Sequence[Step], durations: Sequence[Duration | None]) -> Fraction:
    """The risk to take, which is none if nothing is uncertain."""
    if given:
        return min(given, MOST_RISK) if any(d and d.control is Control.UNCERTAIN for d in durations) else Fraction(0)
    endless = next((index for index, d in enumerate(durations) if d and d.distribution and d.is_endless), None)
    if endless is not None and given is not None:
        raise InputError(f"risk must be above 0, since the distribution of {steps[endless]} has no longest duration")
    return Fraction(0) if endless is None else USUAL_RISK


def parse_specs(uncertain: object) -> dict[Any, Spec]:
    """The `uncertain` param as a mapping to checked specs. Its keys are matched later, against a problem."""
    given = uncertain if isinstance(uncertain, Mapping) else {EVERY_OTHER: uncertain}
    specs = {}
    for key, spec in given.items():
        if not isinstance(key, str | Action | ActionInstance | Activity):
            kinds = "a name, an Action, an ActionInstance or an Activity"
            raise InputError(f"a key of uncertain must be {kinds}, not {excerpt(key)}")
        try:
            specs[key] = _parse_spec(spec)
        except InputError as error:
            name = key.name if isinstance(key, Action | Activity) else key
            raise InputError(f"uncertain{'' if key == EVERY_OTHER else f', for {name}'}: {error}") from None
    return specs


def overlaid(defaults: Mapping[str, str], uncertain: object) -> object:
    """The user's `uncertain` over what a domain implies. A spec for all actions sets the domain's marks aside."""
    if uncertain is None:
        return dict(defaults)
    if not isinstance(uncertain, Mapping) or EVERY_OTHER in uncertain:
        return uncertain
    named = {folded_name(key.name if isinstance(key, Action | Activity) else str(key)) for key in uncertain}
    return {**{name: spec for name, spec in defaults.items() if folded_name(name) not in named}, **uncertain}


def _parse_spec(spec: object) -> Spec:
    if is_distribution(spec):
        return parse(spec)
    if isinstance(spec, str):
        text = spec.strip()
        if text.lower() in (DECLARED, CONTROLLABLE):
            return text.lower()
        if text.endswith("%") and ".." not in text:
            change = exact(text[:-1], "a percentage") / 100
            lower = 1 if text[0] == "+" else max(1 - abs(change), Fraction(0))
            return Bound(Fraction(lower), True), Bound(1 + max(change, Fraction(0)), True)
        spec = text.split("..") if text.count("..") == 1 and "..." not in text else text
    if not isinstance(spec, tuple | list) or len(spec) != 2:
        is_table = isinstance(spec, str | Path) and str(spec).lower().endswith((".csv", ".tsv"))
        raise InputError(f"{excerpt(spec)} is not a range; {_FOR_A_TABLE if is_table else _FORMS}")
    lower_bound, upper_bound = _parse_bound(spec[0], "the lower bound"), _parse_bound(spec[1], "the upper bound")
    if lower_bound.relative == upper_bound.relative and lower_bound.amount > upper_bound.amount:
        raise InputError(f"the range {spec[0]}..{spec[1]} is reversed")
    return lower_bound, upper_bound


def _parse_bound(value: object, what: str) -> Bound:
    if not (isinstance(value, str) and (text := value.strip()).endswith("%")):
        return Bound(non_negative(value, what), False)
    change = exact(text[:-1], what) / 100
    if change and text[0] not in "+-":
        raise InputError(f"{what} {excerpt(text)} needs a sign, as in -10%..+25%")
    if change < -1:
        raise InputError(f"{what} {excerpt(text)} would make the duration negative")
    return Bound(1 + change, True)


class _Own(NamedTuple):
    """An activity that is given as an object. Like an instance, it counts for more than its name."""

    name: str


class Uncertainty:
    """Specs whose keys have been matched to a problem and a plan."""

    def __init__(self, specs: Mapping[Any, Spec], problem: Any, instances: Iterable[Instance]) -> None:
        self._lookup = ProblemLookup(problem, lambda argument: getattr(argument, "name", argument))
        self._in_plan = {instance for instance in instances if isinstance(instance, ActionInstance)}
        self._specs: dict[Any, Spec] = {}
        self._skipped: list[PlacedName] = []
        of_tables = {key: spec for key, spec in specs.items() if isinstance(key, PlacedName)}
        self._logged: dict[Any, Distribution | Relative] = {
            key: spec for key, spec in of_tables.items() if isinstance(spec, Distribution | Relative) and spec.weights
        }
        keys: dict[Any, object] = {}
        for key, spec in specs.items():
            try:
                target = self._target(key)
                if self._specs.setdefault(target, spec) != spec:
                    raise InputError(f"{excerpt(keys[target])} and {excerpt(key)} name one action, but disagree")
            except InputError as error:
                if isinstance(error, NotInProblem) and (key in self._logged or getattr(key, "may_be_total", False)):
                    self._skipped.append(key)
                    continue
                raise InputError(f"{key.place if isinstance(key, PlacedName) else 'uncertain'}: {error}") from None
            keys.setdefault(target, key)
        if self._skipped and not any(isinstance(key, PlacedName) for key in keys.values()):
            first, names = self._skipped[0], some_of([excerpt(key) for key in self._skipped], 3)
            hint = suggestion(split_name(first)[0], self._lookup.actions.known) * (split_name(first)[1] is None)
            raise InputError(f"{first.place}: no row of the table applies, since the problem has no {names}{hint}")

    def spec_of(self, step: Step) -> Spec:
        if (specs := self._specs).keys() <= {None}:
            return specs.get(None, DECLARED)
        own = specs.get(step.instance if isinstance(step.instance, ActionInstance) else _Own(step.name[0]))
        return own or specs.get(step.name) or self.spec_of_action(step.name[0])

    def spec_of_action(self, name: str) -> Spec:
        return self._specs.get(name) or self._specs.get(None, DECLARED)

    def range_of(self, step: Step, judged: Duration | None) -> Bounded:
        """The step's spec, with the range that was `judged` in place of a distribution."""
        spec = self.spec_of(step)
        if not isinstance(spec, Distribution | Relative):
            return spec
        assert judged
        unit = step.duration if isinstance(spec, Relative) else None
        lower, upper = (Bound(Fraction(end) / (unit or 1), bool(unit)) for end in (judged.lower, judged.upper))
        return lower, upper

    def durations(self, trace: Trace, rules: Rules) -> list[Duration | None]:
        """The duration of each step, or None for an instantaneous one."""
        durations: list[Duration | None] = []
        known: dict[Hashable, Duration] = {}
        for step, domain in zip(trace.steps, trace.domain_durations, strict=True):
            if step.duration is None or domain is None:
                durations.append(None)
                continue
            spec = self.spec_of(step)
            key = id(spec), step.duration.as_integer_ratio(), type(spec) is str and (id(domain), step.events)
            durations.append(known.get(key) or known.setdefault(key, duration_of(spec, step, domain, rules)))
        return durations

    def rounded_away(self, trace: Trace, rules: Rules, durations: Sequence[Duration | None]) -> list[str]:
        """A warning, if some of the `durations` are certain only because time is discrete."""
        if Control.FIXED not in [duration.control for duration in durations if duration]:
            return []
        unrounded = self.durations(trace, rules._replace(discrete=False))
        lost = [
            f"{show(given.lower)}..{show(given.upper)} for {step}"
            for step, given, kept in zip(trace.steps, unrounded, durations, strict=True)
            if given and kept and given.control is Control.UNCERTAIN and kept.control is Control.FIXED
        ]
        remedy = "use a finer unit of time, or set the problem's discrete_time to False"
        return [f"{ROUNDED_AWAY} in {some_of(lost)}; {remedy}"] if lost else []

    def table_warnings(self, trace: Trace, durations: Sequence[Duration | None], risk: Fraction | None) -> list[str]:
        """The rows that are skipped, and where a log says little or nothing."""
        names = some_of([excerpt(key) for key in self._skipped])
        said = [f"{key.place}: rows are skipped for what this problem lacks: {names}" for key in self._skipped[:1]]
        if self._logged:
            used = {id(self.spec_of(step)) for step in trace.steps}
            runs = {key: int(sum(spec.weights)) for key, spec in self._logged.items() if id(spec) in used}
            fixed = [(step, d.control is Control.FIXED) for step, d in zip(trace.steps, durations, strict=True) if d]
            said += [*still_certain(fixed), *few_runs(runs, risk)]
        return said

    def _target(self, key: Any) -> ActionInstance | _Own | GroundName | str | None:
        actions = self._lookup.actions
        if isinstance(key, Activity):
            return _Own(actions.find(key.name).name)
        if isinstance(key, Action):
            return actions.find(key.name).name
        if key in self._in_plan:
            return key
        words: Sequence[str] | None
        if isinstance(key, ActionInstance):  # an equal instance stands for its ground name
            name, words = key.action.name, list(map(str, key.actual_parameters))
        elif key.strip() == EVERY_OTHER:
            return None
        else:
            name, words = (key, None) if key in actions.known else split_name(key)
        if words is None:
            return actions.find(name).name
        action, arguments = self._lookup.ground([name, *words])
        return action.name, arguments


def duration_of(spec: Spec, step: Step, domain: tuple[Exact, Exact], rules: Rules) -> Duration:
    """What `spec` makes of a durative step, whose duration the domain puts in the interval `domain`."""
    assert step.duration is not None
    if isinstance(spec, str):
        return _from_domain(spec, step, step.duration, domain, rules)._replace(is_declared=True)
    if isinstance(spec, Distribution | Relative):
        try:
            return _distributed(spec.about(step.duration) if isinstance(spec, Relative) else spec, rules)
        except InputError as error:
            raise InputError(f"uncertain, for {step}: {error}") from None
    lower, upper = (bound.amount * step.duration if bound.relative else bound.amount for bound in spec)
    if lower > upper or (rules.discrete and math.ceil(lower) > upper):
        fault = "is reversed" if lower > upper else "holds no whole number, although time is discrete"
        raise InputError(f"uncertain: the range of {step} comes to {show(lower)}..{show(upper)}, which {fault}")
    return ranging(math.ceil(lower), math.floor(upper)) if rules.discrete else ranging(lower, upper)


def _distributed(distribution: Distribution, rules: Rules) -> Duration:
    """In discrete time, a duration is rounded to the nearest whole number."""
    lower, upper = (
        UNBOUNDED if end is None else math.floor(end + Fraction(1, 2)) if rules.discrete else end
        for end in distribution.support
    )
    return ranging(lower, upper)._replace(distribution=distribution if lower < upper else None)


def _from_domain(spec: str, step: Step, planned: Fraction, domain: tuple[Exact, Exact], rules: Rules) -> Duration:
    lower, upper = domain
    if upper == UNBOUNDED:  # no executor can count on an end that may never come, so it must be the one to choose it
        spec = CONTROLLABLE
    # An executor keeps clear of an open end. Nature can come as close to it as it likes, unless time is discrete.
    if lower != upper and (spec == CONTROLLABLE or rules.discrete):
        lower, upper = rules.closed(step.events.duration, lower, upper)
    if domain[0] == domain[1] or lower > upper:
        return Duration(Control.FIXED, planned, planned)
    if spec == CONTROLLABLE:
        return Duration(Control.CHOSEN, max(0, min(lower, planned)), max(upper, planned))
    return ranging(max(0, lower), max(0, upper))
