"""The instances, at any scale. Their files are made when first needed, and kept."""

from __future__ import annotations

import csv
import os
import re
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import h5py
from problems import families, tall
from problems.concave import CONCAVE
from problems.degenerate import DEGENERATE
from problems.workloads import WORKLOADS

import packlp_mpi
from packlp_mpi.instances.offers import write_offers
from packlp_mpi.instances.roads import write_roads
from packlp_mpi.instances.uniform import write_random

from .peers.catalogue import GENERAL
from .probes import read_through
from .processes import run
from .store import Unavailable

FEWEST_COLUMNS = 500
PACKLP = (sys.executable, "-m", "packlp_mpi")
RANKS = 2
TALL = {
    "quantile regression": tall.quantile,
    "least CVaR": tall.portfolio,
    "L1 support vector machine": tall.classifier,
}
GENERATORS = WORKLOADS | DEGENERATE | CONCAVE
PUBLIC_FILES = {
    "adwords": "hdf5/adwords.h5",
    "fast0507": "models/fast0507.mps.gz",
    "nw04": "models/nw04.mps.gz",
    "t0331-4l": "models/t0331-4l.mps.bz2",
}
MAKING_CAP = 600


def command(*words: object, ranks: int = 1) -> None:
    """One of packlp's, that makes a file."""
    if (ended := run([*PACKLP, *words], MAKING_CAP, ranks)).status:
        raise RuntimeError(f"{words[0]}: {ended.complaint}")


@dataclass(frozen=True)
class Instance:
    name: str  # says all that tells it from the others, and heads its line in a table
    write: Callable[[Path], None]  # takes the path
    rows: int = 0  # 0 where it takes reading to know
    columns: int = 0
    peers: tuple[str, ...] = ("ipm", "simplex")  # the likeliest winner first

    def against(self, *favourites: str) -> Instance:
        """To be set beside these peers, and after them the other general solvers."""
        return replace(self, peers=tuple(dict.fromkeys(favourites + GENERAL)))


class Catalogue:
    """`times` multiplies an instance's usual number of columns."""

    def __init__(self, scale: float, data: Path | None, packages: Path = Path("packages")) -> None:
        self._scale, self._data, self._packages = scale, data, packages

    def paper(self, times: float = 1, density: float = 0.8, rows: int = 100) -> Instance:
        return self.random(rows, self._count(1e6 * times), density)

    def random(self, rows: int, columns: int, density: float = 0.8) -> Instance:
        write = partial(write_random, rows=rows, columns=columns, density=density)
        return Instance(f"random {rows} × {columns:,}, density {density}", write, rows, columns)

    def chu_beasley(self) -> Instance:
        return self._family("Chu-Beasley", families.write_chu_beasley, 30, 1e6)

    def sparse(self) -> Instance:
        return self._family("sparse", families.write_sparse, 1000, 2e6)

    def ties(self) -> Instance:
        return self._family("ties", families.write_ties, 50, 1e6)

    def roads(self) -> Instance:
        columns = self._count(1e5)
        rows = min(1000, columns // 10)

        def write(path: Path) -> None:
            sizes = {"intersections": columns, "centres": rows, "vicinity": columns // 5}
            write_roads(path, self.data("roads/NY.gr.xz"), **sizes, limit=columns // 10, seed=0)

        return Instance(f"roads {rows} × {columns:,}", write, rows, columns, ("simplex", "ipm"))

    def offers(self, times: float = 1) -> Instance:
        customers = self._count(2e5 * times)
        write = partial(write_offers, customers=customers, offers=5, budgets=20)
        return Instance(f"offers 20 × {5 * customers:,}", write, 20, 5 * customers)

    def workload(self, name: str, times: float = 1) -> Instance:
        def write(path: Path) -> None:
            packlp_mpi.write_problem(path, **GENERATORS[name](times * self._scale))

        return Instance(name if times == 1 else f"{name}, size {times:g}", write)

    def ads(self, campaigns: int) -> Instance:
        def write(path: Path) -> None:
            packlp_mpi.write_problem(path, **GENERATORS["ads"](self._scale, campaigns=campaigns))

        return Instance(f"ads, {campaigns:,} campaigns", write)

    def real(self, name: str) -> Instance:
        """A model on public data, at its one size."""

        def write(path: Path) -> None:
            from problems.public import PUBLIC, Sources  # they need pandas

            packlp_mpi.write_problem(path, **PUBLIC[name](Sources(self._packages)))

        return self.public(PUBLIC_FILES[name]) if name in PUBLIC_FILES else Instance(name, write)

    def matching(self, sources: float, ridge: float = 0) -> Instance:
        """Of any size, by the command."""
        groups = self._count(sources)
        rows = min(10_000, groups // 20)

        def write(path: Path) -> None:
            command("generate", "matching", "-m", rows, "--groups", groups, "-o", path, ranks=RANKS)
            if ridge:
                with h5py.File(path, "a") as file:
                    file["ridge"] = ridge

        return Instance(
            f"matching {rows:,} × {10 * groups:,}" + ", with a ridge" * bool(ridge), write, rows, 10 * groups
        )

    def tall(self, name: str) -> Instance:
        count, features = max(self._count(2e5), 1000), 30

        def write(path: Path) -> None:
            packlp_mpi.write_problem(path, **TALL[name](count, features, 0))

        return Instance(name, write)

    def public(self, file: str, instance: int | None = None) -> Instance:
        def write(path: Path) -> None:
            source = self.data(file)
            if source.suffix == ".h5":
                shutil.copyfile(source, path)
                return
            which = ["--instance", instance] if instance else []
            command("convert", source, path, *which)

        name = Path(file).name.partition(".")[0] + (f" no. {instance}" if instance else "")
        return Instance(name, write)

    def best_known(self, file: str, instance: int = 1) -> float:
        """The published whole-number value, or NaN."""
        if self._data and (table := self._data / "optima.tsv").exists():
            for line in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
                if (line["file"], line["instance"]) == (file, str(instance)):
                    return float(line["best_known_integer"] or "nan")
        return float("nan")

    def data(self, name: str) -> Path:
        if self._data is None or not (self._data / name).exists():
            raise Unavailable(f"{name} is not in a folder that --data or PACKLP_TEST_DATA names")
        return self._data / name

    def _family(self, name: str, write: Callable[..., None], rows: int, usual: float) -> Instance:
        columns = self._count(usual)
        return Instance(name, partial(write, rows=rows, columns=columns, seed=0), rows, columns)

    def _count(self, usual: float) -> int:
        return max(round(usual * self._scale), FEWEST_COLUMNS)


class Shelf:
    """The instance files that exist at present."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._last: Path | None = None

    def path(self, instance: Instance) -> Path:
        path = self._place(instance)
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            instance.write(path)
            os.sync()  # or writing it back would slow down the first run
        elif path != self._last:
            read_through(path)  # so that no run waits for the disk
        self._last = path
        return path

    def _place(self, instance: Instance) -> Path:
        return self.folder / (re.sub(r"[^\w.]+", "-", instance.name) + ".h5")
