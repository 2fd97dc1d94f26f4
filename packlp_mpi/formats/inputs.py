"""Any input as a problem that every rank can read its share of."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import field, replace
from pathlib import Path

from ..model.arrays import Mask
from ..model.errors import InputError
from ..model.problem import Problem, Rearrangement
from ..parallel.ranks import Ranks
from ..parallel.resources import thread_count
from ..records import record
from .hdf5.problem_file import files_behind, open_problem_file
from .io.atomic import temporary_folder, write_error
from .kinds import kind_of_file
from .tables.layout import Files, Source, TableLayout
from .tables.reader import Circumstances, convert_table
from .tables.sources.files import find_parts, is_one_file


@record
class Request:
    """An input, and how to read it."""

    source: Source
    instance: int | None = None
    relax: bool = False
    layout: TableLayout = field(default_factory=TableLayout)
    with_groups: bool = True  # whether a model's rows that are really groups become groups
    named_rows: Callable[[Problem], Mask] | None = None  # if one of these would become a group, none does
    for_tables: Circumstances = field(default_factory=Circumstances)
    interruptible: Callable[[], AbstractContextManager[None]] = nullcontext  # surrounds the root's lone work

    @property
    def path(self) -> Path:
        """Of an input that is no table."""
        assert isinstance(self.source, Path)
        return self.source

    @property
    def files(self) -> list[Path]:
        """All that is read, and so must not be written."""
        if self.kind == "hdf5":
            return files_behind(self.path)
        return [
            part.path for source in (self.source, *self.layout.side_tables) for part in find_parts(source)
        ]

    def check_not_joined(self, output: Path) -> None:
        """Every table in a folder is part of it, so an answer written there would spoil the next reading."""
        for source in (self.source, *self.layout.side_tables):
            for folder in source.paths if isinstance(source, Files) else [source]:
                if isinstance(folder, Path) and output.resolve().parent.is_relative_to(folder.resolve()):
                    raise InputError(
                        f"{output}: it would become part of the table in {folder}; write it elsewhere"
                    )

    @property
    def kind(self) -> str:
        """`hdf5`, `model`, `npz`, `mat`, `table` or `orlib`. Only a table can be more than one file."""
        if not is_one_file(self.source):
            return "table"
        return kind_of_file(self.path, has_table_options=self.layout.needs_table)


@record
class Input:
    problem: Problem
    moves: Rearrangement  # known to the root alone, as is `model`
    model: Problem | None  # as the user wrote it, if that differs in its rows
    rearranged: bool
    file: Path | None = None  # the HDF5 file from which the problem is read, if any


def cores_of_node(ranks: Ranks) -> int:
    """What the root may use while the other ranks wait for it. Collective."""
    on_node = ranks.count_on_node()
    return on_node * thread_count(on_node)


@contextmanager
def scratch_folder(ranks: Ranks, near: Path | None) -> Iterator[Path]:
    """A folder that all ranks see: beside `near`, else the system's on one node, else here. Collective."""
    one_node = ranks.count_on_node() == ranks.size
    parent = near.resolve().parent if near else Path(tempfile.gettempdir()) if one_node else Path.cwd()
    with ExitStack() as stack:

        def create() -> Path:
            try:
                return stack.enter_context(temporary_folder(parent))
            except OSError as error:
                raise write_error(parent, error) from None

        yield ranks.decide(create)


@contextmanager
def open_input(request: Request, ranks: Ranks, near: Path | None = None) -> Iterator[Input]:
    """The root reads what is not HDF5, and passes it on as HDF5 in a scratch folder. Collective."""
    # Another node may have another kind of file under this name, or none.
    kind, cores = ranks.decide(lambda: _checked_kind(request)), cores_of_node(ranks)
    path = request.path if kind == "hdf5" else None
    moves, model = Rearrangement(), None
    with ExitStack() as stack:
        problem = None
        if kind not in ("hdf5", "table") and ranks.is_root:
            with request.interruptible():
                problem, moves, model = _read_whole(request, kind)
        if kind == "table" or (kind != "hdf5" and ranks.size > 1):
            path = stack.enter_context(scratch_folder(ranks, near)) / "problem.h5"
            with ranks.together():
                if ranks.is_root:
                    with request.interruptible():
                        moves = _convert(request, problem, path, cores) or moves
        rearranged = ranks.decide(lambda: moves.column_order is not None or moves.group_rows is not None)
        if path is not None:
            problem = stack.enter_context(
                open_problem_file(path, str(request.source), ranks, request.for_tables.notify)
            )
        assert problem is not None
        row_numbers = ranks.decide(lambda: moves.kept_rows) if rearranged else None
        problem = replace(
            problem, integer=False if request.relax else problem.integer, row_numbers=row_numbers
        )
        if kind != "table" and (terms := request.layout.numbers):
            problem, model = replace(problem, **terms), model and replace(model, **terms)  # type: ignore[arg-type]
        yield Input(problem, moves, model, rearranged, path)


def _checked_kind(request: Request) -> str:
    kind = request.kind
    if kind != "orlib" and request.instance not in (None, 1):
        raise InputError(
            f"{request.source}: --instance is {request.instance}, but this file holds one problem"
        )
    if kind != "table" and request.layout.needs_table:
        raise InputError(
            f"{request.path}: options for tables, such as --sense or --limit, were given, but this file "
            "is not a table"
        )
    return kind


def _read_whole(request: Request, kind: str) -> tuple[Problem, Rearrangement, Problem | None]:
    if kind == "orlib":
        from .models.orlib import read_orlib

        return read_orlib(request.path, request.instance), Rearrangement(), None
    if kind in ("npz", "mat"):
        from .arrays.array_files import read_mat, read_npz

        read = read_npz if kind == "npz" else read_mat
        return read(request.path, request.for_tables.notify), Rearrangement(), None
    from .models.group_rows import find_groups
    from .models.model_file import read_model

    model = read_model(request.path, relax=request.relax, notify=request.for_tables.notify)
    problem, moves = find_groups(model) if request.with_groups else (model, Rearrangement())
    if (
        request.named_rows
        and moves.group_rows is not None
        and request.named_rows(model)[moves.group_rows].any()
    ):
        problem, moves = model, Rearrangement()
    return problem, moves, None if problem is model else model


def _convert(request: Request, problem: Problem | None, out: Path, cores: int) -> Rearrangement | None:
    if problem is None:
        return convert_table(request.source, out, request.layout, replace(request.for_tables, cores=cores))
    from .hdf5.problem_writer import write_problem

    write_problem(out, problem)
    return None
