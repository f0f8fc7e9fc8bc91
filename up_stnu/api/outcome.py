"""The check, and the further questions that can be put to its outcome.

Those are imported when they are asked, since that takes longer than most checks do.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, overload

from up_stnu.api.stnu import Stnu
from up_stnu.clock import OutOfTime
from up_stnu.errors import InputError, excerpt
from up_stnu.exact import Number, exact
from up_stnu.network.algorithms.backend import backend_of
from up_stnu.network.checking.check import decide
from up_stnu.network.model.arrays import Arrays, Point
from up_stnu.network.model.settings import Settings
from up_stnu.network.model.verdict import Stats

if TYPE_CHECKING:
    from up_stnu.network.execution.best_effort import BestEffortDispatcher, Prepared
    from up_stnu.network.execution.chance import Chance
    from up_stnu.network.execution.dispatch import Dispatcher


def check(
    net: Stnu,
    algorithm: str | None = None,
    *,
    reaction_time: Number = 0,
    timeout: Number | None = None,
    backend: str = "auto",
) -> Outcome:
    """Decide whether `net` is dynamically controllable.

    `algorithm` is ``"rul"`` (the fastest, and the default), ``"morris"`` or ``"hunsberger"``. The executor learns of a
    contingent point `reaction_time` after it happens. `timeout` is in seconds, and ``backend="python"`` runs the
    checker uncompiled.

    >>> net = Stnu()
    >>> net.add_link("A", 5, 10, "C")
    >>> net.add_constraint("A", "C", upper=8)
    >>> outcome = check(net)
    >>> outcome.controllable, outcome.certificate.length, outcome.certificate.verify(net)
    (False, Fraction(-2, 1), True)
    """
    if not isinstance(net, Stnu):
        raise InputError(f"check takes an Stnu, not {type(net).__name__}; read_network reads one from a file")
    return Outcome(net.arrays, Settings.checked(algorithm, reaction_time, backend, timeout))


class Outcome:
    """`controllable` is None after a time-out. When it is False, `certificate` is the proof.

    The methods do their work when called, each with the check's time-out afresh, and raise `StnuError` past it.
    """

    def __init__(self, net: Arrays, settings: Settings) -> None:
        self.controllable: bool | None
        began = time.perf_counter()
        try:
            verdict = decide(net, settings)
            self.controllable, self.certificate, self.stats = verdict.controllable, verdict.certificate, verdict.stats
        except OutOfTime:
            self.controllable, self.certificate = None, None
            self.stats = Stats(settings.algorithm, backend_of(settings), 0, 0, time.perf_counter() - began)
        self._net, self._size, self._settings = net, net.size, settings
        self._prepared: Prepared | None = None

    @overload
    def dispatcher(self, best_effort: Literal[False] = False) -> Dispatcher: ...
    @overload
    def dispatcher(self, best_effort: Literal[True]) -> BestEffortDispatcher: ...
    def dispatcher(self, best_effort: bool = False) -> Dispatcher | BestEffortDispatcher:
        """A new execution of a controllable network, with every point as early as is safe.

        With `best_effort`, of any network: it takes late starts and durations outside their ranges, and goes on.
        """
        from up_stnu.network.execution.best_effort import BestEffortDispatcher
        from up_stnu.network.execution.dispatch import Dispatcher
        from up_stnu.network.execution.strategy import strategy_for

        if best_effort:
            return BestEffortDispatcher(self._prepare())
        return Dispatcher(strategy_for(*self._checked()), self._settings)

    def chance(self, runs: int = 1000, seed: int | None = 0) -> Chance[Point]:
        """How often best-effort execution succeeds, with durations drawn from the links' distributions."""
        from up_stnu.network.execution.chance import best_effort_runs, chance_of
        from up_stnu.network.risk.durations import Durations

        net, settings = self._checked()
        prepared, ends = self._prepare(), [link.contingent for link in net.links]
        return chance_of(prepared, best_effort_runs(prepared, Durations(net), runs, seed, settings.clock), ends)

    def fixed_schedule(self) -> dict[Point, Fraction] | None:
        """The earliest times for the executor's points that work in every outcome, or None."""
        from up_stnu.network.execution.strong import fixed_schedule

        return fixed_schedule(*self._checked())

    def margin(self, planned: Mapping[Point, Number] | None = None) -> Fraction | float | None:
        """The largest factor by which every link can be stretched about its planned duration, at most 1/1000 short.

        `planned` is by contingent point, and defaults to the middle of the range. The answer is `math.inf` if nothing
        can break the network, and None if even the planned durations do.
        """
        from up_stnu.network.repairs.margin import margin

        given = {
            self._link_index(point): exact(value, "a planned duration") for point, value in (planned or {}).items()
        }
        centres = [given.get(i, (link.lower + link.upper) / 2) for i, link in enumerate(self._net.links)]
        return margin(*self._checked(), centres)

    def slack(self, contingent: Point) -> Fraction | float | None:
        """How much further one link's upper bound can rise: `math.inf` for any amount, None if it fails already."""
        from up_stnu.network.repairs.margin import slack

        return slack(*self._checked(), self._link_index(contingent))

    def narrowing(self) -> dict[Point, tuple[Fraction, Fraction]] | None:
        """Narrower bounds, by contingent point, that make the network controllable and lose little; or None."""
        from up_stnu.network.repairs.narrowing import narrowing

        bounds, is_cut_short = narrowing(*self._checked())
        if is_cut_short:
            warnings.warn("the search reached its limit, so a better narrowing may exist", RuntimeWarning, stacklevel=2)
        return None if bounds is None else {self._net.link(link).contingent: pair for link, pair in bounds.items()}

    def __bool__(self) -> bool:
        return self.controllable is True

    def __str__(self) -> str:
        if self.controllable is None:
            return "unknown: the time-out ran out"
        return "controllable" if self.controllable else f"not controllable, by {self.certificate}"

    def __repr__(self) -> str:
        return f"<Outcome: controllable={self.controllable}, {self.stats}>"

    def _prepare(self) -> Prepared:
        from up_stnu.network.execution.preparation import prepare

        checked = self._checked()
        self._prepared = self._prepared or prepare(*checked)
        return self._prepared

    def _checked(self) -> tuple[Arrays, Settings]:
        # A network can only grow, so its size tells whether it is still the one that was checked.
        if self._net.size != self._size:
            raise InputError("the network has changed since it was checked; check it again")
        return self._net, self._settings.restarted()._replace(algorithm="rul")

    def _link_index(self, contingent: Point) -> int:
        link = self._net.link_ending.get(self._net.index.get(contingent, -1))
        if link is None:
            raise InputError(f"no link ends in {excerpt(contingent)}")
        return link
