"""Copies of the framework's problems and plans of every class: with some parts swapped, or for another process."""

from __future__ import annotations

import inspect
import io
import pickle
from collections.abc import Callable
from operator import attrgetter
from typing import Any, TypeVar

import cloudpickle
from unified_planning.environment import Environment
from unified_planning.model import FNode, SimulatedEffect, Type

from up_stnu.plans.model.nodes import content_of, operands_of

_Thing = TypeVar("_Thing")
_SHARED = (Environment, FNode, Type, SimulatedEffect, type)


def copied(thing: _Thing, swap: Callable[[Any], Any] = lambda part: part) -> _Thing:
    """A deep copy in the same environment, in which each part is replaced by what `swap` gives for it."""
    shared: list[Any] = []

    def place_of(part: Any) -> int | None:
        new = swap(part)
        if new is part and not isinstance(part, _SHARED) and not inspect.isroutine(part):
            return None
        shared.append(new)
        return len(shared) - 1

    return _loaded(packed(thing, place_of), shared.__getitem__)


def _recipe(part: Any) -> tuple[Any, ...] | None:
    """Expressions and types are compared by identity, so the environment at the other end has to make them: this
    is its method for that, and the arguments. The environment itself holds all that were ever made, and stays here."""
    if isinstance(part, FNode):
        return "expression_manager.create_node", part.node_type, tuple(operands_of(part)), content_of(part)[2]
    if not isinstance(part, Type) or part.is_time_type():
        return () if isinstance(part, Environment) else None
    kind: Any = part
    if kind.is_user_type():
        return "type_manager.UserType", kind.name, kind.father
    if kind.is_bool_type():
        return ("type_manager.BoolType",)
    return f"type_manager.{'IntType' if kind.is_int_type() else 'RealType'}", kind.lower_bound, kind.upper_bound


def packed(thing: object, key_of: Callable[[Any], Any] = _recipe) -> bytes:
    """A pickle in which each part that has a key is only named by it."""

    class Pickler(cloudpickle.Pickler):
        persistent_id = staticmethod(key_of)

    Pickler(file := io.BytesIO()).dump(thing)
    return file.getvalue()


def unpacked(data: bytes, environment: Environment) -> Any:
    return _loaded(data, lambda recipe: attrgetter(recipe[0])(environment)(*recipe[1:]) if recipe else environment)


def _loaded(data: bytes, find: Callable[[Any], Any]) -> Any:
    class Unpickler(pickle.Unpickler):
        persistent_load = staticmethod(find)

    return Unpickler(io.BytesIO(data)).load()
