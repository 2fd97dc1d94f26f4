"""Keeping the command's imports short, since every rank pays for them."""

from __future__ import annotations

import gc
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# SciPy's `from numpy import *` loads these, which takes most of the time of `import scipy.sparse`.
UNUSED_PARTS_OF_NUMPY = ("f2py", "polynomial", "testing")


@contextmanager
def importing() -> Iterator[None]:
    """Modules live to the end, so the garbage collector need not search them until then."""
    loaded = len(sys.modules)
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > loaded:  # else a program that calls `main` again would keep its garbage
            gc.freeze()
        gc.enable()


def import_numpy() -> None:
    """Its unused parts load only once something looks inside them."""
    import numpy as np

    for part in UNUSED_PARTS_OF_NUMPY:
        name = f"numpy.{part}"
        if name not in sys.modules and (spec := importlib.util.find_spec(name)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, part, module)
