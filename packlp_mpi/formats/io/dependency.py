"""Loading the libraries of the `tables` extra."""

from __future__ import annotations

import importlib
import sys
from types import ModuleType

from ...model.errors import InputError
from ...parallel.resources import tight_limit


def require(module: str, source: object, job: str) -> ModuleType:
    if module not in sys.modules and (cause := tight_limit()):
        raise InputError(f"{source}: {job} cannot begin: {cause}")
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{source}: {job} needs {module.replace('_', '-')}; "
            "install the tables extra: pip install '.[tables]'"
        ) from None


class _WithoutPandas:
    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def keep_pyarrow_from_pandas() -> None:
    """pyarrow imports pandas at its first conversion, which takes longer than reading a million lines.

    Only for a process of our own: afterwards pyarrow may not know the objects of pandas.
    """
    if "pandas" not in sys.modules:
        import pyarrow

        finder = _WithoutPandas()
        sys.meta_path.insert(0, finder)
        try:
            pyarrow.array([pyarrow.scalar("").as_py()]).to_numpy(zero_copy_only=False)
        finally:
            sys.meta_path.remove(finder)
