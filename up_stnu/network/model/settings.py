"""How a network is to be checked."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from up_stnu.clock import Clock
from up_stnu.errors import InputError, excerpt
from up_stnu.exact import non_negative

ALGORITHMS = ("rul", "morris", "hunsberger")
BACKENDS = ("auto", "compiled", "python")


class Settings(NamedTuple):
    algorithm: str = "rul"
    reaction_time: Fraction = Fraction(0)
    backend: str = "auto"
    clock: Clock = Clock()

    @staticmethod
    def checked(algorithm: object, reaction_time: object, backend: object, timeout: object) -> Settings:
        """Settings from a user's values. The clock starts now."""
        return Settings(
            one_of("rul" if algorithm is None else algorithm, ALGORITHMS, "algorithm"),
            non_negative(reaction_time, "reaction_time"),
            one_of(backend, BACKENDS, "backend"),
            Clock(None if timeout is None else non_negative(timeout, "timeout")),
        )

    def restarted(self) -> Settings:
        """The same, with the whole time-out ahead again."""
        return self._replace(clock=Clock(self.clock.seconds))


def one_of(value: object, choices: Sequence[str], what: str) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{what} must be one of {', '.join(choices)}, not {excerpt(value)}")
    return value
