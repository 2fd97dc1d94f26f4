"""How large a problem may be when one process reads it whole, and the checks made before memory is taken."""

from __future__ import annotations

from ...model.errors import InputError
from ...parallel.resources import memory_share, private_memory

# HiGHS, and SciPy's usual index type, count rows, columns and entries in 32 bits.
MAX_COUNT = 2**31 - 1
# Unpacked text. Parsing more takes many minutes, and HDF5 is the better format long before.
MAX_TEXT_BYTES = 4 * 2**30
# Deflate cannot shrink data further, so a header that claims more is wrong.
MAX_DEFLATE_RATIO = 1032

USE_HDF5 = "write it as HDF5, which is read in pieces"


def free_memory() -> int:
    """Bytes that this process can still take, if it has the node or the job to itself."""
    return max(memory_share(ranks_on_node=1)[0] - private_memory(), 0)


def check_memory(place: object, needed: int, advice: str = USE_HDF5) -> None:
    if needed > (free := free_memory()):
        raise InputError(
            f"{place}: this needs about {in_units(needed)} of memory, but {in_units(free)} is free; {advice}"
        )


def check_counts(place: object, **counts: int) -> None:
    """Refuse more than MAX_COUNT of anything. The keywords name what is counted."""
    for name, count in counts.items():
        if count > MAX_COUNT:
            raise InputError(f"{place}: {count:,} {name} are past the limit of {MAX_COUNT:,} for this format")


def in_units(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.1f} MiB"
