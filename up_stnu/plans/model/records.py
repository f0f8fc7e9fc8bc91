"""A quick way to make the named tuples that a long plan has millions of."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

_Record = TypeVar("_Record")

record: Callable[[type[_Record], tuple[Any, ...]], _Record] = tuple.__new__  # type: ignore[assignment]
"""``record(Moment, (5, 1, 0))`` is ``Moment(5, 1, 0)`` at a third of the cost. Give every field: nothing is checked."""
