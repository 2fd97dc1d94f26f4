"""What the two commands share: options, running the chosen sections, and the report."""

from __future__ import annotations

import argparse
import os
import platform
import shutil
import signal
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple
from importlib import metadata
from pathlib import Path

from packlp_mpi.version import VERSION

from .installs import Installs, this_commit
from .instances import Catalogue, Shelf
from .lab import Lab
from .pages import Findings, splice, table
from .processes import TOOLS
from .store import Outcome, Store

Sections = Mapping[str, Callable[[Lab], Findings]]


def _went_wrong(key: str, outcome: Outcome) -> bool:
    """That another solver is stopped, or fails, is a result."""
    return key.startswith("packlp") and outcome.state in ("failed", "capped")


REDO = {
    "packlp": lambda key, outcome: key.startswith("packlp"),
    "peers": lambda key, outcome: key.startswith("peer"),
    "failed": lambda key, outcome: outcome.state == "failed" or _went_wrong(key, outcome),
    "all": lambda key, outcome: True,
}
LIBRARIES = ("numpy", "scipy", "highspy", "h5py", "mpi4py", "mpich")


def common_parser(description: str, sections: Sections, scale: float) -> argparse.ArgumentParser:
    def section(name: str) -> str:
        if name not in sections:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(sections)}")
        return name

    parser = argparse.ArgumentParser(description=description)
    add, root = parser.add_argument, TOOLS.parent
    add("sections", nargs="*", type=section, metavar="SECTION", help=f"{', '.join(sections)} (default: all)")
    add("--scale", type=_positive(float), default=scale, help=f"share of the full sizes (default: {scale})")
    add("--seeds", type=_positive(int), default=3, help="runs of packlp a case (default: 3)")
    add("--data", type=Path, default=os.environ.get("PACKLP_TEST_DATA") or None, help="the public instances")
    add("--work", type=Path, default=root / "results", help="where results are kept (default: results)")
    add("--redo", choices=REDO, help="first forget these measurements of the chosen sections")
    add("--report", action="store_true", help="measure nothing: use what is kept")
    add("--prepare", action="store_true", help="measure nothing: make the problems' files")
    add("--update", action="store_true", help="put the results into the documentation")
    add("--project", type=Path, default=root, help="the folder whose pages --update changes")
    return parser


def _positive(kind: type) -> Callable[[str], float]:
    def positive(text: str) -> float:
        if not kind(text) > 0:
            raise ValueError(text)
        return kind(text)

    return positive


def open_lab(arguments: argparse.Namespace) -> Lab:
    work, scale = arguments.work.resolve(), arguments.scale
    folder = work / f"scale-{scale:g}"
    instances = Catalogue(scale, arguments.data and arguments.data.resolve(), work / "packages")
    return Lab(Store(folder), Shelf(folder / "instances"), instances, scale, arguments.seeds, Installs(work))


def measure(lab: Lab, sections: Sections, arguments: argparse.Namespace) -> None:
    chosen = [sections[name] for name in arguments.sections or sections]
    if arguments.redo:
        for section in chosen:
            with _surviving():
                section(lab)
        for key, outcome in lab.store.asked.items():
            if REDO[arguments.redo](key, outcome):
                lab.store.forget(key)
    if arguments.report:
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    lab.preparing, lab.store.measuring = arguments.prepare, not arguments.prepare
    try:
        for section in chosen:
            with _surviving():
                section(lab)
    except KeyboardInterrupt:
        raise SystemExit("\nInterrupted. The same command, without --redo, goes on from here.") from None
    finally:
        lab.preparing = lab.store.measuring = False


def publish(
    lab: Lab,
    sections: Sections,
    arguments: argparse.Namespace,
    page: str,
    heads: Sequence[str],
    *,
    with_summary: bool = True,
) -> int:
    """Report the chosen sections, and any other that is wholly measured. Returns the exit status.

    `heads` head the table of targets, which goes into the page only `with_summary`.
    """
    found: dict[str, Findings] = {}
    asked, broken = {}, False
    figures, docs = lab.store.folder / "figures", arguments.project / "docs" / "how-it-works"
    for name, section in sections.items():
        lab.store.asked = {}
        with _surviving() as failures:
            findings = section(lab)
            kept = [outcome.state != "missing" for outcome in lab.store.asked.values()]
            # Sections share measurements, so one that was not chosen may have a few by chance.
            if any(kept) and (all(kept) or name in (arguments.sections or sections)):
                found[name] = findings
                asked |= lab.store.asked
                findings.save(figures / name)
        broken |= bool(failures)
    parts = {name: findings.text for name, findings in found.items()}
    targets = [target for findings in found.values() for target in findings.targets]
    faults = [f"- `{key}`: {run.state}, {run.detail}" for key, run in asked.items() if _went_wrong(key, run)]
    machine = _machine(lab, asked.values())
    head = {
        "machine": machine + ("\n\nRuns that went wrong:\n\n" + "\n".join(faults) if faults else ""),
        "summary": table(heads, [astuple(target)[: len(heads)] for target in targets]),
    }
    full = {name: f"{findings.text}\n\n{findings.details}".strip() for name, findings in found.items()}
    report = "\n\n".join(f"## {name}\n\n{part}" for name, part in (head | full).items())
    (lab.store.folder / page).write_text(report + "\n")
    print(report)
    print(f"\nThe results are in {lab.store.folder}", file=sys.stderr)
    if arguments.update and parts:
        splice(docs / page, (head if with_summary else {"machine": head["machine"]}) | parts)
        headlines = {name: findings.headline for name, findings in found.items() if findings.headline}
        splice(arguments.project / "README.md", headlines)
        for picture in (figures / f"{name}.png" for name in parts):
            if picture.exists():
                (docs / "figures").mkdir(exist_ok=True)
                shutil.copy(picture, docs / "figures")
    return int(broken or bool(faults))


@contextmanager
def _surviving() -> Iterator[list[Exception]]:
    """A fault in one section must not cost the others."""
    failures: list[Exception] = []
    try:
        yield failures
    except Exception as error:
        traceback.print_exc()
        failures.append(error)


def _machine(lab: Lab, outcomes: Iterable[Outcome]) -> str:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].splitlines()[0].strip("\t :")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    versions = [f"packlp {VERSION} at commit `{this_commit()}`", f"Python {platform.python_version()}"]
    for name in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    versions += sorted({" ".join(pair) for run in outcomes for pair in run.extra.get("versions", {}).items()})
    sizes = "Full sizes" if lab.scale == 1 else f"**{lab.scale:g} of the full sizes**"
    return (
        f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB of memory, {platform.system()}.\n"
        f"{', '.join(versions)}.\n{sizes}."
    )
