"""Makes the engines known to the framework."""

from __future__ import annotations

from unified_planning.environment import Environment, get_environment

_VALIDATORS = {"stnu": "StnuValidator", "stnu-morris": "MorrisValidator", "stnu-hunsberger": "HunsbergerValidator"}


def register(environment: Environment | None = None) -> None:
    """Let the engines be chosen by name in `environment`, by default the global one. It is safe to call this again.

    The engine that the framework picks when no name is given stays the same.
    """
    factory = get_environment(environment).factory
    preferences = list(factory.preference_list)
    for name, class_name in _VALIDATORS.items():
        if name not in factory.engines:
            factory.add_engine(name, "up_stnu.engines", class_name)
    factory.add_meta_engine("stnu", "up_stnu.engines", "RobustPlanner")
    factory.preference_list = preferences
