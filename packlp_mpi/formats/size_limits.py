"""How large a problem may be when one process reads it whole, and the checks made before memory is taken."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

from ..model.errors import InputError

# HiGHS, and SciPy's usual index type, count rows, columns and entries in 32 bits.
MAX_COUNT = 2**31 - 1
# Unpacked text. Parsing more takes many minutes, and HDF5 is the better format long before.
MAX_TEXT_BYTES = 4 * 2**30
# Deflate cannot shrink data further, so a header that claims more is wrong.
MAX_DEFLATE_RATIO = 1032

USE_HDF5 = "write it as HDF5, which is read in pieces"


def free_memory() -> int:
    """Bytes that this process can still take: the least of what the machine and its job allow."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError, ValueError, IndexError):
        available = Path("/proc/meminfo").read_text().split("MemAvailable:")[1]
        limits.append(int(available.split()[0]) * 1024)
    with suppress(OSError, IndexError):
        # SLURM and containers set their limit on the process's control group or on one above it.
        group = Path(Path("/proc/self/cgroup").read_text().split("0::/")[1].strip())
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int(Path("/sys/fs/cgroup", folder, "memory.max").read_text()))
    return min(limits)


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
