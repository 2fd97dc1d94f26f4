"""What makes a function a call for Python users: its keywords on show, and messages in Python's spelling."""

from __future__ import annotations

import functools
import inspect
import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar

from ..model.errors import InputError
from ..model.solution import Solution

P = ParamSpec("P")
T = TypeVar("T")

# Text in quotes is the user's own, and is passed over. An option's value is quoted, a number, a placeholder
# in capitals, or a mark.
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
_FLAG = re.compile(
    rf"{_QUOTED}|(?P<verb>\b(?:with|give|pass|use) )?(?<![^\s(])--(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w/]|\.\w)"
    rf"(?: (?P<value>{_QUOTED}|[A-Z\d](?:[\w=%+<>-]|\.\w)*|theory\b|[.,](?= |$)))?"
)
_OUTPUT = re.compile(r" -o (\w+\.\w+)")
_COLUMNS_AT_END = re.compile(rf"(?: --[a-z]+-column (?:{_QUOTED}|[^\s'\"]+))+$")
_IS_LITERAL = re.compile(rf"{_QUOTED}|[A-Z]+|[\d.]+\d*(?:e[+-]?\d+)?(?<!^\.)")
_TURNED_OFF = {"no_refine": "refine=False", "no_crossover": "crossover=False"}
_switches = {"integer", "relax"}  # the keywords that take True; `python_call` adds those that it sees


def python_call(*more_keywords: type) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Decorate a public function. `more_keywords` are the `TypedDict`s that its `**keywords` stand for."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(function)
        def call(*arguments: P.args, **keywords: P.kwargs) -> T:
            try:
                result: T = _for_caller(function(*arguments, **keywords))
            except InputError as error:
                error.args = (with_keywords(str(error)),)
                raise
            return result

        signature = _expanded(inspect.signature(function), more_keywords)
        _switches.update(name for name, each in signature.parameters.items() if each.default is False)
        call.__signature__ = signature  # type: ignore[attr-defined]
        return call

    return decorate


def with_keywords(message: str) -> str:
    """Messages are written with the command's flags: `--group-column` becomes `group_column`."""
    message = _COLUMNS_AT_END.sub(_as_list, _OUTPUT.sub(r" --output '\1'", message))
    return _FLAG.sub(_as_keyword, message)


def warn_of(notices: Iterable[str]) -> None:
    """As warnings at the line that called packlp."""
    package, frame, level = __name__.partition(".")[0], sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    for notice in notices:
        warnings.warn(with_keywords(notice), stacklevel=level)


def _as_keyword(found: re.Match[str]) -> str:
    if not found["name"]:
        return found[0]
    verb, name, value = found["verb"] or "", found["name"].replace("-", "_"), found["value"]
    if name in _TURNED_OFF or name in _switches:
        return verb + _TURNED_OFF.get(name, f"{name}=True") + (f" {value}" if value else "")
    if value:
        return f"{verb}{name}={value if _IS_LITERAL.fullmatch(value) else repr(value)}"
    # After a verb, a bare word such as `limits` would read as part of the sentence.
    return f"{verb}the keyword {name}" if verb and "_" not in name else verb + name


def _as_list(found: re.Match[str]) -> str:
    """An option that is repeated for each column."""
    flag, *words = shlex.split(found[0])
    names = words[::2]
    return f" {flag[2:].replace('-', '_')}={names if len(names) > 1 else names[0]!r}"


def _expanded(signature: inspect.Signature, typed_dicts: Iterable[type]) -> inspect.Signature:
    """With the dictionaries' keys first among the keywords, as `help` and notebooks then show them."""
    added = []
    for name, annotation in (item for each in typed_dicts for item in each.__annotations__.items()):
        kind = getattr(annotation, "__forward_arg__", annotation)
        default = False if kind == "bool" else None
        added.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        )
    own = [each for each in signature.parameters.values() if not (added and each.kind is each.VAR_KEYWORD)]
    return signature.replace(parameters=sorted([*added, *own], key=lambda each: each.kind))


def _for_caller(result: Any) -> Any:
    if not isinstance(result, Solution):
        return result
    if result.stop_reason == "signal":
        if result.prices is None:  # there is nothing to keep
            raise KeyboardInterrupt
        warn_of([f"packlp was interrupted, and returns what it has: the status is {result.status}"])
    return replace(result, notes=tuple(map(with_keywords, result.notes)))
