"""Results as plain data for JSON. Exact numbers are strings, such as "12.001" and "10/3"."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

from unified_planning.plans import ActionInstance

from up_stnu.exact import in_full
from up_stnu.plans.conflicts.conflict import Conflict
from up_stnu.plans.model.expressions import show_name
from up_stnu.plans.model.steps import ground_name

Record = dict[str, Any]


def attributes(thing: object, *names: str) -> Record:
    return {name: getattr(thing, name) for name in names}


def plain(value: Any) -> Any:
    """With strings for exact numbers and for actions, at any depth."""
    if value is None or isinstance(value, str | int | float):
        return "inf" if value == math.inf else value
    if isinstance(value, dict):
        return {key: plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, ActionInstance):
        return show_name(ground_name(value))
    if isinstance(value, Fraction):
        return in_full(value)
    return plain(attributes(value, "shortfall", "actions", "steps") if isinstance(value, Conflict) else vars(value))
