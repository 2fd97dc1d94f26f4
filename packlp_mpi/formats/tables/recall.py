"""A table's options as plain data that a solution keeps, and back, whatever fields the layout has."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...model.errors import InputError
from . import layout as layouts
from .layout import Frame, TableLayout, name_key

_LIMITS = ("limits", "relative_limits", "limit_tables", "limits_sheet")
_COLUMNS = (
    "resource_columns",
    "uses",
    "value_column",
    "id_column",
    "group_column",
    "upper_column",
    "subgroup_column",
)
_FLAGS = {
    "relative_limits": "limit",
    "limits": "limit",
    "limit_tables": "limits",
    "ignored_columns": "ignore_column",
}


def stated(options: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    return {
        part.name: value
        for part in dataclasses.fields(options)
        if (value := getattr(options, part.name)) != part.default
    }


def as_plain(layout: TableLayout) -> dict[str, Any]:
    """Fit for JSON but for data frames, which last only as long as the process."""
    return {name: _plain(value) for name, value in stated(layout).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Frame):
        return value
    if isinstance(value, Path):
        return {"path": os.fspath(value), "in": os.getcwd()}
    if dataclasses.is_dataclass(value):
        return {"kind": type(value).__name__, **{name: _plain(part) for name, part in stated(value).items()}}
    return [_plain(each) for each in value] if isinstance(value, tuple) else value


def recalled(
    given: TableLayout, options: Mapping[str, Any], source: str, notify: Callable[[str], None]
) -> TableLayout:
    """The given options, and those that the solution `source` remembers where they say nothing."""
    own = stated(given)
    kept = {name: value for name, value in options.items() if name not in own}
    columns = [name for name in _COLUMNS if name in options]
    if own.keys() & _LIMITS and all(name in own for name in columns):
        # The table is described anew, so what is left out of the description was meant to go.
        kept = {} if columns else {name: value for name, value in kept.items() if name not in _LIMITS}
    elif "limits" in own:
        renewed = {name_key(limit.resource) for limit in given.limits}
        if others := [
            each for each in options.get("limits", ()) if name_key(each["resource"]) not in renewed
        ]:
            kept["limits"] = others
    parts = {name: restored(name, value, source) for name, value in kept.items()}
    if "limits" in parts:
        parts["limits"] += given.limits
    if "ignored_columns" in parts:
        named = {name_key(limit.resource) for limit in given.limits}
        named |= {name_key(own[name]) for name in _COLUMNS if isinstance(own.get(name), str)}
        parts["ignored_columns"] = tuple(n for n in parts["ignored_columns"] if name_key(n) not in named)
    if parts:
        notify(f"{source}: its table's options are used again: {', '.join(dict.fromkeys(map(_flag, parts)))}")
    return dataclasses.replace(given, **parts)


def restored(name: str, value: Any, source: str) -> Any:
    """The layout's field `name`, from its plain form."""
    if name not in TableLayout.__dataclass_fields__:
        raise InputError(f"{source}: its table was read with {_flag(name)}, which needs a later packlp")
    if isinstance(value, list):
        return tuple(restored(name, each, source) for each in value)
    if not isinstance(value, dict):
        return value
    if "path" in value:
        return _found(value["path"], value["in"], source)
    kind = getattr(layouts, value.get("kind", ""), None)
    if kind is Frame or not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        raise InputError(f"{source}: {_flag(name)} was a data frame, which no file keeps; give it again")
    return kind(**{key: restored(name, part, source) for key, part in value.items() if key != "kind"})


def _found(path: str, folder: str, source: str) -> Path:
    """Where it was; or, if the files have moved, where the same words lead now, or beside the solution."""
    was = Path(folder, path)
    if was == Path.cwd() / path and was.exists():
        return Path(path)
    return next(filter(Path.exists, (was, Path(path), Path(source).parent / Path(path).name)), was)


def _flag(name: str) -> str:
    return "--" + _FLAGS.get(name, name.replace("_columns", "_column")).replace("_", "-")
