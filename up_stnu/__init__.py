"""up-stnu: does a temporal plan survive uncertain durations?

Names load on first use, so that work on networks alone never imports unified-planning.
"""

from __future__ import annotations

import pkgutil
from typing import TYPE_CHECKING, Any

from up_stnu.errors import ExecutionError, InputError, InputWarning, MissingExtraError, StnuError

if TYPE_CHECKING:
    from up_stnu.api import generators
    from up_stnu.api.batch import validate_folder
    from up_stnu.api.network_files import read_network, write_network
    from up_stnu.api.outcome import check
    from up_stnu.api.result import validate
    from up_stnu.api.stnu import Stnu
    from up_stnu.engines.registration import register
    from up_stnu.network.execution.situation import Progress
    from up_stnu.plans.reading.plan_file import read_plan
    from up_stnu.plans.reading.problem_file import read_marked_problem, read_problem
    from up_stnu.plans.reading.table_file import read_uncertainty

__all__ = [
    "ExecutionError",
    "InputError",
    "InputWarning",
    "MissingExtraError",
    "Progress",
    "Stnu",
    "StnuError",
    "check",
    "generators",
    "read_marked_problem",
    "read_network",
    "read_plan",
    "read_problem",
    "read_uncertainty",
    "register",
    "validate",
    "validate_folder",
    "write_network",
]

_HOMES = {
    "Progress": "network.execution.situation:Progress",
    "Stnu": "api.stnu:Stnu",
    "check": "api.outcome:check",
    "generators": "api.generators:",
    "read_marked_problem": "plans.reading.problem_file:read_marked_problem",
    "read_network": "api.network_files:read_network",
    "read_plan": "plans.reading.plan_file:read_plan",
    "read_problem": "plans.reading.problem_file:read_problem",
    "read_uncertainty": "plans.reading.table_file:read_uncertainty",
    "register": "engines.registration:register",
    "testing": "testing:",
    "validate": "api.result:validate",
    "validate_folder": "api.batch:validate_folder",
    "write_network": "api.network_files:write_network",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = pkgutil.resolve_name(f"{__name__}.{_HOMES[name]}")
    return value


def __dir__() -> list[str]:
    return sorted(__all__)
