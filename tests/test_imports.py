"""Imports point one way, as docs/how-it-works/architecture.md says. Those inside functions count too."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import packlp_mpi

ROOT = Path(packlp_mpi.__file__).parent
LAYERS = [
    *("cli", "api", "serving", "planning", "method", "instances", "report", "formats"),
    *("blackboxes", "highs", "linalg", "kernels", "model", "parallel"),
]


def imports_of(path):
    """Each `from a import b` counts as a and as a.b, since b may be a module."""
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


IMPORTS = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts): set(imports_of(path))
    for path in ROOT.rglob("*.py")
}
PACKAGES = [name.removesuffix(".__init__") for name in sorted(IMPORTS) if re.search(r"\..*\.__init__$", name)]


def layer_of(module):
    top, layer, *_ = *module.split("."), None
    return layer if top == "packlp_mpi" and layer in LAYERS else None


def test_every_package_has_its_place():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} <= set(LAYERS)


def test_packages_import_only_those_below_them():
    upward = [
        (module, imported)
        for module, imports in IMPORTS.items()
        for imported in imports
        if layer_of(module) and layer_of(imported) in LAYERS[: LAYERS.index(layer_of(module))]
    ]
    assert not upward


@pytest.mark.parametrize("package", PACKAGES)
def test_the_parts_of_a_package_form_no_cycle(package):
    """Its parts are its modules and its sub-packages, each as a whole."""

    def part_of(module):
        return module.removeprefix(f"{package}.").split(".")[0] if module.startswith(f"{package}.") else None

    graph = defaultdict(set)
    for module, imports in IMPORTS.items():
        if part := part_of(module):
            graph[part] |= set(map(part_of, imports & IMPORTS.keys())) - {part, None}
    TopologicalSorter(graph).prepare()  # raises CycleError


@pytest.mark.parametrize(("library", "layer"), [("mpi4py", "parallel"), ("h5py", "formats")])
def test_one_package_owns_the_library(library, layer):
    users = [module for module, names in IMPORTS.items() if library in {name.split(".")[0] for name in names}]
    assert set(map(layer_of, users)) == {layer}
