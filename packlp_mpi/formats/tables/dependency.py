"""The message for an install without the `tables` extra."""

from __future__ import annotations

import importlib
from pathlib import Path

from ...model.errors import InputError


def require_pyarrow(path: Path, job: str) -> None:
    try:
        importlib.import_module("pyarrow")
    except ImportError:
        raise InputError(
            f"{path}: {job} needs pyarrow; install the tables extra: pip install '.[tables]'"
        ) from None
