"""The instances, at any scale. Their files are made when first needed, and do not outlive the run."""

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

from problems import families, tall, workloads

import packlp_mpi
from packlp_mpi.instances.offers import write_offers
from packlp_mpi.instances.roads import write_roads
from packlp_mpi.instances.uniform import write_random

from .processes import run
from .store import Unavailable

# Larger files are deleted as soon as another instance is wanted.
KEPT_BYTES = 10**9
FEWEST_COLUMNS = 500
PACKLP = (sys.executable, "-m", "packlp_mpi")
RANKS = 2
TALL = {
    "quantile regression": tall.quantile,
    "least CVaR": tall.portfolio,
    "L1 support vector machine": tall.classifier,
}
SIMPLEX_WORKLOADS = ("airline", "pursuit")
MAKING_CAP = 600


def command(*words: object, ranks: int = 1) -> None:
    """One of packlp's, that makes a file."""
    if (ended := run([*PACKLP, *words], MAKING_CAP, ranks)).status:
        raise RuntimeError(f"{words[0]}: {ended.complaint}")


@dataclass(frozen=True)
class Instance:
    name: str  # says all that tells it from the others, and heads its line in a table
    write: Callable[..., None]  # takes the path, and if the instance is generated, a seed
    rows: int = 0  # 0 where it takes reading to know
    columns: int = 0
    best_method: str = "ipm"  # the HiGHS method that is likelier to win

    def drawn_from(self, seed: int) -> Instance:
        """Another of the same kind."""
        return replace(self, name=f"{self.name}, draw {seed}", write=partial(self.write, seed=seed))


class Catalogue:
    """`times` multiplies an instance's usual number of columns."""

    def __init__(self, scale: float, data: Path | None) -> None:
        self._scale, self._data = scale, data

    def paper(self, times: float = 1, density: float = 0.8, rows: int = 100) -> Instance:
        return self.random(rows, self._count(1e6 * times), density)

    def random(self, rows: int, columns: int, density: float = 0.8) -> Instance:
        write = partial(write_random, rows=rows, columns=columns, density=density)
        return Instance(f"random {rows} × {columns:,}, density {density}", write, rows, columns)

    def chu_beasley(self, times: float = 1) -> Instance:
        return self._family("Chu-Beasley", families.write_chu_beasley, 30, 1e6 * times)

    def sparse(self, times: float = 1) -> Instance:
        return self._family("sparse", families.write_sparse, 1000, 2e6 * times)

    def ties(self, times: float = 1) -> Instance:
        return self._family("ties", families.write_ties, 50, 1e6 * times)

    def roads(self, times: float = 1) -> Instance:
        columns = self._count(1e5 * times)
        rows = min(1000, columns // 10)

        def write(path: Path, seed: int = 0) -> None:
            sizes = {"intersections": columns, "centres": rows, "vicinity": columns // 5}
            write_roads(path, self.data("roads/NY.gr.xz"), **sizes, limit=columns // 10, seed=seed)

        return Instance(f"roads {rows} × {columns:,}", write, rows, columns, "simplex")

    def offers(self, times: float = 1) -> Instance:
        customers = self._count(2e5 * times)
        write = partial(write_offers, customers=customers, offers=5, budgets=20)
        return Instance(f"offers, {customers:,} customers × 5, 20 budgets", write, 20, 5 * customers)

    def workload(self, name: str, times: float = 1, **rows: int) -> Instance:
        """One of `workloads`. A keyword sets its number of rows."""

        def write(path: Path, seed: int = 0) -> None:
            packlp_mpi.write_problem(path, **workloads.WORKLOADS[name](times * self._scale, seed, **rows))

        words = [
            name,
            *(f"{count:,} {kind}" for kind, count in rows.items()),
            *[f"size {times:g}"] * (times != 1),
        ]
        return Instance(
            ", ".join(words), write, best_method="simplex" if name in SIMPLEX_WORKLOADS else "ipm"
        )

    def matching(self, sources: float) -> Instance:
        """Of any size, by the command."""
        groups = self._count(sources)
        rows = min(10_000, groups // 20)

        def write(path: Path) -> None:
            command("generate", "matching", "-m", rows, "--groups", groups, "-o", path, ranks=RANKS)

        return Instance(f"matching {rows:,} × {10 * groups:,}", write, rows, 10 * groups)

    def tall(self, name: str) -> Instance:
        count, features = max(self._count(2e5), 1000), 30

        def write(path: Path, seed: int = 0) -> None:
            packlp_mpi.write_problem(path, **TALL[name](count, features, seed))

        return Instance(name, write)

    def public(self, file: str, instance: int | None = None, best_method: str = "simplex") -> Instance:
        def write(path: Path) -> None:
            source = self.data(file)
            if source.suffix == ".h5":
                shutil.copyfile(source, path)
                return
            which = ["--instance", instance] if instance else []
            command("convert", source, path, *which)

        name = Path(file).name.partition(".")[0] + (f" no. {instance}" if instance else "")
        return Instance(name, write, best_method=best_method)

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
        return Instance(
            f"{name} {rows} × {columns:,}", partial(write, rows=rows, columns=columns, seed=0), rows, columns
        )

    def _count(self, usual: float) -> int:
        return max(round(usual * self._scale), FEWEST_COLUMNS)


class Shelf:
    """The instance files that exist at present."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def path(self, instance: Instance) -> Path:
        path = self._place(instance)
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            for other in self.folder.iterdir():
                if other.stat().st_size > KEPT_BYTES:
                    other.unlink()
            instance.write(path)
            os.sync()  # or writing it back would slow down the first run
        return path

    def discard(self, instance: Instance) -> None:
        self._place(instance).unlink(missing_ok=True)

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _place(self, instance: Instance) -> Path:
        return self.folder / (re.sub(r"[^\w.]+", "-", instance.name) + ".h5")
