"""The cores and the memory that this rank may count on."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path

from .blas import BLAS_THREADS

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Address space that holds no data: libraries yet to be loaded, and each thread's stack and malloc arena.
UNUSED_ADDRESS_SPACE = 256 * 2**20
# What NumPy with HDF5, or Arrow, takes as it loads, under each of these limits.
LIBRARY_SPACE = {"ulimit -v": 128 * 2**20, "ulimit -d": 64 * 2**20}
# On a system that does not say how much memory it has.
ASSUMED_MEMORY = 2**32

_asked_threads: ContextVar[int] = ContextVar("threads", default=0)


@contextmanager
def threads_at_most(count: int) -> Iterator[None]:
    """For one call, in place of the variables of the environment. 0 leaves the choice as it is."""
    token = _asked_threads.set(count)
    try:
        with BLAS_THREADS.at_most(count) if count else nullcontext():
            yield
    finally:
        _asked_threads.reset(token)


def thread_count(ranks_on_node: int) -> int:
    """The user's setting, else this rank's share of the cores that it may run on."""
    cores = _cores_of(0)
    allowed = len(cores) or os.cpu_count() or 1
    for asked in (_asked_threads.get(), *map(_number, THREAD_VARIABLES)):
        if asked > 0:
            return min(asked, allowed)
    node = _number("SLURM_CPUS_ON_NODE") or os.cpu_count() or 1
    if cores == _cores_of(os.getppid()):
        node = min(node, allowed)  # the launcher has not bound its ranks, so they all share these cores
    share = _number("SLURM_CPUS_PER_TASK") or min(node, _cgroup_cores() or node) // ranks_on_node
    return max(1, min(allowed, share))


def private_memory() -> int:
    """The bytes that this process holds now, mapped files left out."""
    if status := _fields(Path("/proc/self/status")):
        return 1024 * status.get("RssAnon:", status.get("VmRSS:", 0))
    try:
        import resource
    except ImportError:  # Windows
        return 0
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # macOS, where it is in bytes


def address_space_room() -> int | None:
    """What `ulimit -v` leaves, or None without such a limit."""
    return _room_under("RLIMIT_AS", "VmSize:")


def tight_limit() -> str | None:
    """Names a limit that leaves no room to load a library. One would fail with no word of the cause."""
    for origin, room in _rooms().items():
        if room < LIBRARY_SPACE[origin]:
            return f"{origin} leaves too little memory; raise it, to 1000000 (kB) or more"
    return None


def _rooms() -> dict[str, int]:
    rooms = {"ulimit -v": address_space_room(), "ulimit -d": _room_under("RLIMIT_DATA", "VmData:")}
    return {origin: room for origin, room in rooms.items() if room is not None}


def _room_under(limit: str, used: str) -> int | None:
    with suppress(ImportError):
        import resource

        if (allowed := resource.getrlimit(getattr(resource, limit))[0]) != resource.RLIM_INFINITY:
            return allowed - 1024 * _fields(Path("/proc/self/status")).get(used, 0)
    return None


def _free_memory(root: Path) -> int:
    if free := 1024 * _fields(root / "proc/meminfo").get("MemAvailable:", 0):
        return free
    with suppress(AttributeError, ValueError):
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") // 2
    if sys.platform == "win32":
        import ctypes

        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, the memory, the free memory, ...
        with suppress(AttributeError):
            if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
                return status[2]
    return ASSUMED_MEMORY


def memory_share(ranks_on_node: int, root: Path = Path("/")) -> tuple[int, str]:
    """The most private memory that this rank can have, and what sets that figure."""
    held = private_memory()
    shares = [(held + _free_memory(root) // ranks_on_node, "the free memory")]
    for origin, room in _rooms().items():
        shares.append((held + max(room - min(UNUSED_ADDRESS_SPACE, room // 2), 0), origin))
    shares += [(held + room // ranks_on_node, "the cgroup's limit") for room in _cgroup_room(root)]
    cpus = _number("SLURM_CPUS_ON_NODE") or ranks_on_node * (_number("SLURM_CPUS_PER_TASK") or 1)
    if granted := _number("SLURM_MEM_PER_NODE") or _number("SLURM_MEM_PER_CPU") * cpus:
        shares.append((granted * 2**20 // ranks_on_node, "the SLURM allocation"))
    return min(shares)


def _cores_of(process: int) -> set[int]:
    with suppress(AttributeError, OSError):  # macOS does not say
        return os.sched_getaffinity(process)
    return set()


def _number(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _words(path: Path) -> list[str]:
    with suppress(OSError):
        return path.read_text().split()
    return []


def _fields(path: Path) -> dict[str, int]:
    with suppress(OSError):
        lines = map(str.split, path.read_text().splitlines())
        return {words[0]: int(words[1]) for words in lines if len(words) > 1 and words[1].isdecimal()}
    return {}


def _cgroup_folders(controller: str, root: Path = Path("/")) -> list[Path]:
    """This process's cgroup and all above it, in version 1 or 2."""
    folders: list[Path] = []
    for line in _words(root / "proc/self/cgroup"):
        controllers, _, name = line.partition(":")[2].partition(":")
        if controller in controllers.split(",") or not controllers:
            place = Path(name.lstrip("/"))
            folders += [root / "sys/fs/cgroup" / controllers / part for part in (place, *place.parents)]
    return folders


def _cgroup_room(root: Path) -> list[int]:
    rooms = []
    for folder in _cgroup_folders("memory", root):
        for limit in _words(folder / "memory.max") + _words(folder / "memory.limit_in_bytes"):
            if limit.isdecimal():
                # The page cache also counts against the limit, but gives way.
                used = _fields(folder / "memory.stat")
                rooms.append(int(limit) - used.get("anon", used.get("total_rss", 0)))
    return rooms


def _cgroup_cores() -> int:
    for folder in _cgroup_folders("cpu"):
        quota = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(
            folder / "cpu.cfs_period_us"
        )
        if len(quota) == 2 and quota[0].isdecimal():
            return max(1, int(quota[0]) // int(quota[1]))
    return 0
