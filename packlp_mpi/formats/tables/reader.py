"""The way in for tables. pyarrow is loaded only when one is read."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...model.block import Pulse
from ...model.problem import Rearrangement
from ...parallel.resources import memory_share
from ...records import record
from ..hdf5.datasets import PROBLEM, create_file
from ..io.atomic import write_error
from ..io.dependency import keep_pyarrow_from_pandas, require
from .answers.headings import Headings
from .answers.order import ORDER
from .layout import Source, TableLayout
from .reading import Notify, Reading, reading_with
from .sources.files import is_one_file

if TYPE_CHECKING:
    from .answers.all_columns import AllColumnsKeeper
    from .build.conversion import Conversion
    from .build.items import Items
    from .cells.arrays import Lines

# Of the memory that is free, what is left goes to the page cache, through which the scratch files pass.
DEFAULT_BUDGET_SHARE = 0.5


@record
class Circumstances:
    """What a table is read for, and with what."""

    notify: Notify = lambda notice: None  # gets one line for each thing that was assumed
    pulse: Pulse = lambda label, done: None
    memory: int | None = None
    cores: int = 1
    # An answer needs the lines' labels. In a lasting file, ids and groups serve unless the table is long.
    keeps_lines: Literal["always", "if long", "never"] = "never"
    keeps_all_columns: bool = False  # beside those labels
    collect: Callable[[Lines], None] | None = None  # gets the whole table, a batch at a time
    owns_process: bool = False
    priced: bool = False  # whether stored prices will decide the lines, so that limits play no part


def reading_for(how: Circumstances, cores: int) -> AbstractContextManager[Reading]:
    budget = how.memory or int(DEFAULT_BUDGET_SHARE * memory_share(1)[0])
    return reading_with(how.notify, how.pulse, budget, cores)


def convert_table(source: Source, out: Path, layout: TableLayout, how: Circumstances) -> Rearrangement:
    """Stream a table into an HDF5 problem. `out` is in a scratch folder, which takes other files too.

    The result's `column_order` gives, for each column of the problem, its item's place in the table from 0.
    It is None if no item had to move, and else is mapped from the file.
    """
    require("pyarrow", source, "reading a table")
    if how.owns_process:
        keep_pyarrow_from_pandas()
    import pyarrow

    from .answers.all_columns import AllColumnsKeeper
    from .answers.kept_lines import LineKeeper
    from .build.conversion import Conversion

    try:
        with reading_for(how, how.cores) as reading:
            conversion = Conversion(source, layout, out.resolve().parent, reading, priced=how.priced)
            with create_file(out, PROBLEM) as file:
                keeper = None
                if how.keeps_lines == "always" or (how.keeps_lines == "if long" and layout.is_long):
                    is_plain = is_one_file(source) and not conversion.table.sheet
                    own_headers = layout.is_long or layout.subgroup_column is not None or not is_plain
                    keeper = LineKeeper(file, conversion.table, conversion.roles, own_headers=own_headers)
                others = (
                    AllColumnsKeeper(file, conversion.table, conversion.roles)
                    if how.keeps_all_columns
                    else None
                )
                moved = conversion.write(file, keeper, lambda items: _pass_on(conversion, items, how, others))
                if others:
                    others.finish()
                _headings(conversion).store(file)
                place = (file[ORDER].id.get_offset(), len(file[ORDER])) if moved else None
    except OSError as error:
        raise write_error(out.parent.parent, error) from None
    pyarrow.default_memory_pool().release_unused()
    how.pulse("reading the table", 1.0)
    return Rearrangement(None if place is None else np.memmap(out, np.int32, "r", *place))


def _headings(conversion: Conversion) -> Headings:
    names, roles = conversion.table.names, conversion.roles
    columns = {
        "value": roles.value,
        "group": roles.group,
        "subgroup": roles.subgroup,
        "upper": roles.by_line.get("upper"),
    }
    return Headings(
        **{role: names[column] for role, column in columns.items() if column is not None},
        id=None if roles.id is None or (roles.id_is_index and roles.long) else names[roles.id],
        first_resource=roles.long[0].heading.name if roles.long else None,
        labels=[names[column] for column in roles.all_labels],
    )


def _pass_on(
    conversion: Conversion, items: Items, how: Circumstances, keeper: AllColumnsKeeper | None
) -> None:
    """The batch with the numbers that were read in place of their text."""
    if keeper:
        keeper.add(items.batch, items.text, items.records["numbers"])
    if how.collect:
        import pyarrow

        columns = dict(enumerate(items.batch.columns)) | items.text
        columns |= dict(zip(conversion.roles.numeric, items.records["numbers"].T.copy(), strict=True))
        how.collect(pyarrow.table(list(columns.values()), conversion.table.names))
