"""What a check returns, and the further questions that can be put to it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

from up_stnu.errors import InputError, excerpt
from up_stnu.exact import Number, exact
from up_stnu.network.certificate import Certificate
from up_stnu.network.settings import Settings
from up_stnu.network.stnu import Point, Stnu

if TYPE_CHECKING:
    from up_stnu.network.dispatch import Dispatcher


@dataclass(frozen=True)
class Stats:
    """What a check cost. `iterations` counts traversals, and `backend` is the one whose run decided."""

    algorithm: str
    backend: str
    iterations: int
    derived_edges: int
    seconds: float


class Outcome:
    """`controllable` is None after a time-out. When it is False, `certificate` is the proof.

    The methods do their work when called, each with the check's time-out afresh, and raise `StnuError` past it.
    """

    def __init__(
        self, controllable: bool | None, certificate: Certificate | None, stats: Stats, net: Stnu, settings: Settings
    ) -> None:
        self.controllable, self.certificate, self.stats = controllable, certificate, stats
        self._net, self._size, self._settings = net, repr(net), settings

    def dispatcher(self) -> Dispatcher:
        """A new execution of a controllable network, with every point as early as is safe."""
        from up_stnu.network.dispatch import Dispatcher
        from up_stnu.network.strategy import Strategy

        return Dispatcher(Strategy(*self._checked()))

    def fixed_schedule(self) -> dict[Point, Fraction] | None:
        """The earliest times for the executor's points that work in every outcome, or None."""
        from up_stnu.network.strong import fixed_schedule

        return fixed_schedule(*self._checked())

    def margin(self, planned: Mapping[Point, Number] | None = None) -> Fraction | float | None:
        """The largest factor by which every link can be stretched about its planned duration, at most 1/1000 short.

        `planned` is by contingent point, and defaults to the middle of the range. The answer is `math.inf` if nothing
        can break the network, and None if even the planned durations do.
        """
        from up_stnu.network.margin import margin

        given = {
            self._link_index(point): exact(value, "a planned duration") for point, value in (planned or {}).items()
        }
        centres = [given.get(i, (link.lower + link.upper) / 2) for i, link in enumerate(self._net.links)]
        return margin(*self._checked(), centres)

    def slack(self, contingent: Point) -> Fraction | float | None:
        """How much further one link's upper bound can rise: `math.inf` for any amount, None if it fails already."""
        from up_stnu.network.margin import slack

        return slack(*self._checked(), self._link_index(contingent))

    def narrowing(self) -> dict[Point, tuple[Fraction, Fraction]] | None:
        """Narrower bounds, by contingent point, that make the network controllable and lose little; or None."""
        from up_stnu.network.narrowing import narrowing

        bounds = narrowing(*self._checked())
        return None if bounds is None else {self._net._link(link).contingent: pair for link, pair in bounds.items()}

    def __bool__(self) -> bool:
        return self.controllable is True

    def __str__(self) -> str:
        if self.controllable is None:
            return "unknown: the time-out ran out"
        return "controllable" if self.controllable else f"not controllable, by {self.certificate}"

    def __repr__(self) -> str:
        return f"<Outcome: controllable={self.controllable}, {self.stats}>"

    def _checked(self) -> tuple[Stnu, Settings]:
        # A network can only grow, so its size tells whether it is still the one that was checked.
        if repr(self._net) != self._size:
            raise InputError("the network has changed since it was checked; check it again")
        return self._net, self._settings.restarted()._replace(algorithm="rul")

    def _link_index(self, contingent: Point) -> int:
        if self._net._index.get(contingent) not in self._net._link_root:
            raise InputError(f"no link ends in {excerpt(contingent)}")
        return self._net._contingents.index(self._net._index[contingent])
