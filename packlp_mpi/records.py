"""Dataclasses that are quick to define, for the modules that every rank loads at its start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

_Class = TypeVar("_Class", bound=type)

if TYPE_CHECKING:
    from typing_extensions import dataclass_transform
else:

    def dataclass_transform(**_: object) -> Any:
        return lambda decorator: decorator


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(cls: _Class) -> _Class:
    """Like `dataclass(frozen=True)`, but it is the type checker that forbids changes.

    A frozen dataclass compiles six methods at import, which for all of packlp's would take longer than
    importing NumPy. A record compiles none.
    """
    for name, method in (("__eq__", _equal), ("__hash__", _hash), ("__repr__", _describe)):
        if name not in vars(cls):
            setattr(cls, name, method)
    cls.__doc__ = cls.__doc__ or cls.__name__  # or one is made from the signature, slowly
    dataclass(cls, init=False, eq=False, repr=False)
    setattr(cls, "__init__", _initialiser(cls))  # noqa: B010
    return cls


def _initialiser(cls: type) -> Callable[..., None]:
    parts = fields(cls)
    names = [part.name for part in parts]
    defaults = {part.name: part.default for part in parts if part.default is not MISSING}
    factories = {part.name: part.default_factory for part in parts if part.default_factory is not MISSING}
    known, finish = set(names), getattr(cls, "__post_init__", None)

    def initialise(self: Any, /, *values: object, **named: object) -> None:
        own = self.__dict__
        own.update(defaults)
        own.update(zip(names, values, strict=False), **named)
        for name in factories.keys() - own.keys() if factories else ():
            own[name] = factories[name]()
        if own.keys() != known or len(values) > len(names):
            raise TypeError(f"{cls.__name__} takes {', '.join(names)}")
        if finish:
            finish(self)

    return initialise


def _compared(self: Any) -> tuple[object, ...]:
    return tuple(getattr(self, part.name) for part in fields(self) if part.compare)


def _equal(self: object, other: object) -> Any:
    return _compared(self) == _compared(other) if type(self) is type(other) else NotImplemented


def _hash(self: object) -> int:
    return hash(_compared(self))


def _describe(self: Any) -> str:
    shown = (f"{part.name}={getattr(self, part.name)!r}" for part in fields(self) if part.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"
