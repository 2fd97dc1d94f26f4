"""Each rank's threads and memory."""

import os
import re

import pytest

from packlp_mpi.instances.uniform import write_random
from packlp_mpi.parallel import resources
from packlp_mpi.parallel.resources import THREAD_VARIABLES, memory_share, thread_count
from tests.cli.solving_support import write_problem
from tests.support import packlp, solve_json

GIB = 2**30
TELL_THREADS = """
import os, sys
from packlp_mpi.cli.main import main

main(sys.argv[1:])
from threadpoolctl import threadpool_info

os.write(1, f"BLAS threads {max(pool['num_threads'] for pool in threadpool_info())}\\n".encode())
"""


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in [*THREAD_VARIABLES, *(name for name in os.environ if name.startswith("SLURM_"))]:
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(
    ("mine", "launchers", "ranks", "settings", "threads"),
    [
        (64, 64, 1, {}, 64),
        (64, 64, 4, {}, 16),
        (64, 64, 100, {}, 1),
        (8, 64, 4, {}, 8),
        (32, 64, 8, {}, 8),
        (8, 8, 4, {}, 2),
        (64, 64, 2, {"SLURM_CPUS_PER_TASK": "3"}, 3),
        (64, 64, 2, {"SLURM_CPUS_ON_NODE": "12"}, 6),
        (64, 64, 2, {"OMP_NUM_THREADS": "5"}, 5),
    ],
    ids=["alone", "shared", "crowded", "bound", "by socket", "cpuset", "per task", "part of a node", "asked"],
)
def test_threads_on_a_node_of_64_cores(monkeypatch, mine, launchers, ranks, settings, threads):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(resources, "_cores_of", lambda process: set(range(launchers if process else mine)))
    monkeypatch.setattr(resources, "_cgroup_cores", lambda: 0)
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    assert thread_count(ranks) == threads


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="the system does not bind processes")
def test_blas_really_gets_each_ranks_share(tmp_path):
    two_cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    how = {"program": ("-c", TELL_THREADS), "before": ("taskset", "-c", two_cores)}
    assert packlp("solve", write_problem(tmp_path), ranks=2, **how).stdout.count("BLAS threads 1\n") == 2


@pytest.mark.parametrize(
    ("files", "settings", "share", "origin"),
    [
        ({}, {}, 16, "free memory"),
        ({}, {"SLURM_MEM_PER_NODE": "8192"}, 2, "SLURM"),
        ({}, {"SLURM_MEM_PER_CPU": "1024", "SLURM_CPUS_ON_NODE": "12"}, 3, "SLURM"),
        ({}, {"SLURM_MEM_PER_NODE": "0"}, 16, "free memory"),
        (
            {
                "proc/self/cgroup": "0::/job/step",
                "sys/fs/cgroup/job/step/memory.max": "max",
                "sys/fs/cgroup/job/memory.max": 9 * GIB,
                "sys/fs/cgroup/job/memory.stat": f"anon {GIB}\nfile {7 * GIB}",
            },
            {"SLURM_MEM_PER_NODE": "16384"},
            2,
            "cgroup",
        ),
        (
            {
                "proc/self/cgroup": "4:memory:/job\n1:cpu:/",
                "sys/fs/cgroup/memory/job/memory.limit_in_bytes": 4 * GIB,
            },
            {},
            1,
            "cgroup",
        ),
    ],
    ids=["free", "per node", "per cpu", "whole node", "cgroup 2", "cgroup 1"],
)
def test_memory_for_four_ranks_on_a_node_of_64g(tmp_path, monkeypatch, files, settings, share, origin):
    monkeypatch.setattr(resources, "private_memory", lambda: 0)
    for name, content in {"proc/meminfo": f"MemAvailable: {64 * 2**20} kB", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    budget, said = memory_share(4, tmp_path)
    assert budget == share * GIB
    assert origin in said


def under(limit):
    return {"before": ("sh", "-c", f'ulimit {limit}; exec "$@"', "sh"), "env": {"OPENBLAS_NUM_THREADS": 1}}


def test_the_default_budget_heeds_ulimit(tmp_path):
    run = packlp("solve", write_problem(tmp_path), **under("-v 900000"))
    assert run.returncode == 0, run.stderr
    assert 200 < int(re.search(r"(\d+)M of memory a rank", run.stderr)[1]) < 600


@pytest.mark.parametrize("limit", ["-v 100000", "-d 40000"])
def test_a_ulimit_that_no_library_fits_under_is_named(tmp_path, limit):
    run = packlp("solve", write_problem(tmp_path), **under(limit))
    assert run.returncode == 2
    assert run.stderr.startswith(f"packlp: error: ulimit {limit[:2]} leaves too little memory")


@pytest.mark.large
@pytest.mark.parametrize("limit", ["-v 700000", "-d 500000"])
def test_a_problem_that_ulimit_has_no_room_for_is_streamed(tmp_path, limit):
    write_random(tmp_path / "p.h5", 40, 1_500_000)
    summary = solve_json(tmp_path / "p.h5", **under(limit))
    assert (summary["streamed"], summary["status"]) == (True, "optimal")
