"""Dataclasses that are quick to define, for the modules that every rank loads at its start."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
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
    importing NumPy. A record compiles `__init__`, and shares the others.
    """
    for name, method in (("__eq__", _equal), ("__hash__", _hash), ("__repr__", _describe)):
        if name not in vars(cls):
            setattr(cls, name, method)
    cls.__doc__ = cls.__doc__ or cls.__name__  # or one is made from the signature, slowly
    dataclass(cls, eq=False, repr=False)
    return cls


def _compared(self: Any) -> tuple[object, ...]:
    return tuple(getattr(self, part.name) for part in fields(self) if part.compare)


def _equal(self: object, other: object) -> Any:
    return _compared(self) == _compared(other) if type(self) is type(other) else NotImplemented


def _hash(self: object) -> int:
    return hash(_compared(self))


def _describe(self: Any) -> str:
    shown = (f"{part.name}={getattr(self, part.name)!r}" for part in fields(self) if part.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"
