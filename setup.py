"""Builds the compiled pass. Without a C++ compiler the install goes on, and packlp uses its NumPy pass."""

import os
import sys
from pathlib import Path

import nanobind
from setuptools import Extension, setup

SOURCE = Path("packlp_mpi/kernels/native")
NANOBIND = Path(nanobind.__file__).parent
# No -ffast-math: the certificate needs infinities, and loops that may be reordered say so themselves.
GNU_FLAGS = "-std=c++17 -O3 -g0 -fopenmp-simd -fno-math-errno -fno-trapping-math -fno-strict-aliasing"
FLAGS = "/std:c++17 /O2" if sys.platform == "win32" else f"{GNU_FLAGS} -fvisibility=hidden"

setup(
    ext_modules=[
        Extension(
            "packlp_mpi.kernels._native",
            sources=sorted(map(str, SOURCE.glob("*.cpp"))),
            depends=sorted(map(str, SOURCE.glob("*.hpp"))),
            include_dirs=[str(NANOBIND / part) for part in ("include", "src", "ext/robin_map/include")],
            define_macros=[("NDEBUG", None), ("NB_COMPACT_ASSERTIONS", None)],
            extra_compile_args=FLAGS.split(),
            language="c++",
            optional=not os.environ.get("PACKLP_REQUIRE_COMPILED"),
        )
    ]
)
