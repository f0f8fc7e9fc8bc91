"""What a check finds."""

from __future__ import annotations

from dataclasses import dataclass

from up_stnu.network.model.certificate import Certificate


@dataclass(frozen=True)
class Stats:
    """What a check cost. `iterations` counts traversals, and `backend` is the one whose run decided."""

    algorithm: str
    backend: str
    iterations: int
    derived_edges: int
    seconds: float


@dataclass(frozen=True)
class Verdict:
    """A network is controllable just when there is no certificate against it."""

    certificate: Certificate | None
    stats: Stats

    @property
    def controllable(self) -> bool:
        return self.certificate is None

    def __bool__(self) -> bool:
        return self.controllable
