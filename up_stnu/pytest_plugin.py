"""Fixtures for pytest, which loads this module at start-up: it imports nothing heavy until one is used."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from unified_planning.engines import Engine

__all__ = ["stnu_params", "stnu_validator"]


@pytest.fixture
def stnu_params() -> dict[str, Any]:
    """The params of `stnu_validator`. Override or parametrize this fixture to set them."""
    return {}


@pytest.fixture
def stnu_validator(stnu_params: dict[str, Any]) -> Iterator[Engine]:
    """The plan validator ``stnu``, registered in unified-planning's global environment."""
    from unified_planning.environment import get_environment

    from up_stnu.engines.registration import register

    register()
    with get_environment().factory.PlanValidator(name="stnu", params=stnu_params) as validator:
        yield validator
