"""Copies of the framework's problems and plans of every class: with some parts swapped, or for another process."""

from __future__ import annotations

import inspect
import io
import pickle
from collections.abc import Callable
from typing import Any, TypeVar

import cloudpickle
from unified_planning.environment import Environment
from unified_planning.model import FNode, SimulatedEffect, Type

from up_stnu.plans.model.nodes import content_of, operands_of

_Thing = TypeVar("_Thing")
_SHARED = (Environment, FNode, Type, SimulatedEffect, type)
_THERE = object()  # stands for the environment that unpacks


def copied(thing: _Thing, swap: Callable[[Any], Any] = lambda part: part) -> _Thing:
    """A deep copy in the same environment, in which each part is replaced by what `swap` gives for it."""
    shared: list[Any] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> int | None:
            new = swap(part)
            if new is part and not isinstance(part, _SHARED) and not inspect.isroutine(part):
                return None
            shared.append(new)
            return len(shared) - 1

    Pickler(file := io.BytesIO()).dump(thing)
    return _loaded(file.getvalue(), shared.__getitem__)


def packed(thing: object) -> bytes:
    """A pickle without the environment, which holds every expression that the process has ever made."""
    _Packer(file := io.BytesIO()).dump(thing)
    return file.getvalue()


def unpacked(data: bytes, environment: Environment) -> Any:
    return _loaded(data, lambda _: environment)


class _Packer(cloudpickle.Pickler):
    """Expressions and types are compared by identity, so the environment at the other end has to make them."""

    def persistent_id(self, part: Any) -> str | None:
        return "environment" if part is _THERE or isinstance(part, Environment) else None

    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, FNode):
            return _node, (_THERE, part.node_type, tuple(operands_of(part)), content_of(part)[2])
        if not isinstance(part, Type) or part.is_time_type():
            return super().reducer_override(part)
        kind: Any = part
        if kind.is_user_type():
            return _type, (_THERE, "UserType", kind.name, kind.father)
        if kind.is_bool_type():
            return _type, (_THERE, "BoolType")
        return _type, (_THERE, "IntType" if kind.is_int_type() else "RealType", kind.lower_bound, kind.upper_bound)


def _node(environment: Environment, *content: Any) -> FNode:
    return environment.expression_manager.create_node(*content)


def _type(environment: Environment, maker: str, *arguments: Any) -> Type:
    return getattr(environment.type_manager, maker)(*arguments)


def _loaded(data: bytes, find: Callable[[Any], Any]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: Any) -> Any:
            return find(key)

    return Unpickler(io.BytesIO(data)).load()
